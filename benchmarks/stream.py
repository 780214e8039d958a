"""The node's throughput and latency beside its peers: python -m benchmarks.stream [--quick].

A run starts a fresh process on fresh topics, and waits until it has decided one arrival of every
market. The clock then runs from the first write of the input to the commit of the last decision.
Under coverage a task is done after a few workers, so the input is one horizon of each of several
copies of the market, in turn. Tasks therefore stay open throughout.
"""

import argparse
import asyncio
import itertools
import json
import random
import time
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np

from benchmarks.rig import arrivals, copies, embedded_broker, fresh_rig, median_of, planned

RATE = 1000


@dataclass
class Setup:
    broker: object
    tasks: int = 5000
    copies: int = 6
    small_markets: int = 1000
    stock_faust_arrivals: int = 12_000
    latency_arrivals: int = 6000
    repeats: int = 3

    @classmethod
    def quick(cls, broker):
        """Only shows that the benchmark runs."""
        return cls(broker, 200, 10, 20, 400, 400, 1)

    @cached_property
    def plan(self):
        return planned(self.tasks)

    @cached_property
    def ours(self):
        return self.repeat(_node, copies(self.plan, self.copies))

    def repeat(self, run, *arguments, **options):
        runs = (run(self.broker, *arguments, **options) for _ in range(self.repeats))
        return median_of([asyncio.run(one) for one in runs])


def throughput(setup):
    """Arrivals per second and the share assigned, for the node and its three peers."""
    plans, market = copies(setup.plan, setup.copies), setup.broker.data / "market.json"
    market.write_bytes(msgspec.json.encode(setup.plan.market))
    setup.repeat(_rival, plans, "bare", 200)  # lets Java compile the broker's hot paths
    return {
        "ours": setup.ours,
        "bare": setup.repeat(_rival, plans, "bare", round(setup.ours["record_bytes"])),
        "quix": setup.repeat(_rival, plans[:4], "quix", market),
        "faust": setup.repeat(_rival, plans[:1], "faust", market, setup.stock_faust_arrivals),
    }


def forwarded(setup):
    """Every event is written to a partition that is not its home."""
    return setup.repeat(_node, copies(setup.plan, setup.copies, 2), partitions=2, write_to=1)


def small_markets(setup):
    """Markets of 50 tasks, whose arrivals are shuffled together."""
    return setup.repeat(_node, copies(planned(50), setup.small_markets), shuffled=True)


def two_nodes(setup):
    """Two nodes with a partition each. `smaller_share` is that of the node that decided less."""
    return setup.repeat(_node, copies(setup.plan, setup.copies, 2, (0, 1)), partitions=2, nodes=2)


def sizes(setup):
    """By number of tasks, at the same degree. Fewer copies of a larger market give like input."""
    figures = {setup.tasks: setup.ours}
    for factor in (3, 10):
        plans = copies(planned(factor * setup.tasks), max(1, setup.copies // factor))
        figures[factor * setup.tasks] = setup.repeat(_node, plans)
    return figures


def latency(setup):
    """Milliseconds from an arrival to its decision reaching a consumer that reads committed."""
    (plan,) = copies(setup.plan, 1)
    size = round(setup.ours["record_bytes"])
    return {
        "ours": setup.repeat(_paced, plan, setup.latency_arrivals, None),
        "bare": setup.repeat(_paced, plan, setup.latency_arrivals, size),
    }


GROUPS = (throughput, forwarded, latency, small_markets, two_nodes, sizes)


async def _node(broker, plans, partitions=1, nodes=1, **feeding):
    async with fresh_rig(broker, partitions) as rig:
        started = [rig.start_node("--standby-mb", 0) for _ in range(nodes)]
        share = partitions // nodes
        await rig.until(lambda: all(n.metric("matcher_partitions") == share for n in started))
        await rig.until(lambda: all(n.metric("matcher_ready") for n in started))
        empty = sum(node.megabytes for node in started)
        await rig.publish(plans)
        figures = await _feed(rig, plans, **feeding)
        decided = [node.metric("matcher_arrivals_total") for node in started]
        megabytes = sum(node.megabytes for node in started)
        return figures | {
            "megabytes": megabytes,
            "megabytes_per_market": (megabytes - empty) / len(plans),
            "smaller_share": min(decided) / sum(decided),
        }


async def _rival(broker, plans, name, argument, most=None):
    async with fresh_rig(broker) as rig:
        rig.start_rival(name, argument)
        figures = await _feed(rig, plans, most)
        return {"per_second": figures["per_second"]} if name == "bare" else figures


async def _feed(rig, plans, most=None, write_to=None, shuffled=False):
    inputs = [arrivals(plan, most) for plan in plans]
    await rig.write(rig.packed([events[0] for events in inputs], write_to))
    await rig.until_decided(len(plans))
    events = list(itertools.chain.from_iterable(events[1:] for events in inputs))
    if shuffled:
        random.Random(0).shuffle(events)
    batches, target = rig.packed(events, write_to), await rig.committed() + len(events)

    async def done():
        return await rig.committed() >= target

    started = time.perf_counter()
    await rig.write(batches)
    await rig.until(done, pause=0.01)
    seconds = time.perf_counter() - started

    await rig.until_decided(len(plans) + len(events))
    decisions = await rig.all_decisions()
    assert len(decisions) == len(plans) + len(events), "an arrival was decided twice"
    return {
        "arrivals": len(events),
        "per_second": len(events) / seconds,
        "assigned": np.mean([b'"gain"' in decision for decision in decisions]),
        "record_bytes": np.mean(list(map(len, decisions))),
    }


async def _paced(broker, plan, count, bare_size):
    """With one market on one partition, the n-th decision answers the n-th arrival."""
    async with fresh_rig(broker) as rig:
        await rig.publish([plan])
        rig.start_rival("bare", bare_size) if bare_size else rig.start_node()
        first, *events = arrivals(plan, count + 1)
        await rig.write(rig.packed([first]))
        await rig.until_decided(1)
        offset, started = await rig.committed(), time.perf_counter()

        async def send():
            sent = 0
            while sent < count:
                due = min(count, int((time.perf_counter() - started) * RATE) + 1)
                await rig.write(rig.packed(events[sent:due]))
                sent = due
                await asyncio.sleep(1 / RATE)

        sending, seen = asyncio.create_task(send()), []
        async for decisions in rig.decisions(offset=offset):
            seen += [time.perf_counter() - started] * len(decisions)
            if len(seen) >= count:
                break
        await sending
        waits = 1000 * (np.array(seen) - np.arange(count) / RATE)
        return {"median_ms": np.median(waits), "p99_ms": np.quantile(waits, 0.99)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a toy size")
    parser.add_argument("--only", nargs="+", choices=[group.__name__ for group in GROUPS])
    options = parser.parse_args()
    with embedded_broker() as broker:
        setup = Setup.quick(broker) if options.quick else Setup(broker)
        for group in GROUPS:
            if group.__name__ in (options.only or [group.__name__]):
                print(json.dumps({group.__name__: group(setup)}), flush=True)


if __name__ == "__main__":
    main()
