"""The values of fetched records as flat arrays, with no Python object per record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.kafka.record_batches import (
    Batch,
    Damaged,
    Fetched,
    Incoming,
    lone_record,
    open_batch,
    unpack,
    walk,
)
from matcher.kafka.times import MOST_DIGITS, TIME, time_of
from matcher.model.arrays import Bytes, Ints

_OFFSET, _TIMESTAMP, _VALUE, _VALUE_END, _START, _END, _WIDTH = range(7)
_TIME_NAME = np.frombuffer(TIME.encode(), np.uint8)
_ZERO = ord("0")


@dataclass
class FlatBatch:
    """As a `Batch`: the committed records below `next`, and then perhaps a damaged batch."""

    next: int
    damaged: Damaged | None
    text: bytes
    rows: Ints
    record: Callable[[int], Incoming]
    """For the key and headers of the n-th. Its offset and timestamp are those in the arrays."""

    @classmethod
    def of(cls, batch: Batch) -> "FlatBatch":
        columns, at = [], 0
        for record in batch.records:
            start, at = at, at + len(record.value or b"")
            span = (-1, -1) if record.value is None else (start, at)
            columns.append((record.offset, time_of(record), *span))
        text = b"".join(record.value or b"" for record in batch.records)
        rows = np.array(columns, np.int64).reshape(-1, _START)
        return cls(batch.next, batch.damaged, text, rows, batch.records.__getitem__)

    def head(self, count: int) -> "FlatBatch":
        """The first few records."""
        if count >= len(self.rows):
            return self
        return FlatBatch(self.offsets.item(count), None, self.text, self.rows[:count], self.record)

    @property
    def offsets(self) -> Ints:
        return self.rows[:, _OFFSET]

    @property
    def timestamps(self) -> Ints:
        """As `time_of` gives them."""
        return self.rows[:, _TIMESTAMP]

    @property
    def spans(self) -> Ints:
        """Where each value starts and ends in the text. A tombstone has -1 for both."""
        return self.rows[:, _VALUE : _VALUE_END + 1]


def read_values(fetched: Fetched, offset: int) -> FlatBatch:
    """What `unpack` finds. Anything unusual is left to it, so that it alone says what is damage."""
    heads: list[tuple[int, ...]] = []
    bodies: list[bytes] = []

    def keep(_: Any, raw: bytes) -> tuple[int, int]:
        base, timestamp, appended, count, body = open_batch(raw)
        heads.append((base, timestamp, appended, count, len(body)))
        bodies.append(body)
        return count, len(body)

    batch = walk(fetched, offset, keep)
    text, rows = b"".join(bodies), np.empty((sum(head[3] for head in heads), _WIDTH), np.int64)
    table = np.array(heads, np.int64).reshape(-1, 5)
    if batch.damaged or not _split(np.frombuffer(text, np.uint8), table, rows):
        return FlatBatch.of(unpack(fetched, offset))
    if heads and heads[0][0] < offset:
        rows = rows[rows[:, _OFFSET] >= offset]
    return FlatBatch(
        batch.next, None, text, rows, lambda n: lone_record(text[rows[n, _START] : rows[n, _END]])
    )


def warm_up() -> None:
    read_values(Fetched(b"", [], 0), 0)


@lean
def _split(text: Bytes, heads: Ints, rows: Ints) -> bool:
    """Fill a row for each of Kafka's records of version 2, unless one is not as expected."""
    at = n = 0
    for number in range(len(heads)):
        base, first_timestamp, appended, count, size = heads[number]
        end = at + size
        for _ in range(count):
            row = rows[n]
            row[_START] = at
            length, at = _varint(text, at, end)
            if not 0 < length <= end - at or text[at] != 0:  # records have no attributes
                return False
            row[_END] = at + length
            later, at = _varint(text, at + 1, row[_END])
            further, at = _varint(text, at, row[_END])
            row[_OFFSET] = base + further
            row[_TIMESTAMP] = first_timestamp if appended else first_timestamp + later
            _, at = _field(text, at, row[_END])
            row[_VALUE], at = _field(text, at, row[_END])
            row[_VALUE_END] = at if row[_VALUE] >= 0 else -1
            carried, at = _past_headers(text, at, row[_END])
            # aiokafka reads a timestamp of -1 as none.
            if at != row[_END] or further < 0 or first_timestamp < 0 or row[_TIMESTAMP] < 0:
                return False
            if carried >= 0:
                row[_TIMESTAMP] = carried
            n += 1
        if at != end:
            return False
    return True


@inner
def _varint(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number, and where the text goes on. Here and below, a fault goes on past `end`."""
    zigzag = 0
    for k in range(min(end - at, 8)):
        byte = np.int64(text[np.uint64(at + k)])
        zigzag |= (byte & 0x7F) << 7 * k  # type: ignore[assignment]
        if byte < 0x80:
            return zigzag >> 1 ^ -(zigzag & 1), at + k + 1
    return 0, end + 1


@inner
def _field(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where some bytes start, or -1 for null."""
    length, start = _varint(text, at, end)
    if length == -1:
        return -1, start
    return start, start + length if 0 <= length <= end - start else end + 1


@inner
def _past_headers(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The time that they carry, or -1."""
    count, at = _varint(text, at, end)
    carried = -1
    for _ in range(count):
        name, at = _field(text, at, end)
        if name < 0 or at > end:
            return -1, end + 1
        is_time = at - name == len(_TIME_NAME)
        for place in range(name, at):
            if text[place] >= 0x80:  # perhaps not UTF-8
                return -1, end + 1
            is_time = is_time and text[place] == _TIME_NAME[place - name]
        value, at = _field(text, at, end)
        if is_time and value >= 0 and value < at and at <= end:
            carried = _decimal(text, value, at, carried)
    return carried, at if count >= 0 else end + 1


@inner
def _decimal(text: Bytes, start: int, end: int, otherwise: int) -> int:
    number = 0
    for place in range(start, end):
        digit = np.int64(text[place]) - _ZERO
        if not 0 <= digit <= 9 or end - start > MOST_DIGITS:
            return otherwise
        number = 10 * number + digit  # type: ignore[assignment]
    return number
