"""Kafka's record batches: reading the committed records out of a fetch, and building new ones."""

import struct
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from aiokafka import codec
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c

from matcher.kafka.dead_letters import Headers

MAX_BATCH_BYTES = 1_000_000  # a broker's default limit is 1,048,588
_ENOUGH_RECORDS = 100_000
_ENOUGH_BYTES = 32 << 20
_SHORTEST_RECORD = 7
_FRAME = struct.Struct(">qi")
_HEADER = struct.Struct(">qiibIhiqqqhii")
_CHECKSUM_AT, _ATTRIBUTES_AT, _PRODUCER_AT, _COUNT_AT = 17, 21, 43, 57
_CODEC, _APPEND_TIME, _TRANSACTIONAL = 0x07, 0x08, 0x10
_DECODERS = (bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)

Outgoing = tuple[int, bytes | None, bytes | None, Headers]
"""A record to write: its timestamp in milliseconds, key, value and headers."""


class Incoming(Protocol):
    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None
    headers: Headers


class Fetched(NamedTuple):
    """A broker's reply: raw batches, the aborted transactions among them, and the stable end."""

    data: bytes
    aborted: list[tuple[int, int]]
    end: int


class Damaged(NamedTuple):
    """A batch that fails its checksum, or cannot be decompressed or parsed."""

    offset: int
    data: bytes


@dataclass
class Batch:
    """The committed records below the offset `next`. A damaged batch, if any, comes after them."""

    next: int
    records: list[Incoming] = field(default_factory=list)
    damaged: Damaged | None = None


def now_ms() -> int:
    return int(time.time() * 1000)


def unpack(fetched: Fetched, offset: int) -> Batch:
    """The records from `offset` on, or as many as are enough for one transaction."""
    records: list[Incoming] = []

    def keep(batch: Any, _: bytes) -> tuple[int, int]:
        found = [record for record in batch if record.offset >= offset]
        records.extend(found)
        compressed = getattr(batch, "compression_type", 0)
        return len(found), sum(len(record.value or b"") for record in found) if compressed else 0

    result = walk(fetched, offset, keep)
    result.records = records
    return result


def walk(fetched: Fetched, offset: int, keep: Callable[[Any, bytes], tuple[int, int]]) -> Batch:
    """Give `keep` each committed batch and its bytes. It returns the records and bytes it took."""
    result, kept, inflated = Batch(offset), 0, 0
    upcoming = sorted(fetched.aborted, key=lambda aborted: -aborted[1])
    aborting: set[int] = set()
    for base, raw, following in _frames(fetched.data):
        try:
            batch = MemoryRecords(raw).next_batch()
            if not batch.validate_crc():
                raise ValueError("wrong checksum")
            while upcoming and upcoming[-1][1] <= base:
                aborting.add(upcoming.pop()[0])
            if batch.is_control_batch:
                aborting.discard(batch.producer_id)
            elif not (batch.is_transactional and batch.producer_id in aborting):
                count, size = keep(batch, raw)
                kept, inflated = kept + count, inflated + size
            result.next = max(result.next, batch.next_offset)
        except Exception:  # each codec has exceptions of its own
            result.damaged = Damaged(max(base, offset), raw)
            result.next = following or _end_of_damaged(raw, max(base, offset), fetched.end)
            break
        if kept >= _ENOUGH_RECORDS or inflated >= _ENOUGH_BYTES:
            break
    return result


def open_batch(raw: bytes) -> tuple[int, int, bool, int, bytes]:
    """Its first offset, its timestamp, whether the broker set that, its count, and its records."""
    base, _, _, version, _, attributes, _, first, latest, *_, count = _HEADER.unpack_from(raw)
    body = bytes(_DECODERS[attributes & _CODEC](raw[_HEADER.size :]))
    if version != 2 or not 0 <= count * _SHORTEST_RECORD <= len(body):
        raise ValueError("not a sound batch of version 2")
    appended = bool(attributes & _APPEND_TIME)
    return base, latest if appended else first, appended, count, body


def lone_record(encoded: bytes) -> Incoming:
    """One of the records that `open_batch` gives. Its offset and timestamp are only relative."""
    record: Incoming = next(iter(DefaultRecordBatch(bytes(wrap(memoryview(encoded), 1, 0, 0)))))
    return record


def pack(records: Sequence[Outgoing]) -> list[bytearray]:
    """Batches that a broker with default limits accepts, whatever codec it stores them in."""
    batches: list[bytearray] = []
    done = 0
    while done < len(records):
        builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, MAX_BATCH_BYTES)
        append, count = builder.append, 0
        for timestamp, key, value, headers in records[done:]:
            if append(count, timestamp, key, value, headers) is None:
                break
            count += 1
        batches.append(builder.build())
        done += count
    return batches


def wrap(records: memoryview, count: int, first: int, latest: int) -> bytearray:
    """A batch around encoded records, given two of their timestamps. Sealing adds its checksum."""
    length = _HEADER.size - _FRAME.size + len(records)
    header = _HEADER.pack(0, length, -1, 2, 0, 0, count - 1, first, latest, -1, -1, -1, count)
    return bytearray().join([header, records])


def seal(batch: bytearray, producer_id: int, epoch: int, sequence: int) -> int:
    """Make a batch part of a producer's transaction. Returns the next batch's sequence number."""
    batch[_ATTRIBUTES_AT + 1] |= _TRANSACTIONAL
    struct.pack_into(">qhi", batch, _PRODUCER_AT, producer_id, epoch, sequence)
    struct.pack_into(">I", batch, _CHECKSUM_AT, calc_crc32c(memoryview(batch)[_ATTRIBUTES_AT:]))
    return (sequence + int.from_bytes(batch[_COUNT_AT : _HEADER.size])) % 2**31


def _frames(data: bytes) -> Iterator[tuple[int, bytes, int | None]]:
    """Each whole batch: its first offset, its bytes, and the first offset of the next one."""
    start = 0
    while start + _FRAME.size <= len(data):
        base, length = _FRAME.unpack_from(data, start)
        end = start + _FRAME.size + max(length, 0)
        if end > len(data):
            return
        more = end + _FRAME.size <= len(data)
        yield base, data[start:end], _FRAME.unpack_from(data, end)[0] if more else None
        start = end


def _end_of_damaged(raw: bytes, offset: int, end: int) -> int:
    try:
        claimed: int = DefaultRecordBatch(raw).next_offset
    except Exception:
        claimed = 0
    return claimed if offset < claimed <= end else offset + 1
