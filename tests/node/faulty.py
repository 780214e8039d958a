"""`matcher` with a fault planted from outside: python -m tests.node.faulty FAULT ... -- run ...

kill STEP       kill -9 itself after the fifth call of that method of Link, or during "restore"
freeze STEP     SIGSTOP itself at the same point, once
gate FILE       prepare no plan while the file exists
ahead SECONDS   judge timestamps by a clock that is this far ahead
"""

import itertools
import os
import signal
import sys
import time
from pathlib import Path

from matcher.cli.main import main
from matcher.kafka.protocol import Link
from matcher.node import intake, plan_cache
from matcher.store import state_records


def signal_after(step, number):
    if step == "restore":
        state_records.StoredPartition.apply = lambda *_: os.kill(os.getpid(), number)
        return
    original, calls = getattr(Link, step), itertools.count(1)

    async def patched(*arguments):
        result = await original(*arguments)
        if next(calls) == 5:
            print(f"planted after {step}", flush=True)
            os.kill(os.getpid(), number)
        return result

    setattr(Link, step, patched)


def gate(file):
    original = plan_cache.prepare

    def patched(plan):
        while Path(file).exists():
            print(f"holding {plan.id}", flush=True)
            time.sleep(0.1)
        return original(plan)

    plan_cache.prepare = patched


def touchy(task, team):
    """A user's utility that raises for one skill, and dawdles over another."""
    if any("poison" in member.skills for member in team):
        raise RuntimeError("no poison, please")
    if any("slow" in member.skills for member in team):
        time.sleep(6)  # longer than a node may wait for Kafka and stay ready
    return len(team) ** 0.5


if __name__ == "__main__":
    _, fault, argument, _, *sys.argv[1:] = sys.argv
    if fault == "gate":
        gate(argument)
    elif fault == "ahead":
        intake.now_ms = lambda: int(1000 * (time.time() + float(argument)))
    else:
        signal_after(argument, signal.SIGKILL if fault == "kill" else signal.SIGSTOP)
    main()
