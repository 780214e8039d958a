"""How soon matching resumes, and what a long life costs, with default settings.

python -m benchmarks.recovery restart     the only node's restart after SIGTERM, step by step
python -m benchmarks.recovery MILLIONS    one node's memory after each million arrivals
"""

import asyncio
import itertools
import signal
import statistics
import sys
import time

from benchmarks import traffic
from benchmarks.rig import arrivals, copies, embedded_broker, fresh_rig, median_of, planned
from matcher.planning.planner import make_plan

_CHUNK, _MILLION = 250_000, 1_000_000
_STEPS = {"imported": "Serving", "joined": "the partitions", "restored": "taken at"}


def resume_times(broker, tasks=5000, repeats=3):
    """Seconds from the signal until an arrival sent after the node's exit has its decision.

    The partition goes to a second node, or to the only node, which is restarted at once.
    """
    return {
        f"{name}_{heir}": _median_resume(broker, _Fixed(tasks), n, nodes, repeats)["decided"]
        for name, n in (("kill", signal.SIGKILL), ("sigterm", signal.SIGTERM))
        for heir, nodes in (("second_node", 2), ("restart", 1))
    } | {"sigterm_restart_live": _median_resume(broker, _Live(), repeats=repeats)["decided"]}


def long_life(broker, totals=(1_000_000, 10_000_000), repeats=3):
    """By arrivals served: the node's memory, and the seconds from assignment to serving again.

    The market is small and soon full, so whatever grows is the node's own doing.
    """
    (plan,) = copies(planned(200), 1)
    return {total: asyncio.run(_long_life(broker, plan, total, repeats)) for total in totals}


class _Fixed:
    """A planned market, and a hundred typed arrivals a second."""

    def __init__(self, tasks=5000):
        (self.plan,) = copies(planned(tasks), 1, partitions=6)
        self._events = iter(arrivals(self.plan))

    async def fill(self, rig):
        pass

    async def load(self, rig):
        for event in self._events:
            await rig.write(rig.packed([event]))
            await asyncio.sleep(0.01)

    def arrival(self, number):
        return arrivals(self.plan, 1, first=number)[0]


class _Live:
    """The live traffic as it happens, after a past in which about 5,000 tasks have opened."""

    def __init__(self):
        (self.plan,) = copies(make_plan(traffic.live_market()), 1, partitions=6)
        self._name = self.plan.market.name

    async def fill(self, rig):
        past = traffic.LIFE + traffic.SHIFT
        self._events = traffic.live(_MILLION, self._name, start=time.time() - past)
        events = itertools.islice(self._events, round(past * traffic.RATE))
        await rig.write(rig.timed(self._name, events))

    async def load(self, rig):
        for at, value in self._events:
            await asyncio.sleep(at - time.time())
            await rig.write(rig.packed([(self._name.encode(), value)]))

    def arrival(self, number):
        name = self._name.encode()
        return name, b'{"id":"a%d","market":"%b","skills":["s1","s2"]}' % (number, name)


def _median_resume(broker, market, number=signal.SIGTERM, nodes=1, repeats=3):
    return median_of(asyncio.run(_resume(broker, market, number, nodes, repeats)))


async def _resume(broker, market, number, count, repeats):
    """For each run, the seconds from the signal to each step. The last step is `decided`."""
    async with fresh_rig(broker, partitions=6) as rig:
        await rig.publish([market.plan])
        await market.fill(rig)
        runs = []

        async def decide_one(name):
            offset = await rig.committed()
            await rig.write(rig.packed([market.arrival(name)]))
            async for decisions in rig.decisions(offset=offset):
                if any(b'"a%d"' % name in decision for decision in decisions):
                    return time.time()

        for run in range(repeats):
            while len(rig.processes) < count:
                rig.start_node()
            await _settle(rig, 6 // count)
            sending = asyncio.create_task(market.load(rig))
            await decide_one(10**9 + 2 * run)
            owner = max(rig.processes, key=lambda node: node.metric("matcher_plan_info"))
            extras = {"open_tasks": owner.metric("matcher_open_tasks")}
            started = time.time()
            rig.stop(owner, number)
            await asyncio.to_thread(owner.child.wait)
            steps = {"exited": time.time()}
            heir = rig.start_node("--log-format", "json") if count == 1 else None
            decided = await decide_one(10**9 + 2 * run + 1)
            if heir:
                extras["processor_seconds"] = rig.processor_seconds()
                steps |= {step: heir.logged(words) or decided for step, words in _STEPS.items()}
            steps["decided"] = decided
            runs.append({step: at - started for step, at in steps.items()} | extras)
            sending.cancel()
        return runs


async def _settle(rig, share):
    """Until each node is ready with its share, and so idle that it is preparing no plan."""
    for node in rig.processes:
        await rig.until(lambda n=node: n.metric("matcher_partitions") == share)
        await rig.until(lambda n=node: n.metric("matcher_ready"))
        used = -1.0
        while -used + (used := node.metric("process_cpu_seconds_total")) > 0.2:
            await asyncio.sleep(0.5)


async def _long_life(broker, plan, total, repeats):
    async with fresh_rig(broker) as rig:
        await rig.publish([plan])
        node = rig.start_node("--log-format", "json")
        *_, megabytes = [reading async for reading in _memory_by_million(rig, node, plan, total)]
        restores = [await rig.restore_seconds() for _ in range(repeats)]
        return {"megabytes": megabytes, "restore_s": statistics.median(restores)}


async def _memory_by_million(rig, node, plan, total):
    """The median of the node's resident megabytes while it serves each million arrivals."""
    readings = []
    for sent in range(0, total, _CHUNK):
        await rig.write(rig.packed(arrivals(plan, _CHUNK, first=sent)))
        await rig.until(lambda served=sent + _CHUNK: _decided(node) == served, pause=0.25)
        readings.append(node.megabytes)
        if (sent + _CHUNK) % _MILLION == 0:
            yield statistics.median(readings)
            readings.clear()


async def _print_memory(broker, millions):
    (plan,) = copies(planned(200), 1)
    async with fresh_rig(broker) as rig:
        await rig.publish([plan])
        served = 0
        async for megabytes in _memory_by_million(rig, rig.start_node(), plan, millions * _MILLION):
            served += 1
            print(f"{served:3} million arrivals: {megabytes:4.0f} MB", flush=True)


def _print_restarts(broker):
    print("Seconds from SIGTERM to each step, as medians of three restarts of the only node.")
    for name, market in (("fixed market", _Fixed()), ("live traffic", _Live())):
        figures = _median_resume(broker, market)
        tasks, processor = figures.pop("open_tasks"), figures.pop("processor_seconds")
        steps = ", ".join(f"{step} {seconds:.2f}" for step, seconds in figures.items())
        print(f"{name}, {tasks:,.0f} open tasks: {steps}. Processor: {processor:.2f}", flush=True)


def _decided(node):
    return node.metric("matcher_arrivals_total")


if __name__ == "__main__":
    # Without retention, the decisions of 30 million arrivals would take 6 GB.
    retention = {
        "log.retention.bytes": 256 << 20,
        "log.segment.bytes": 64 << 20,
        "log.retention.check.interval.ms": 5000,
        "log.segment.delete.delay.ms": 1000,
    }
    with embedded_broker(properties=retention) as running:
        if sys.argv[1] == "restart":
            _print_restarts(running)
        else:
            asyncio.run(_print_memory(running, int(sys.argv[1])))
