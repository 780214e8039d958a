"""The headers of an event that outlive it: those for tracing, and those needed to read it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.kafka.dead_letters import Headers
from matcher.kafka.decode import FlatBatch, decode_headers, field_at, read_values, varint_at
from matcher.kafka.record_batches import Fetched, pack, seal
from matcher.model.arrays import Bytes, Ints

EVENT_ID, SCHEMA_ID = "ce_id", "__value_schema_id"
LONGEST_VALUE = 2048
"""Of those two. A longer one holds no id, and is passed over."""
MOST_TRACE_BYTES = 16 * 1024
"""Of one event, so that every answer and dead letter still fits in a record."""

_START, _TRACE_END, _TRACE_COUNT, _END, _COUNT, _DROPPED = range(6)
_EVENT_ID, _SCHEMA_ID, _WIDTH = 6, 8, 10
_PARENT, _STATE, _CORRELATION, _EVENT_NAME, _SCHEMA_NAME = (
    np.frombuffer(name.encode(), np.uint8)
    for name in ("traceparent", "tracestate", "correlation", EVENT_ID, SCHEMA_ID)
)
_A, _Z, _SMALL = ord("A"), ord("Z"), ord("a") - ord("A")


class EncodedHeaders(NamedTuple):
    """Some records' headers, as Kafka encodes them."""

    text: Bytes
    rows: Ints
    """For each record: where its headers start and end in the text, and how many they are."""


class KeptHeaders(NamedTuple):
    """Of each record of a batch."""

    text: Bytes
    rows: Ints

    @property
    def traced(self) -> Ints:
        """How many headers each passes on to its answers."""
        return self.rows[:, _TRACE_COUNT]

    @property
    def dropped(self) -> Ints:
        """How many it cannot pass on, as they are too long."""
        return self.rows[:, _DROPPED]

    @property
    def ids(self) -> Ints:
        """The spans of its event's id and of its schema's in the batch's text, or zeros."""
        return self.rows[:, _EVENT_ID:]

    def of_answers(self, sources: Ints) -> EncodedHeaders:
        """For records that answer those at these places. Below 0 stands for none."""
        rows = self.rows[sources, : _TRACE_COUNT + 1]
        rows[sources < 0] = 0
        return EncodedHeaders(self.text, rows)

    def of_letter(self, source: int) -> Headers:
        """As `of_answers`, for one record that is not made from arrays."""
        start, end, count = self.rows[source, : _TRACE_COUNT + 1].tolist()
        return decode_headers(self.text[start:end].tobytes(), count)

    def of_copies(self, sources: Ints) -> EncodedHeaders:
        return EncodedHeaders(self.text, self.rows[sources][:, [_START, _END, _COUNT]])


def kept_headers(batch: FlatBatch) -> KeptHeaders | None:
    """None if no record has any."""
    if batch.header_starts.max(initial=-1) < 0:
        return None
    text, starts = np.frombuffer(batch.text, np.uint8), batch.header_starts.copy()
    kept = KeptHeaders(np.empty(len(text), np.uint8), np.zeros((len(starts), _WIDTH), np.int64))
    _keep(text, starts, kept.rows, kept.text)
    return kept if kept.rows[:, _COUNT : _DROPPED + 1].any() else None


def id_header(headers: Sequence[tuple[str, bytes | None]], wanted: str) -> bytes | None:
    """For one record, what `KeptHeaders.ids` points to."""
    for name, value in reversed(headers):
        if name == wanted and value and len(value) <= LONGEST_VALUE:
            return value
    return None


def warm_up() -> None:
    (record,) = pack([(0, None, None, [("traceparent", b"")])])
    seal(record, 0, 0, 0)
    kept_headers(read_values(Fetched(bytes(record), [], 1), 0))


@lean
def _keep(text: Bytes, starts: Ints, rows: Ints, out: Bytes) -> None:
    """The headers have been found sound. Those for tracing come first, and then the two ids."""
    put = 0
    for n in range(len(starts)):
        if starts[n] < 0:
            continue
        row = rows[n]
        row[_START], event_header, schema_header = put, 0, 0
        count, at = varint_at(text, starts[n], len(text))
        for _ in range(count):
            header = at
            name, name_end = field_at(text, at, len(text))
            value, at = field_at(text, name_end, len(text))
            if _is_for_tracing(text[name:name_end]):
                if put + at - header - row[_START] > MOST_TRACE_BYTES:
                    row[_DROPPED] += 1
                else:
                    put = _copy(text[header:at], out, put)
                    row[_TRACE_COUNT] += 1
            elif value >= 0 and 0 < at - value <= LONGEST_VALUE:
                if _equals(text[name:name_end], _EVENT_NAME, False):
                    event_header, row[_EVENT_ID], row[_EVENT_ID + 1] = header, value, at
                elif _equals(text[name:name_end], _SCHEMA_NAME, False):
                    schema_header, row[_SCHEMA_ID], row[_SCHEMA_ID + 1] = header, value, at
        row[_TRACE_END], row[_COUNT] = put, row[_TRACE_COUNT]
        for header, column in ((event_header, _EVENT_ID), (schema_header, _SCHEMA_ID)):
            if row[column]:
                put = _copy(text[header : row[column + 1]], out, put)
                row[_COUNT] += 1
        row[_END] = put


@inner
def _is_for_tracing(name: Bytes) -> bool:
    for at in range(len(name) - len(_CORRELATION) + 1):
        if _equals(name[at : at + len(_CORRELATION)], _CORRELATION, True):
            return True
    return _equals(name, _PARENT, True) or _equals(name, _STATE, True)


@inner
def _equals(name: Bytes, word: Bytes, in_any_case: bool) -> bool:
    if len(name) != len(word):
        return False
    for at in range(len(word)):
        byte = np.int64(name[at])
        if byte + _SMALL * (in_any_case and _A <= byte <= _Z) != word[at]:
            return False
    return True


@inner
def _copy(header: Bytes, out: Bytes, put: int) -> int:
    room = out[put : put + len(header)]
    for at in range(len(header)):
        room[at] = header[at]
    return put + len(header)
