"""Reading the state topic. It fences nobody, so it is safe beside running nodes."""

from collections.abc import Mapping
from typing import Any

from matcher.kafka.protocol import Link, LinkError, Target
from matcher.kafka.record_batches import Incoming, unpack
from matcher.model.state import StateError
from matcher.store.state_records import (
    CHECKPOINT_KEY,
    Checkpoint,
    StateWriter,
    StoredPartition,
    decode_checkpoint,
    replay,
)

_MAX_EMPTY_FETCHES = 140  # half a second each: longer than a transaction can stay open


async def read_state(options: Mapping[str, Any], topic: str, partition: int) -> StoredPartition:
    """The last committed state of a partition. `options` are those of an aiokafka client.

    A market whose bytes are damaged is in `unreadable`, and not in `markets`.
    """
    target = (topic, partition)
    async with Link(options, [topic]) as link:
        end = await link.end_offset(target, committed=True)
        while True:
            try:
                stored = await restore(link, target, end)
                break
            except StateError:
                # Compaction may have removed a generation that ended while it was being read.
                if end == (end := await link.end_offset(target, committed=True)):
                    raise
    for market in stored.unreadable:
        del stored.markets[market]
    return stored


async def partitions_recorded(link: Link, topic: str) -> int | None:
    """How many partitions the events topic had when the nodes first ran. None if none has."""
    target = (topic, 0)
    first, end = await link.first_offset(target), await link.end_offset(target, committed=True)
    last = await _last_checkpoint(link, target, first, end)
    return decode_checkpoint(last.value).partitions if last and last.value else None


async def restore(link: Link, target: Target, end: int) -> StoredPartition:
    """The state as of the last checkpoint below the offset `end`."""
    try:
        first = await link.first_offset(target)
        last = await _last_checkpoint(link, target, first, end)
        if last is None or last.value is None:
            return StoredPartition(StateWriter(Checkpoint(partitions=0)))
        checkpoint = decode_checkpoint(last.value)
        records = await _read(link, target, max(first, checkpoint.start), last.offset)
        return replay(checkpoint, ((record.key, record.value) for record in records))
    except StateError as error:
        raise StateError(f"{target[0]}, partition {target[1]}: {error}") from None


async def _last_checkpoint(link: Link, target: Target, first: int, end: int) -> Incoming | None:
    """Search backwards, past transaction markers and aborted transactions."""
    reach = 4
    while end > first:
        start = max(first, end - reach)
        for record in reversed(await _read(link, target, start, end)):
            if record.key == CHECKPOINT_KEY:
                return record
        end, reach = start, 4 * reach
    return None


async def _read(link: Link, target: Target, offset: int, end: int) -> list[Incoming]:
    records: list[Incoming] = []
    empty = 0
    while offset < end:
        batch = unpack(await link.fetch(target, offset, wait=0.5), offset)
        if batch.damaged and batch.damaged.offset < end:
            raise StateError(f"The batch at offset {batch.damaged.offset} is corrupt.")
        records += (record for record in batch.records if record.offset < end)
        empty = 0 if batch.next > offset else empty + 1
        if empty > _MAX_EMPTY_FETCHES:
            raise LinkError(
                f"A transaction on {target[0]} stays open at offset {offset}. Let only the nodes "
                "write there, and abort it with kafka-transactions.sh."
            )
        offset = batch.next
    return records
