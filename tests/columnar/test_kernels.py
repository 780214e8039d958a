import os
import shutil
import subprocess
import sys
from pathlib import Path

import matcher

KERNEL = """
from matcher.columnar.kernels import kernel
from matcher.columnar.step import step

@kernel
def longest():
    return step()
"""
STEP = """
from matcher.columnar.kernels import inner
from matcher.model import limits

@inner
def step():
    return limits.MAX_NAME_LENGTH
"""
ASK = "from matcher.columnar.probe import longest as f; print(f(), len(f.stats.cache_hits))"


def test_the_cache_notices_a_change_in_any_file_that_a_kernel_compiles_in(tmp_path):
    package = shutil.copytree(Path(matcher.__file__).parent, tmp_path / "matcher")
    (package / "columnar" / "probe.py").write_text(KERNEL)
    (package / "columnar" / "step.py").write_text(STEP)

    def answer_and_hits():
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", ASK]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert answer_and_hits() == ["256", "0"]
    assert answer_and_hits() == ["256", "1"]
    with (package / "model" / "limits.py").open("a") as limits:
        limits.write("MAX_NAME_LENGTH = 7\n")
    assert answer_and_hits() == ["7", "0"]
