"""The node's throughput and latency beside its peers.

A run starts a fresh process on fresh topics, and waits until it has decided two arrivals of each
market. The input is then written in one transaction, and the clock runs from its commit to that of
the last decision. Under coverage a task is done after a few workers, so the input is one horizon of
each of several copies of the market, in turn. Tasks therefore stay open throughout.
"""

import asyncio
import io
import itertools
import random
import time
from functools import partial

import msgspec
import numpy as np

from benchmarks.rig import arrivals, copies, fresh_rig, in_turns, planned
from matcher.broker.embedded import HOST
from schemas.generate import FOLDER
from tests.release.builds import RELEASES, install

ROWS = (
    *("forwarded", "bare", "ours", "small_markets", "ten_times", "three_times", "two_nodes"),
    *("released", "released_small_markets"),
    *("avro", "traced", "quix", "faust", "ours_paced", "bare_paced"),
)
TASKS, COPIES = 5000, 20
SIZES = {TASKS: "ours", 3 * TASKS: "three_times", 10 * TASKS: "ten_times"}
_FIRST = 2
_TRACE = [("traceparent", b"00-%b-%b-01" % (b"a" * 32, b"b" * 16))]
RATE, PACED_ARRIVALS = 1000, 10_000


def measure(broker, options):
    """By row, the figures of each round."""
    plan, market = planned(TASKS), broker.data / "market.json"
    market.write_bytes(msgspec.json.encode(plan.market))
    plans = copies(plan, COPIES)
    forwarded = partial(_node, plans=copies(plan, COPIES, 2), partitions=2, write_to=1)
    # These two also let Java compile the broker's hot paths.
    size = round(asyncio.run(forwarded(broker))["record_bytes"])
    asyncio.run(_rival(broker, plans, "bare", size))
    # A large market is planned only if its row is run.
    rows = {
        "forwarded": forwarded,
        "bare": lambda b: _rival(b, plans, "bare", size),
        "ours": partial(_node, plans=plans),
        "released": lambda b: _node(b, plans, program=_released()),
        "small_markets": _small_markets,
        "released_small_markets": lambda b: _small_markets(b, _released()),
        "ten_times": lambda b: _node(b, copies(planned(10 * TASKS), COPIES // 10)),
        "three_times": lambda b: _node(b, copies(planned(3 * TASKS), round(COPIES / 3))),
        "two_nodes": partial(_node, plans=copies(plan, COPIES, 2, (0, 1)), partitions=2, nodes=2),
        "avro": partial(_avro, plans=plans),
        "traced": partial(_node, plans=plans, headers=_TRACE),
        "quix": lambda b: _rival(b, plans[:4], "quix", market, options.quix_path),
        "faust": lambda b: _rival(b, plans[:1], "faust", market),
        "ours_paced": partial(_paced, plan=plans[0], bare_size=None),
        "bare_paced": partial(_paced, plan=plans[0], bare_size=size),
    }
    return in_turns(rows, broker, options)


def _released():
    return install(RELEASES[0]).bin / "matcher"


def _small_markets(broker, program=None):
    return _node(broker, copies(planned(100), 1000), program=program, shuffled=True)


async def _node(broker, plans, partitions=1, nodes=1, options=(), program=None, **feeding):
    """`smaller_share` is the part of the arrivals that the less busy node decided."""
    async with fresh_rig(broker, partitions) as rig:
        started = [
            rig.start_node("--standby-mb", 0, *options, program=program) for _ in range(nodes)
        ]
        share = partitions // nodes
        await rig.until(lambda: all(n.metric("matcher_partitions") == share for n in started))
        await rig.until(lambda: all(n.metric("matcher_ready") for n in started))
        empty = sum(node.megabytes for node in started)
        await rig.publish(plans)
        figures = await _feed(rig, plans, **feeding)
        megabytes = sum(node.megabytes for node in started)
        decided = [node.metric("matcher_arrivals_total") for node in started]
        return figures | {
            "megabytes_per_market": (megabytes - empty) / len(plans),
            "smaller_share": min(decided) / sum(decided),
        }


async def _avro(broker, plans):
    """A node asks for the schema once, before the clock starts, so the registry is a stand-in."""
    from fastavro import parse_schema, schemaless_writer

    text = (FOLDER / "event.avsc").read_text()
    schema, reply = parse_schema(msgspec.json.decode(text)), msgspec.json.encode({"schema": text})

    def framed(value):
        schemaless_writer(out := io.BytesIO(), schema, msgspec.json.decode(value))
        return b"\0\0\0\0\1" + out.getvalue()

    async def answer(request, response):
        await request.readuntil(b"\r\n\r\n")
        response.write(b"HTTP/1.0 200 OK\r\n\r\n" + reply)
        response.close()

    async with await asyncio.start_server(answer, HOST, 0) as registry:
        url = f"http://{HOST}:{registry.sockets[0].getsockname()[1]}"
        return await _node(broker, plans, options=("--schema-registry", url), encode=framed)


async def _rival(broker, plans, name, *arguments):
    async with fresh_rig(broker) as rig:
        rig.start_rival(name, *arguments)
        return await _feed(rig, plans)


async def _feed(rig, plans, write_to=None, shuffled=False, encode=bytes, headers=()):
    inputs = [[(key, encode(value)) for key, value in arrivals(plan)] for plan in plans]
    for turn in range(_FIRST):
        await rig.write(rig.packed([events[turn] for events in inputs], write_to))
        await rig.until_decided(early := (turn + 1) * len(plans))
    events = list(itertools.chain.from_iterable(events[_FIRST:] for events in inputs))
    if shuffled:
        random.Random(0).shuffle(events)
    target = await rig.committed() + len(events)

    async def done():
        return await rig.committed() >= target

    async with rig.released_at_once(rig.packed(events, write_to, headers)):
        used, started = rig.processor_seconds(), time.perf_counter()
    await rig.until(done, pause=0.01)
    seconds, used = time.perf_counter() - started, rig.processor_seconds() - used

    await rig.until_decided(early + len(events))
    decisions = await rig.all_decisions()
    assert len(decisions) == early + len(events), "an arrival was decided twice"
    return {
        "arrivals": len(events),
        "per_second": len(events) / seconds,
        "processor_microseconds": 1e6 * used / len(events),
        "assigned": np.mean([b'"gain"' in decision for decision in decisions]),
        "record_bytes": np.mean(list(map(len, decisions))),
    }


async def _paced(broker, plan, bare_size):
    """Milliseconds from an arrival to its decision reaching a consumer that reads committed.

    With one market on one partition, the n-th decision answers the n-th arrival.
    """
    async with fresh_rig(broker) as rig:
        await rig.publish([plan])
        rig.start_rival("bare", bare_size) if bare_size else rig.start_node()
        first, *events = arrivals(plan, PACED_ARRIVALS + 1)
        await rig.write(rig.packed([first]))
        await rig.until_decided(1)
        offset, started = await rig.committed(), time.perf_counter()

        async def send():
            sent = 0
            while sent < len(events):
                due = min(len(events), int((time.perf_counter() - started) * RATE) + 1)
                await rig.write(rig.packed(events[sent:due]))
                sent = due
                await asyncio.sleep(1 / RATE)

        sending, seen = asyncio.create_task(send()), []
        async for decisions in rig.decisions(offset=offset):
            seen += [time.perf_counter() - started] * len(decisions)
            if len(seen) >= len(events):
                break
        await sending
        waits = 1000 * (np.array(seen) - np.arange(len(events)) / RATE)
        return {"median_ms": np.median(waits), "p99_ms": np.quantile(waits, 0.99)}
