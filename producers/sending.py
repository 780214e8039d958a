"""Writing events to their markets' home partitions, in order and at a pace."""

import asyncio
import itertools
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterator, Sequence
from functools import cache
from typing import Any

from matcher.kafka.client import Client
from matcher.kafka.connection import REQUEST_SECONDS, Connection, started
from matcher.kafka.topics import Topics, ensure_topics, home_partition, partition_counts
from matcher.terminal import note

_MOST_AT_ONCE = 5000
_BATCH_BYTES = 500_000
_SHORTEST_PAUSE = 0.002
_THROTTLED = "Kafka throttles this client. To send faster, raise its producer_byte_rate."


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
        throttled = cache(lambda: note(_THROTTLED))  # said once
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
            for turn in itertools.zip_longest(*_batches(producer, partitions, chunk)):
                await _patiently(_store(producer, topic, turn), producer.client, throttled)
            sent += len(chunk)
            on_stored(len(chunk))


def _batches(
    producer: Any, partitions: int, chunk: list[tuple[str, bytes]]
) -> list[list[tuple[int, Any]]]:
    """For each partition, its batches in order, each with the partition's number."""
    batches: dict[int, list[Any]] = defaultdict(lambda: [producer.create_batch()])
    now = int(time.time() * 1000)
    for market, value in chunk:
        ours, key = batches[home_partition(market, partitions)], market.encode()
        if ours[-1].append(key=key, value=value, timestamp=now) is None:
            ours.append(producer.create_batch())
            ours[-1].append(key=key, value=value, timestamp=now)
    return [[(partition, batch) for batch in ours] for partition, ours in batches.items()]


async def _store(producer: Any, topic: str, turn: Sequence[tuple[int, Any] | None]) -> None:
    """One batch a partition: aiokafka would time out on a second that waits behind a quota."""
    sends = [
        await producer.send_batch(batch, topic, partition=partition)
        for partition, batch in filter(None, turn)
    ]
    await asyncio.gather(*sends)


async def _patiently(
    work: Coroutine[Any, Any, None], client: Client, throttled: Callable[[], None]
) -> None:
    """Raise TimeoutError if the broker is silent, but not while it has asked us to wait."""
    task, since = asyncio.create_task(work), time.monotonic()
    try:
        while not (await asyncio.wait([task], timeout=0.25))[0]:
            if client.muted_until > since:
                since = client.muted_until
                throttled()
            if time.monotonic() > since + REQUEST_SECONDS:
                raise TimeoutError
        task.result()
    finally:
        task.cancel()
