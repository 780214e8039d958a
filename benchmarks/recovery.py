"""How soon matching resumes, and what a long life costs, with default settings.

python -m benchmarks.recovery MILLIONS    one node's memory after each million arrivals
"""

import asyncio
import signal
import statistics
import sys
import time

from benchmarks.rig import arrivals, copies, embedded_broker, fresh_rig, planned

_CHUNK, _MILLION = 250_000, 1_000_000


def resume_times(broker, tasks=5000, repeats=3):
    """Seconds from the signal until an arrival sent after the node's exit has its decision.

    The partition goes to a second node, or to the only node, which is restarted at once.
    """
    (plan,) = copies(planned(tasks), 1, partitions=6)
    return {
        f"{name}_{heir}": statistics.median(asyncio.run(_resume(broker, plan, n, nodes, repeats)))
        for name, n in (("kill", signal.SIGKILL), ("sigterm", signal.SIGTERM))
        for heir, nodes in (("second_node", 2), ("restart", 1))
    }


def long_life(broker, totals=(1_000_000, 10_000_000), repeats=3):
    """By arrivals served: the node's memory, and the seconds from assignment to serving again.

    The market is small and soon full, so whatever grows is the node's own doing.
    """
    (plan,) = copies(planned(200), 1)
    return {total: asyncio.run(_long_life(broker, plan, total, repeats)) for total in totals}


async def _resume(broker, plan, number, count, repeats):
    async with fresh_rig(broker, partitions=6) as rig:
        await rig.publish([plan])
        events, times = iter(arrivals(plan)), []

        async def load():
            for event in events:
                await rig.write(rig.packed([event]))
                await asyncio.sleep(0.01)

        async def decide_one(name):
            offset, (event,) = await rig.committed(), arrivals(plan, 1, first=name)
            await rig.write(rig.packed([event]))
            async for decisions in rig.decisions(offset=offset):
                if any(b'"a%d"' % name in decision for decision in decisions):
                    return

        for run in range(repeats):
            while len(rig.processes) < count:
                rig.start_node()
            await _settle(rig, 6 // count)
            sending = asyncio.create_task(load())
            await decide_one(10**9 + 2 * run)
            owner = max(rig.processes, key=lambda node: node.metric("matcher_plan_info"))
            started = time.perf_counter()
            rig.stop(owner, number)
            await asyncio.to_thread(owner.child.wait)
            if count == 1:
                rig.start_node()
            await decide_one(10**9 + 2 * run + 1)
            times.append(time.perf_counter() - started)
            sending.cancel()
        return times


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
        asyncio.run(_print_memory(running, int(sys.argv[1])))
