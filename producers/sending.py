"""Writing events to their markets' home partitions, in order and at a pace."""

import asyncio
import itertools
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from matcher.kafka.connection import REQUEST_SECONDS, Connection, started
from matcher.kafka.topics import Topics, ensure_topics, home_partition, partition_counts

_MOST_AT_ONCE = 5000
_BATCH_BYTES = 500_000
_SHORTEST_PAUSE = 0.002


async def send(
    connection: Connection,
    events: Iterator[tuple[str, bytes]],
    rate: float | None,
    on_stored: Callable[[int], None],
    schedule: Sequence[float] | None = None,
) -> None:
    """Send (market, value) pairs. `on_stored` hears what the broker has stored.

    They go `rate` a second, or each so many seconds after the start as `schedule` says.
    """
    topic = Topics.named(connection.prefix).events
    # A producer may be allowed to see the events topic and no other.
    async with started(connection.admin()) as admin:
        partitions = (await partition_counts(admin)).get(topic)
    partitions = partitions or (await ensure_topics(connection)).partitions
    async with started(connection.producer(max_batch_size=_BATCH_BYTES)) as producer:
        start, sent = time.monotonic(), 0
        while True:
            due = 1 + (time.monotonic() - start) * rate - sent if rate else _MOST_AT_ONCE
            if schedule and sent < len(schedule):
                await asyncio.sleep(max(0.0, start + schedule[sent] - time.monotonic()))
                due = bisect_right(schedule, time.monotonic() - start) - sent
            chunk = list(itertools.islice(events, int(max(1, min(due, _MOST_AT_ONCE)))))
            if not chunk:
                return
            if rate and due < 1:
                await asyncio.sleep(max((1 - due) / rate, _SHORTEST_PAUSE))
            async with asyncio.timeout(REQUEST_SECONDS):
                await _store(producer, topic, partitions, chunk)
            sent += len(chunk)
            on_stored(len(chunk))


async def _store(
    producer: Any, topic: str, partitions: int, chunk: list[tuple[str, bytes]]
) -> None:
    batches: dict[int, list[Any]] = defaultdict(lambda: [producer.create_batch()])
    now = int(time.time() * 1000)
    for market, value in chunk:
        ours, key = batches[home_partition(market, partitions)], market.encode()
        if ours[-1].append(key=key, value=value, timestamp=now) is None:
            ours.append(producer.create_batch())
            ours[-1].append(key=key, value=value, timestamp=now)
    sends = [
        await producer.send_batch(batch, topic, partition=partition)
        for partition, ours in batches.items()
        for batch in ours
    ]
    await asyncio.gather(*sends)
