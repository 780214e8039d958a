"""Moving time on in markets that have something due and no events to bring it about."""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Mapping

import msgspec

from matcher.kafka.protocol import Link
from matcher.kafka.record_batches import Outgoing, now_ms, pack
from matcher.kafka.topics import Topics
from matcher.model.events import Tick
from matcher.node.partition_loop import PartitionLoop

_PAUSE = 0.2


async def keep_time(
    link: Link, topics: Topics, group: str, loops: Mapping[int, PartitionLoop]
) -> None:
    """A tick only says what time it is, so a spare or stale one does no harm."""
    while True:
        await asyncio.sleep(_PAUSE)
        now = now_ms()
        if not _due(loops, now):
            continue
        await _all_served(link, topics, group)
        ticks: dict[int, list[Outgoing]] = defaultdict(list)
        for partition, market in _due(loops, now):
            value = msgspec.json.encode(Tick(f"tick-{secrets.token_hex(8)}", market))
            ticks[partition].append((now, market.encode(), value, []))
        for partition, records in ticks.items():
            for batch in pack(records):
                await link.produce({(topics.events, partition): batch})


def _due(loops: Mapping[int, PartitionLoop], now: int) -> list[tuple[int, str]]:
    return [
        (partition, market)
        for partition, serving in loops.items()
        for market, due in serving.dues.copy().items()  # the agent's thread may be changing it
        if due <= now / 1000
    ]


async def _all_served(link: Link, topics: Topics, group: str) -> None:
    """Wait for all that is in the log now: any partition may hold an acceptance to forward."""
    ends = {
        partition: await link.end_offset((topics.events, partition), committed=False)
        for partition in range(topics.partitions)
    }
    while True:
        served = await link.group_offsets(group, topics.events, list(ends))
        ends = {partition: end for partition, end in ends.items() if served[partition] < end}
        if not ends:
            return
        await asyncio.sleep(0.05)
