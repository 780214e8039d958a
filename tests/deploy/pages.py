"""Running the commands of a docs page, on the tests' broker in place of localhost:9092."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.real_kafka import BIN

ROOT = Path(__file__).resolve().parents[2]


def tool(name):
    path = shutil.which(name)
    assert path, f"{name} is not installed. Run tests/system-tools.sh."
    return path


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def follow(page, kafka, skip=()):
    """Returns all that was printed. A last line that ends with & goes on in `kafka.processes`.

    Blocks that hold any of the words in `skip` are left out.
    """
    env = {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "MATCHER_PREFIX": kafka.prefix,
        "MATCHER_PARTITIONS": "2",
    }
    printed = ""
    for language, code in blocks(page, "sh", "python"):
        if any(words in code for words in skip):
            continue
        code = code.replace("localhost:9092", kafka.address).strip()
        code = re.sub(r"\bmatcher(?=\.(events|assignments))", kafka.prefix, code)
        env |= re.findall(r"^export (\w+)=(\S+)$", code, re.M)
        code, _, background = code.rpartition("\n") if code.endswith("&") else (code, "", "")
        command = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        result = subprocess.run(
            [*command, code],
            cwd=kafka.folder,
            env=os.environ | env,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"
        printed += result.stdout
        if background:
            _, *arguments = shlex.split(background.removesuffix("&"))
            if arguments[0] == "run":
                kafka.start_node(*arguments[1:])
            else:
                kafka.start(*arguments)
    return printed
