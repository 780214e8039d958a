"""The events topic as a node reads it, for people and for logs."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from msgspec import Raw

from matcher.kafka.connection import Connection
from matcher.kafka.dead_letters import EventPlace, Refusal, origin_of
from matcher.kafka.threads import in_thread
from matcher.kafka.times import time_of
from matcher.kafka.topics import find_topics
from matcher.kafka.translation import json_of, schema_of
from matcher.kafka.watching import committed
from matcher.model.envelopes import unwrapped
from matcher.model.event_reader import decode_event
from matcher.model.events import Event, Rejection, Tick

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

_fields = msgspec.json.Decoder(dict[str, Raw]).decode


class SentEvent(NamedTuple):
    event: Event
    value: bytes
    time: float

    def line(self) -> bytes:
        """With every field that was sent, and the record's timestamp unless it has a `time`."""
        fields = _fields(unwrapped(self.value).decode("utf-8-sig"))
        return msgspec.json.format(msgspec.json.encode({"time": self.time} | fields), indent=-1)


class UnreadEvent(NamedTuple):
    place: EventPlace
    why: Rejection | Refusal


async def follow_events(
    connection: Connection, schemas: "Schemas | None", from_start: bool, to_end: bool
) -> AsyncGenerator[SentEvent | UnreadEvent, None]:
    """What producers sent, and so neither ticks nor forwarded copies."""
    topics = await find_topics(connection)
    found = committed(connection, [topics.events], topics.partitions, from_start, to_end)
    async with aclosing(found) as records:
        async for record in records:
            if origin_of(record.headers):
                continue
            if schemas and schema_of(record) not in (None, *schemas.readers):
                value = await in_thread(partial(json_of, record, schemas))
            else:
                value = json_of(record, schemas)
            event = value if isinstance(value, Refusal) else decode_event(value)
            if isinstance(event, Rejection | Refusal):
                yield UnreadEvent(EventPlace(record.partition, record.offset), event)
            elif isinstance(value, bytes) and not isinstance(event, Tick):
                yield SentEvent(event, value, time_of(record) / 1000)
