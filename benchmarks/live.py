"""The node on a platform's traffic, in which tasks open and close all day.

The whole input is in the log before any is served, with timestamps of two days ago, and the node
is stopped before its end: an idle node would move the market on to the present. The clock runs
from commit to commit, and starts once a warm-up has filled the market.
"""

import asyncio
import bisect
import itertools
import json
import sys
import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks import engine, traffic
from benchmarks.rig import fresh_rig, in_turns
from matcher.model.plan import Plan
from matcher.planning.planner import make_plan

ROWS = (
    *("bare", "live", "quix", "offers", "dispatch", "ten_times"),
    *("ours_paced", "bare_paced", "decide"),
)
STEADY = traffic.LIFE + traffic.SHIFT
"""Seconds of event time until as many tasks leave the state as enter it."""
RATE = 1000
_RECORD_BYTES = 200  # about a decision's
_SPARE_EVENTS = 20_000  # which a node may serve before it is stopped
_BARE_COPIES = 6  # the bare loop needs a longer input, to commit several times
_PACED_ARRIVALS = 7500
_CATCH_UP_SECONDS = 60
_DAY = 86_400


class Input(NamedTuple):
    """Times and values: the warm-up, then `windows` of `timed` events each, then spare ones."""

    plan: Plan
    events: list[tuple[float, bytes]]
    warm_up: int
    timed: int
    windows: int = 1


class Commit(NamedTuple):
    offset: int
    time: float
    processor: float


def measure(broker, options):
    """By row, the figures of each round."""
    made = cache(partial(_input, options, (time.time() // _DAY - 2) * _DAY))

    async def bare(broker):
        plan, events, *_ = made("live")
        longer = Input(plan, events * _BARE_COPIES, len(events), (_BARE_COPIES - 2) * len(events))
        return await _rival(broker, longer, "bare", _RECORD_BYTES)

    async def node(kind, broker):
        return (await _node(broker, made(kind), restarts=kind == "dispatch"))[0]

    async def decide(_):
        return engine.one_at_a_time()

    rows = {
        "bare": bare,
        "live": partial(node, "live"),
        "quix": lambda b: _rival(b, made("live"), "quix_live", b.data, options.quix_path),
        "offers": partial(node, "offers"),
        "dispatch": partial(node, "dispatch"),
        "ours_paced": partial(_paced, options=options, bare=False),
        "bare_paced": partial(_paced, options=options, bare=True),
        "decide": decide,
    }
    asyncio.run(bare(broker))  # lets Java compile the broker's hot paths
    runs = in_turns(rows, broker, options)
    if "ten_times" in (options.rows or ROWS):  # its warm-up is long, so its rounds share one
        runs["ten_times"] = asyncio.run(_node(broker, made("ten_times"), restarts=True))
        print("ten_times", json.dumps(runs["ten_times"]), file=sys.stderr, flush=True)
    return runs


def _input(options, start, kind):
    scale, windows = (options.scale, options.rounds) if kind == "ten_times" else (1, 1)
    count = round(options.warm_up * traffic.RATE * scale) + windows * options.events
    if kind in ("live", "offers"):
        within = traffic.ACCEPT_WITHIN if kind == "offers" else None
        plan = make_plan(traffic.live_market(accept_within=within))
        events = traffic.live(count + 2 * _SPARE_EVENTS, start=start)
        events = list(traffic.answered(events, plan) if within else events)
    else:
        plan, spare = make_plan(traffic.dispatch_market()), (windows + 1) * _SPARE_EVENTS
        events = list(traffic.dispatch(count + spare, scale=scale, start=start))
    warm_up = bisect.bisect_left(events, (start + options.warm_up,))
    return Input(plan, events, warm_up, options.events, windows)


async def _node(broker, given, restarts):
    """The figures of each window. Memory is what the node holds above what it started with."""
    async with fresh_rig(broker) as rig:
        await rig.publish([given.plan])
        node = rig.start_node()
        await rig.until(lambda: node.metric("matcher_plan_info"))
        empty = node.megabytes
        runs = await _timed_windows(rig, given)
        metrics = node.metrics()
        shared = {
            "megabytes": node.megabytes - empty,
            "open_tasks": metrics["matcher_open_tasks"],
            "waiting": metrics["matcher_waiting_workers"],
        }
        late = given.timed / 50 if given.plan.market.accept_within else 0  # after the deadline
        assert metrics["matcher_dead_letters_total"] <= late, "some events were refused"
        if restarts:
            for run in runs:
                run["restore_s"] = await rig.restore_seconds()
            assert await rig.served() < len(given.events), "the node ran idle, and time moved on"
        rig.stop_all()
        shared["assigned"] = _share_assigned(await rig.all_decisions(), given)
        return [run | shared for run in runs]


async def _rival(broker, given, name, *arguments):
    async with fresh_rig(broker) as rig:
        rig.start_rival(name, *arguments)
        (run,) = await _timed_windows(rig, given)
        rig.stop_all()
        if name != "bare":
            run["assigned"] = _share_assigned(await rig.all_decisions(), given)
        return run


async def _timed_windows(rig, given):
    async def commit_reaching(offset):
        async def reached():
            return await rig.served() >= offset

        await rig.until(reached, pause=0.02)
        return Commit(await rig.served(), time.perf_counter(), rig.processor_seconds())

    async with rig.released_at_once(rig.timed(given.plan.market.name, given.events)):
        pass
    commits = [await commit_reaching(max(1, given.warm_up))]
    for window in range(1, given.windows + 1):
        goal = max(given.warm_up + window * given.timed, commits[-1].offset + 1)
        commits.append(await commit_reaching(goal))
    return [
        {
            "events": (events := last.offset - first.offset),
            "per_second": events / (last.time - first.time),
            "processor_microseconds": 1e6 * (last.processor - first.processor) / events,
        }
        for first, last in itertools.pairwise(commits)
    ]


def _share_assigned(records, given):
    """Assignments, the later ones too, over arrivals, each of whom takes one task at most."""
    ends = given.warm_up, given.warm_up + given.windows * given.timed
    first, last = (sum(_is_arrival(value) for _, value in given.events[:end]) for end in ends)
    decisions = [at for at, record in enumerate(records) if _is_decision(record)]
    timed = records[decisions[first] : decisions[last - 1] + 1]
    return sum(b'"gain"' in record for record in timed) / (last - first)


async def _paced(broker, options, bare):
    """Milliseconds from an arrival to its decision reaching a consumer that reads committed.

    Event time runs so fast that it keeps to the clock. The warm-up is a backlog, and the timing
    starts a second after the node has caught up.
    """
    speed, timed = RATE / traffic.RATE, min(_PACED_ARRIVALS, options.events // 4)
    async with fresh_rig(broker) as rig:
        plan = make_plan(traffic.dispatch_market())
        await rig.publish([plan])
        if bare:
            rig.start_rival("bare", _RECORD_BYTES)
        else:
            rig.start_node()
        start = time.time() - options.warm_up / speed
        count = round(options.warm_up * traffic.RATE) + _CATCH_UP_SECONDS * RATE
        events, sent = traffic.dispatch(count, start=start, speed=speed), []

        async def send():
            due = []
            for event in events:
                while event[0] > time.time():
                    await rig.write(rig.timed(plan.market.name, due))
                    due = []
                    await asyncio.sleep(1 / RATE)
                due.append(event)
                if bare or _is_arrival(event[1]):
                    sent.append((event[0], _is_arrival(event[1])))
            raise SystemExit(f"{RATE} events a second were not kept up with.")

        sending, waits, answered, steady = asyncio.create_task(send()), [], 0, np.inf
        async for records in rig.decisions():
            now, before = time.time(), answered
            answered += len(records) if bare else sum(map(_is_decision, records))
            if answered > before and now - sent[answered - 1][0] < 0.5:
                steady = min(steady, now + 1)
            waits += [now - at for at, arrival in sent[before:answered] if arrival and at > steady]
            if len(waits) >= timed:
                break
        sending.cancel()
        return {"median_ms": 1000 * np.median(waits), "p99_ms": 1000 * np.quantile(waits, 0.99)}


def _is_arrival(value):
    return b'"event"' not in value


def _is_decision(record):
    return b'"decision"' in record
