"""The wire records: the events that come in, and the records that go out."""

import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from matcher.errors import printable
from matcher.model import limits
from matcher.model.market import Name, Skills, Task, WorkerCapacity

Reason = Literal["no_eligible_task", "tasks_full", "nothing_to_add", "held_for_better", "not_drawn"]
ReleaseReason = Literal["declined", "expired", "task_closed"]
ErrorCode = Literal[
    "tombstone",
    "too_large",
    "not_utf8",
    "too_deep",
    "not_json",
    "invalid_event",
    "future_timestamp",
    "unknown_market",
    "unknown_type",
    "unknown_task",
    "unknown_assignment",
    "task_exists",
    "deadline_passed",
    "utility_failed",
]
REASONS: tuple[Reason, ...] = get_args(Reason)


class Arrival(Struct, omit_defaults=True, gc=False):
    """A worker who must be assigned now, given by `type` or by raw `skills`."""

    id: Name
    market: Name
    type: Name | None = None
    worker: Name | None = None
    skills: Skills | None = None
    capacity: WorkerCapacity | None = None
    tasks: tuple[Name, ...] | None = None
    exclude: tuple[Name, ...] | None = None
    event: Literal["arrival"] = "arrival"


class TaskOpened(Struct, tag_field="event", tag="task_opened"):
    """A new task, which the very next arrival may take."""

    id: Name
    market: Name
    task: Task


class TaskClosed(Struct, tag_field="event", tag="task_closed"):
    """A task that takes nobody else. Its pending offers are released."""

    id: Name
    market: Name
    task: Name


class Accepted(Struct, tag_field="event", tag="accepted"):
    """The worker takes the offer, so it no longer expires."""

    id: Name
    market: Name
    arrival: Name
    task: Name


class Declined(Struct, tag_field="event", tag="declined"):
    """The worker gives an assignment back, which frees its slot."""

    id: Name
    market: Name
    arrival: Name
    task: Name


class Tick(Struct, tag_field="event", tag="tick"):
    """Moves a market's time on to the record's timestamp, and does nothing else."""

    id: Name
    market: Name


Event = Arrival | TaskOpened | TaskClosed | Accepted | Declined | Tick


class Assignment(Struct, gc=False):
    """One task given to an arrival: the utility that it adds, and the skills that add it."""

    task: str
    gain: float
    covers: tuple[str, ...]


class Decision(Struct, tag_field="event", tag="decision", gc=False):
    """The one answer to an arrival. With no tasks, `reason` says why."""

    arrival: str
    market: str
    type: str | None
    worker: str | None
    tasks: list[Assignment]
    reason: Reason | None
    policy: str
    plan: str


class Released(Struct, tag_field="event", tag="released", gc=False):
    """An assignment that no longer holds."""

    arrival: str
    market: str
    task: str
    reason: ReleaseReason


Record = Decision | Released


class Rejection(Struct):
    """Why an event cannot be served. A node writes it as a dead letter."""

    error: ErrorCode
    message: str


class _Kind(Struct):
    event: object = "arrival"


_ARRIVAL = msgspec.json.Decoder(Arrival)
_OTHER = msgspec.json.Decoder(TaskOpened | TaskClosed | Accepted | Declined | Tick)
_decode_arrival = _ARRIVAL.decode
_decode_kind = msgspec.json.Decoder(_Kind).decode
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TOO_SHORT_TO_NEST = 2 * limits.MAX_NESTING + len('{"id":"a","market":"m","":}') - 2


def nests_too_deep(document: bytes) -> bool:
    """Whether JSON nests past the limit, found without recursion."""
    if document.count(b"[") + document.count(b"{") <= limits.MAX_NESTING:
        return False
    brackets = _STRING.sub(b"", document).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > limits.MAX_NESTING for depth in depths)


def decode_event(value: bytes | None) -> Event | Rejection:
    """Read one record of the events topic. Never raises."""
    if value is None:
        return Rejection("tombstone", "The record has no value. Send the event as a JSON object.")
    if len(value) > limits.MAX_EVENT_BYTES:
        return Rejection(
            "too_large",
            f"The record has {len(value):,} bytes. Keep it within {limits.MAX_EVENT_BYTES:,}.",
        )
    if nests_too_deep(value):
        return Rejection(
            "too_deep", f"The record nests over {limits.MAX_NESTING} levels deep. Flatten it."
        )
    try:
        event = _decode(value.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        return Rejection("not_utf8", f"Byte {error.start} is not UTF-8. Encode the JSON as UTF-8.")
    except msgspec.ValidationError as error:
        return Rejection("invalid_event", f"{printable(str(error))[:300]}. Correct it and resend.")
    except msgspec.DecodeError as error:
        return Rejection("not_json", f"{printable(str(error))}. Send one JSON object per record.")
    return event


def _decode(text: str) -> Event:
    decoder = _ARRIVAL if _decode_kind(text).event == "arrival" else _OTHER
    event: Event
    try:
        event = decoder.decode(text)
    except msgspec.ValidationError as error:
        if "got `float`" not in str(error):
            raise
        event = msgspec.convert(msgspec.json.Decoder(float_hook=_whole).decode(text), decoder.type)
    return event


def _whole(spelling: str) -> float:
    """JSON has one kind of number, so 2.0 is as good a capacity as 2."""
    number = float(spelling)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def decode_events(values: Sequence[bytes | None]) -> list[Event | Rejection]:
    """`decode_event` for a batch, with a short cut for plain arrivals."""
    events: list[Event | Rejection] = []
    for value in values:
        if value and value.isascii() and (len(value) <= _TOO_SHORT_TO_NEST or _is_plain(value)):
            try:
                events.append(_decode_arrival(value))
                continue
            except msgspec.DecodeError:
                pass
        events.append(decode_event(value))
    return events


def _is_plain(value: bytes) -> bool:
    return len(value) <= limits.MAX_EVENT_BYTES and not nests_too_deep(value)
