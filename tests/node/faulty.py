"""`matcher` with a fault planted from outside: python -m tests.node.faulty FAULT ... -- run ...

kill STEP       kill -9 itself after the fifth call of that method of Link, or during "restore"
freeze STEP     SIGSTOP itself at the same point, once
gate FILE       prepare no plan while the file exists
ahead SECONDS   judge timestamps by a clock that is this far ahead
poison engine   have the engine fail on events and markets by their names (see `poison`)
stall NUMBER    commit nothing on that partition
cycles COMMITS  after so many commits, print how many batches only a cycle keeps in memory
"""

import gc
import itertools
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from matcher.cli.main import main
from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine
from matcher.kafka.protocol import Link, LinkError
from matcher.kafka.transaction import Transactions
from matcher.node import intake, markets, plan_cache, ticks, watchdog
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


def poison():
    """An event whose id is `poison-STEP-…` makes that step fail, after it has been applied.

    With no known step, `process` fails. A market named `sick-…` fails as its name says.
    """
    steps = ("delta", "figures")
    start, process, read = Engine.__init__, Engine.process, EventBatch.read

    def started(self, prepared, state=None):
        if state and prepared.plan.market.name == "sick-restore":
            raise RuntimeError("planted in the restore")
        start(self, prepared, state)

    def processed(self, events, times):
        outcome, market = process(self, events, times), self.plan.market
        ids = events.ids() if isinstance(events, EventBatch) else [event.id for event in events]
        if market.name == "sick-plan" and market.tasks[0].capacity == 13 and outcome.arrivals:
            raise RuntimeError("planted in the plan")
        if market.name == "sick-timers" and outcome.releases:
            raise RuntimeError("planted in the timers")
        for name in (name for name in ids if name.startswith("poison")):
            step = [*name.split("-"), ""][1]
            if step in steps:
                setattr(self, step, lambda: 1 / 0)
            elif step == "json_lines":
                outcome.json_lines = lambda: 1 / 0
            elif step == "huge":
                outcome.json_lines = lambda: b"x" * 2_000_000 + b"\n"
            else:
                time.sleep(0.02 if step == "slowly" else 0)
                raise RuntimeError("planted in process")
        return outcome

    def was_read(data, values):
        if any(b"poison-read" in data[start:end] for start, end in np.asarray(values).tolist()):
            raise RuntimeError("planted in the reader")
        return read(data, values)

    Engine.__init__, Engine.process, EventBatch.read = started, processed, was_read
    watchdog.PATIENCE_SECONDS = markets.NARROWING_SECONDS = 1


def stall(partition):
    original = Transactions.commit

    async def patched(self, *arguments):
        if self.source[1] == partition:
            raise LinkError("planted in the commit.")
        await original(self, *arguments)

    Transactions.commit, ticks.STUCK_SECONDS, ticks.UNREADABLE_SECONDS = patched, 0.5, 2


def count_cycles(commits):
    original, calls = Transactions.commit, itertools.count(1)

    async def patched(self, *arguments):
        if (call := next(calls)) == 1:
            gc.disable()
            gc.collect()
        await original(self, *arguments)
        if call == commits:
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            held = sum(isinstance(part, bytearray) for part in gc.get_referents(*gc.garbage))
            print(f"cycles hold {held} batches", flush=True)

    Transactions.commit = patched


def touchy(task, team):
    """A user's utility that raises for one skill, and dawdles over another."""
    if any("poison" in member.skills for member in team):
        raise RuntimeError("no poison, please")
    if any("slow" in member.skills for member in team):
        time.sleep(6)  # longer than a node may wait for Kafka and stay ready
    if any("tardy" in member.skills for member in team):
        time.sleep(0.02)
    return len(team) ** 0.5


if __name__ == "__main__":
    _, fault, argument, _, *sys.argv[1:] = sys.argv
    if fault == "gate":
        gate(argument)
    elif fault == "poison":
        poison()
    elif fault == "stall":
        stall(int(argument))
    elif fault == "cycles":
        count_cycles(int(argument))
    elif fault == "ahead":
        intake.now_ms = lambda: int(1000 * (time.time() + float(argument)))
    else:
        signal_after(argument, signal.SIGKILL if fault == "kill" else signal.SIGSTOP)
    main()
