"""The values of fetched records as flat arrays, with no Python object per record."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from aiokafka.record.util import decode_varint, encode_varint

from matcher.columnar.kernels import inner, lean
from matcher.kafka.dead_letters import Headers, Refusal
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

_OFFSET, _TIMESTAMP, _VALUE, _VALUE_END, _HEADERS, _START, _END, _WIDTH = range(8)
_TIME_NAME = np.frombuffer(TIME.encode(), np.uint8)
_OUR_PREFIX = len("matcher-")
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
    translated: Ints | None = None
    """See `json_spans`."""
    unreadable: dict[int, Refusal] = field(default_factory=dict)
    """The records that could not be translated."""

    @classmethod
    def of(cls, batch: Batch) -> "FlatBatch":
        columns, text = [], bytearray()
        for record in batch.records:
            start = len(text)
            text += record.value or b""
            span = (-1, -1) if record.value is None else (start, len(text))
            headers = len(text) if record.headers else -1
            columns.append((record.offset, time_of(record), *span, headers))
            _encode_headers(record.headers, text)
        rows = np.array(columns, np.int64).reshape(-1, _START)
        return cls(batch.next, batch.damaged, bytes(text), rows, batch.records.__getitem__)

    def head(self, count: int) -> "FlatBatch":
        """The first few records."""
        if count >= len(self.rows):
            return self
        return replace(
            self,
            next=self.offsets.item(count),
            damaged=None,
            rows=self.rows[:count],
            translated=None if self.translated is None else self.translated[:count],
            unreadable={at: why for at, why in self.unreadable.items() if at < count},
        )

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

    @property
    def json_spans(self) -> Ints:
        """As `spans`, but where a value was translated, that of its JSON."""
        return self.spans if self.translated is None else self.translated

    @property
    def header_starts(self) -> Ints:
        """Where each record's count of headers is in the text. -1 if it has none but a node's."""
        return self.rows[:, _HEADERS]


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


def decode_headers(encoded: bytes, count: int) -> Headers:
    text, at, parts = bytearray(encoded), 0, list[bytes | None]()
    for _ in range(2 * count):
        length, at = decode_varint(text, at)
        parts.append(None if length < 0 else encoded[at : (at := at + length)])
    return [((n or b"").decode(), v) for n, v in zip(parts[::2], parts[1::2], strict=True)]


def _encode_headers(headers: Headers, text: bytearray) -> None:
    encode_varint(len(headers), text.append)
    for name, value in headers:
        for part in (name.encode(), value):
            encode_varint(-1 if part is None else len(part), text.append)
            text += part or b""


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
            length, at = varint_at(text, at, end)
            if not 0 < length <= end - at or text[at] != 0:  # records have no attributes
                return False
            row[_END] = at + length
            later, at = varint_at(text, at + 1, row[_END])
            further, at = varint_at(text, at, row[_END])
            row[_OFFSET] = base + further
            row[_TIMESTAMP] = first_timestamp if appended else first_timestamp + later
            _, at = field_at(text, at, row[_END])
            row[_VALUE], at = field_at(text, at, row[_END])
            row[_VALUE_END] = at if row[_VALUE] >= 0 else -1
            headers = at
            carried, foreign, at = _past_headers(text, at, row[_END])
            row[_HEADERS] = headers if foreign else -1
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
def varint_at(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number, and where the text goes on. Here and below, a fault goes on past `end`."""
    zigzag = 0
    for k in range(min(end - at, 8)):
        byte = np.int64(text[np.uint64(at + k)])
        zigzag |= (byte & 0x7F) << 7 * k  # type: ignore[assignment]
        if byte < 0x80:
            return zigzag >> 1 ^ -(zigzag & 1), at + k + 1
    return 0, end + 1


@inner
def field_at(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where some bytes start, or -1 for null."""
    length, start = varint_at(text, at, end)
    if length == -1:
        return -1, start
    return start, start + length if 0 <= length <= end - start else end + 1


@inner
def _past_headers(text: Bytes, at: int, end: int) -> tuple[int, bool, int]:
    """The time that they carry or -1, and whether any is not a node's own."""
    count, at = varint_at(text, at, end)
    carried, foreign = -1, False
    for _ in range(count):
        name, at = field_at(text, at, end)
        if name < 0 or at > end:
            return -1, False, end + 1
        same = 0
        for place in range(name, at):
            if text[place] >= 0x80:  # perhaps not UTF-8
                return -1, False, end + 1
            if same == place - name < len(_TIME_NAME) and text[place] == _TIME_NAME[same]:
                same += 1
        is_time, foreign = same == at - name == len(_TIME_NAME), foreign or same < _OUR_PREFIX
        value, at = field_at(text, at, end)
        if is_time and value >= 0 and value < at and at <= end:
            carried = _decimal(text, value, at, carried)
    return carried, foreign, at if count >= 0 else end + 1


@inner
def _decimal(text: Bytes, start: int, end: int, otherwise: int) -> int:
    number = 0
    for place in range(start, end):
        digit = np.int64(text[place]) - _ZERO
        if not 0 <= digit <= 9 or end - start > MOST_DIGITS:
            return otherwise
        number = 10 * number + digit  # type: ignore[assignment]
    return number
