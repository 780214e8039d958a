"""The product as a user has it: this checkout, or a release installed from git history."""

import hashlib
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path
from typing import NamedTuple

from tests.processes import BIN, run

ROOT = Path(__file__).resolve().parents[2]
RECORDED = Path(__file__).with_name("recorded")
RELEASES = sorted(folder.name for folder in RECORDED.glob("*") if folder.is_dir())

# The checkout comes last, so that it supplies `tests` and the build supplies `matcher`.
_CALL = """
import importlib, json, sys
root, module, name, *arguments = sys.argv[1:]
sys.path.append(root)
print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)))
"""


class Build(NamedTuple):
    bin: Path
    source: Path
    env: dict

    def run(self, *arguments, program="matcher", exits_with=0):
        result = run(*arguments, program=self.bin / program, env=self.env)
        assert result.returncode == exits_with, f"{arguments}\n{result.stdout}{result.stderr}"
        return result.stdout

    def json(self, *arguments, **how):
        return json.loads(self.run(*arguments, "--json", **how))

    def call(self, function, *arguments):
        """Call a function of the tests, which may import only what every release has."""
        where = ROOT, function.__module__, function.__name__
        return json.loads(self.run("-Pc", _CALL, *where, *arguments, program="python"))

    def start(self, kafka, *arguments):
        return kafka.start(*arguments, program=self.bin / "matcher", env=self.env)

    def start_node(self, kafka, *arguments):
        return kafka.start_node(*arguments, launcher=[self.bin / "matcher"], env=self.env)


CHECKOUT = Build(BIN, ROOT, {})


def install(commit):
    """Into the user's cache, once. It borrows those of our libraries that meet its requirements."""
    libraries = sysconfig.get_path("purelib")
    owner = hashlib.sha256(f"{libraries} {sys.version}".encode()).hexdigest()[:8]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "gig-matcher" / "releases" / f"{commit}-{owner}"
    build = Build(folder / "bin", folder / "source", {"PYTHONPATH": ""})
    if not (done := folder / "installed").exists():
        venv.create(folder, clear=True, symlinks=True)
        own = sysconfig.get_path("purelib", "venv", {"base": folder})
        Path(own, "borrowed.pth").write_text(libraries)
        _export(commit, build.source)
        build.run("-Pm", "pip", "install", "--quiet", build.source, program="python")
        done.touch()
    imported = build.run("-Pc", "import matcher; print(matcher.__file__)", program="python")
    assert Path(imported.strip()).is_relative_to(folder)
    return build


def _export(commit, folder):
    folder.mkdir()
    with tempfile.NamedTemporaryFile() as archive:
        exported = subprocess.run(["git", "-C", ROOT, "archive", commit], stdout=archive)
        assert exported.returncode == 0, f"git lacks {commit}. Run: git fetch --unshallow"
        subprocess.run(["tar", "-xf", archive.name, "-C", folder], check=True)
