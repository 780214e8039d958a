"""Running the commands as a user would, and waiting on conditions."""

import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil

from matcher.broker.children import end, spawn
from matcher.broker.embedded import HOST, free_ports

BIN = Path(sys.executable).parent


def wait_for(condition, what="the condition", seconds=90):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def wait_until_gone(processes):
    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    wait_for(lambda: not any(map(runs, processes)), f"{processes} to end", 20)


def run(*arguments, program="matcher", env=None, stdin=None):
    """Run a command to its end, as a user would."""
    return subprocess.run(
        [BIN / program, *map(str, arguments)],
        capture_output=True,
        text=True,
        input=stdin,
        env=os.environ | (env or {}),
        timeout=240,
    )


class Process:
    """A command running in the background, with all its output in `log`."""

    def __init__(self, command, log, env=None):
        self.log = log
        self.child = spawn([str(word) for word in command], log, os.environ | (env or {}))

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def running(self):
        return self.child.poll() is None

    def descendants(self, with_argument=None):
        found = []
        for child in psutil.Process(self.child.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if with_argument is None or with_argument in child.cmdline():
                    found.append(child)
        return found

    def wait_until(self, condition, what):
        def met():
            running = self.running
            value = condition()
            assert value or running, f"it exited before {what}:\n{self.output}"
            return value

        return wait_for(met, f"{what} (see {self.log})")

    def wait_for_output(self, text):
        self.wait_until(lambda: text in self.output, f"printing {text!r}")

    def send_signal(self, number):
        self.child.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit code."""
        self.send_signal(number)
        return self.child.wait(60)

    def kill(self):
        end(self.child)


class Node(Process):
    def __init__(self, command, log, env=None):
        (self.port,) = free_ports(1)
        super().__init__([*command, "--metrics-port", self.port], log, env)

    def get(self, path):
        """The status and body of one of the node's pages. The status is None if it is down."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://{HOST}:{self.port}{path}", timeout=5) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    @property
    def ready(self):
        return self.get("/readyz")[0] == 200

    def wait_until_ready(self):
        self.wait_until(lambda: self.ready, "being ready")
        return self
