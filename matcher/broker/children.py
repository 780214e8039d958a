"""Child processes that cannot outlive this one, even when it is killed."""

import atexit
import os
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

Child = subprocess.Popen[bytes]


@cache
def _guard() -> Child:
    """Leads the children's process group, and kills it when our end of its input closes."""
    script = "trap '' HUP INT TERM; read line; kill -KILL 0"
    guard = subprocess.Popen(
        ["/bin/sh", "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )
    atexit.register(guard.communicate)
    return guard


def spawn(command: Sequence[str | Path], log: Path, env: Mapping[str, str] | None = None) -> Child:
    """Start a child that appends its output to `log`. The terminal's Ctrl-C does not reach it."""
    with log.open("ab") as output:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ if env is None else env,
            process_group=_guard().pid,
        )


def end(child: Child, patience: float = 0) -> None:
    """Ask a child to stop, and kill it if it has not after `patience` seconds."""
    try:
        if patience:
            child.terminate()
            child.wait(patience)
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()
