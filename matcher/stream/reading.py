"""Reading a partition up to a given offset, without hanging on a broker that is gone."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from matcher.stream.connection import REQUEST_SECONDS


async def end_offset(consumer: Any, partition: TopicPartition) -> int:
    """Where the records end that this consumer's isolation level lets it see."""
    async with asyncio.timeout(REQUEST_SECONDS):
        return int((await consumer.end_offsets([partition]))[partition])


async def position(consumer: Any, partition: TopicPartition) -> int:
    async with asyncio.timeout(REQUEST_SECONDS):
        return int(await consumer.position(partition))


async def batches(
    consumer: Any, partition: TopicPartition, end: int
) -> AsyncIterator[list[ConsumerRecord]]:
    """Batches from the consumer's position until it reaches `end`. The last may go past it."""
    # A log may end in markers or aborted records, so the position tells when to stop.
    reached, since = -1, time.monotonic()
    while (now := await position(consumer, partition)) < end:
        if now > reached:
            reached, since = now, time.monotonic()
        elif time.monotonic() - since > REQUEST_SECONDS:
            raise TimeoutError
        if records := (await consumer.getmany(partition, timeout_ms=50)).get(partition):
            yield records
