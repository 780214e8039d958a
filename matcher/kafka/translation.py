"""An event's JSON, where reading its record takes its headers or a schema.

Envelopes that are JSON themselves are left to the event reader.
"""

import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from uuid import UUID

import numpy as np

from matcher.kafka.dead_letters import Headers, Refusal
from matcher.kafka.decode import FlatBatch
from matcher.kafka.headers import EVENT_ID, SCHEMA_ID, id_header, kept_headers
from matcher.kafka.record_batches import Incoming
from matcher.kafka.threads import in_thread
from matcher.model import envelopes, limits
from matcher.model.arrays import Ints
from matcher.model.envelopes import FRAME_BYTES

if TYPE_CHECKING:
    from matcher.kafka.registry.client import SchemaId
    from matcher.kafka.registry.schemas import Reader, Schemas

PATIENCE = 1.0
"""Seconds for which one batch waits for the registry."""
_FEW = 100  # records, which may be translated on the event loop
_GUID_BYTES = 17


class Encoded(NamedTuple):
    """A value that only its schema can make sense of."""

    schema: "SchemaId"
    payload: bytes


def opened(value: bytes, schema_header: bytes | None) -> bytes | Encoded:
    """Without its framing. JSON needs no schema, so it is read also while the registry is down."""
    if len(value) > limits.MAX_EVENT_BYTES:
        return value
    if schema_header and not envelopes.is_object(value):
        # For Protobuf, the header goes on with the message's index.
        if schema_header[0] == 1 and len(schema_header) >= _GUID_BYTES:
            guid = UUID(bytes=schema_header[1:_GUID_BYTES])
            return Encoded(guid, schema_header[_GUID_BYTES:] + value)
        if envelopes.is_framed(schema_header):
            value = schema_header + value
    if not envelopes.is_framed(value):
        return value
    if envelopes.is_object(payload := value[FRAME_BYTES:]):
        return payload
    return Encoded(int.from_bytes(value[1:FRAME_BYTES], signed=True), payload)


def finished(json: bytes | Refusal, event_id: bytes | None) -> bytes | Refusal:
    """A CloudEvent in binary mode has its id in a header, which counts if the event has none."""
    if event_id is None or isinstance(json, Refusal) or len(json) > limits.MAX_EVENT_BYTES:
        return json
    return envelopes.with_id(envelopes.unwrapped(json), event_id.decode(errors="replace"))


def schema_of(record: Incoming) -> "SchemaId | None":
    """The one that is needed to read it."""
    found = opened(record.value or b"", id_header(record.headers, SCHEMA_ID))
    return found.schema if isinstance(found, Encoded) else None


def json_of(record: Incoming, schemas: "Schemas | None") -> bytes | Refusal | None:
    """One record, as a node reads it. It blocks for a new schema, and may raise RegistryDown."""
    value, headers = record.value, record.headers
    if value is None or not (headers or envelopes.is_framed(value)):
        return value
    return value_as_json(value, headers, schemas)


def value_as_json(value: bytes, headers: Headers, schemas: "Schemas | None") -> bytes | Refusal:
    found = opened(value, id_header(headers, SCHEMA_ID))
    if isinstance(found, Encoded):
        reader = schemas.look_up(found.schema) if schemas else _without_registry
        return finished(reader(found.payload), id_header(headers, EVENT_ID))
    return finished(found, id_header(headers, EVENT_ID))


class Translated(NamedTuple):
    batch: FlatBatch
    waiting: list[int]
    """The places of records whose schemas are still unknown."""
    cause: str | None = None
    """Why, if the registry has failed and is not just slow."""


async def translate(batch: FlatBatch, schemas: "Schemas | None", skip: bool = False) -> Translated:
    """The batch ends before the first record that must wait, unless all those are to be skipped."""
    if (todo := _to_translate(batch)) is None:
        return Translated(batch, [])
    work, cause = _Translation(batch, todo, schemas), None
    deadline = time.monotonic() + PATIENCE
    while (wanted := await work.go_on()) is not None and schemas:
        answer = await schemas.ask(wanted, max(0.0, deadline - time.monotonic()))
        if answer is None or isinstance(answer, Exception):
            cause = None if answer is None else str(answer)
            break
        work.readers[wanted] = answer
    if wanted is None:
        return Translated(work.result(), [])
    if skip:
        await work.go_on(skip=True)
        return Translated(work.result(), work.skipped, cause)
    first = todo.item(work.done, 0)
    return Translated(work.result().head(first), [first], cause)


def _to_translate(batch: FlatBatch) -> Ints | None:
    """For each such record: its place, and the spans of its value, its id and its schema's."""
    if not batch.text:
        return None
    starts, headers = batch.spans[:, 0], kept_headers(batch)
    chosen = np.frombuffer(batch.text, np.uint8).take(starts, mode="clip") == 0
    if headers:
        chosen |= headers.ids.any(axis=1)
    if not chosen.any() or not len(places := np.flatnonzero(chosen & (starts >= 0))):
        return None
    ids = headers.ids[places] if headers else np.zeros((len(places), 4), np.int64)
    return np.column_stack([places, batch.spans[places], ids])


class _Translation:
    def __init__(self, batch: FlatBatch, todo: Ints, schemas: "Schemas | None") -> None:
        self.readers: dict[SchemaId, Reader] = dict(schemas.readers) if schemas else {}
        self.done, self.skipped = 0, list[int]()
        self._batch, self._todo = batch, todo
        self._otherwise = None if schemas else _without_registry
        self._values: dict[int, bytes] = {}
        self._refusals: dict[int, Refusal] = {}

    async def go_on(self, skip: bool = False) -> "SchemaId | None":
        """To the end, or to the first record whose schema is unknown, which it returns."""
        step = partial(self._go_on, skip)
        return await in_thread(step) if len(self._todo) - self.done > _FEW else step()

    def result(self) -> FlatBatch:
        batch, spans = self._batch, self._batch.spans.copy()
        sizes = np.fromiter(map(len, self._values.values()), np.int64)
        ends = len(batch.text) + sizes.cumsum()
        spans[list(self._values)] = np.column_stack([ends - sizes, ends])
        spans[[*self._refusals, *self.skipped]] = -1
        text = b"".join([batch.text, *self._values.values()])
        return replace(batch, text=text, translated=spans, unreadable=self._refusals)

    def _go_on(self, skip: bool) -> "SchemaId | None":
        text, rest = self._batch.text, self._todo[self.done :].T.tolist()
        for at, start, end, name, name_end, schema, schema_end in zip(*rest, strict=True):
            found = opened(text[start:end], text[schema:schema_end])
            json: bytes | Refusal | None = None
            if not isinstance(found, Encoded):
                json = found
            elif reader := self.readers.get(found.schema, self._otherwise):
                json = reader(found.payload)
            elif not skip:
                return found.schema
            if json is None:
                self.skipped.append(at)
            elif isinstance(json := finished(json, text[name:name_end] or None), Refusal):
                self._refusals[at] = json
            else:
                self._values[at] = json
            self.done += 1
        return None


def _without_registry(_payload: bytes) -> Refusal:
    return Refusal("not_json", envelopes.NEEDS_REGISTRY)
