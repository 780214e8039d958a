"""From a record's bytes to an event, as each edition reads it."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache, lru_cache, reduce
from itertools import accumulate
from operator import or_
from typing import Any, get_args

import msgspec
from msgspec import Raw, Struct

from matcher.errors import printable, quoted
from matcher.model import limits
from matcher.model.editions import NEWER_EVENTS, NEWER_FIELDS, newer_fields
from matcher.model.envelopes import unwrapped, wrapper_advice
from matcher.model.events import Accepted, Arrival, Event, Rejection, TaskOpened, TaskUpdated
from matcher.model.market import NO_WEIGHTS, ONE_SLOT, Edition, Role, Task
from matcher.model.numeric_ids import spell_ids
from matcher.model.traits import Place

_KINDS: dict[object, Any] = {k.__struct_config__.tag or "arrival": k for k in get_args(Event)}
_ARRIVAL = msgspec.json.Decoder(Arrival)
_OTHER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(
    reduce(or_, (kind for kind in _KINDS.values() if kind is not Arrival))
)
_decode_fields = msgspec.json.Decoder(dict[str, Raw]).decode
_decode_items = msgspec.json.Decoder(list[Raw]).decode
_decode_whole = msgspec.json.Decoder(float_hook=lambda spelling: _whole(float(spelling))).decode

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_WITHOUT_SECONDS = re.compile(rb'([Tt ]\d\d:\d\d)(?=[Zz"+-])')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_MISTAKEN = {"radius": "radius_km", "location": "place", "start": "starts", "end": "ends"}
_HARMLESS = {"time", "tags", "title", "assigned"}  # though they resemble a field


def decode_event(
    value: bytes | None, edition: Edition | None = None, ignored: list[str] | None = None
) -> Event | Rejection:
    """Read one record of the events topic. Never raises.

    Without an `edition`, it is read by the newest that accepts it. The names that edition 1 passes
    over, though edition 2 has them, are added to `ignored`.
    """
    if edition is None:
        return read_newest(value)[0]
    if value is None:
        return Rejection("tombstone", "The record has no value. Send the event as a JSON object.")
    if len(value) > limits.MAX_EVENT_BYTES:
        return Rejection(
            "too_large",
            f"The record has {len(value):,} bytes. Keep it within {limits.MAX_EVENT_BYTES:,}.",
        )
    # An event that has only known fields cannot nest deeply.
    for decoder in (_OTHER, _ARRIVAL) if b'"event"' in value else (_ARRIVAL,):
        try:
            event: Event = decoder.decode(value)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            continue
        if edition != 1 or is_first_edition(event):
            return event
    value = unwrapped(value)
    if nests_too_deep(value):
        return Rejection(
            "too_deep", f"The record nests over {limits.MAX_NESTING} levels deep. Flatten it."
        )
    read = _read(value, edition, ignored)
    if isinstance(read, Rejection) and (advice := wrapper_advice(value)):
        return Rejection(read.error, advice)
    return read


def read_newest(value: bytes | None) -> tuple[Event | Rejection, Edition]:
    """The record as the newest edition that accepts it reads it, and that edition."""
    read = decode_event(value, 2)
    if isinstance(read, Rejection) and read.error == "invalid_event":
        older = decode_event(value, 1)
        if not isinstance(older, Rejection):
            return older, 1
    return read, 2


def decode_usual(data: bytes, starts: list[int], ends: list[int]) -> list[Event | None]:
    """Many values at once, as edition 2 reads them. None for one that needs `read_newest`."""
    events: list[Event | None] = []
    arrival, other, most = _ARRIVAL.decode, _OTHER.decode, limits.MAX_EVENT_BYTES
    for start, end in zip(starts, ends, strict=True):
        value = data[start:end] if end - start <= most else b""
        try:
            is_other = value.find(b'"event"') >= 0 and value.find(b'"event":"arrival"') < 0
            events.append(other(value) if is_other else arrival(value))
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            events.append(None)
    return events


def decode_events(
    values: Sequence[bytes | None], edition: Edition | None = None
) -> list[Event | Rejection]:
    return [decode_event(value, edition) for value in values]


def is_first_edition(event: Event) -> bool:
    """Whether edition 1 would read the same."""
    if type(event) is Arrival:  # spelled out, for speed
        e = event
        placed = e.place is not None or e.radius_km is not None or e.wait is not None
        return not placed and e.quality is None and e.attributes is None and e.scores is None
    if type(event) is Accepted:
        return True
    if type(event) is TaskOpened:
        task = event.task
        return not (task.capacity is ONE_SLOT or task.weights is NO_WEIGHTS or newer_fields(task))
    return not (isinstance(event, NEWER_EVENTS) or newer_fields(event))


def nests_too_deep(document: bytes) -> bool:
    """Whether JSON nests past the limit, found without recursion."""
    if document.count(b"[") + document.count(b"{") <= limits.MAX_NESTING:
        return False
    brackets = _STRING.sub(b"", document).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > limits.MAX_NESTING for depth in depths)


def _read(value: bytes, edition: Edition, ignored: list[str] | None) -> Event | Rejection:
    try:
        fields = _decode_fields(value.decode("utf-8-sig"))
        kind = _kind_of(fields, edition)
        known = _decode_whole(msgspec.json.encode(_known(fields, kind, edition, ignored)))
        spell_ids(known)
        event: Event = msgspec.convert(known, kind)
        if edition == 1 and not is_first_edition(event):
            raise msgspec.ValidationError(
                "The task needs `capacity` and `weights`, unless its market has edition 2"
            )
    except UnicodeDecodeError as error:
        return Rejection("not_utf8", f"Byte {error.start} is not UTF-8. Encode the JSON as UTF-8.")
    except msgspec.ValidationError as error:
        return Rejection("invalid_event", f"{printable(str(error))[:300]}. Correct it and resend.")
    except msgspec.DecodeError as error:
        return Rejection("not_json", f"{printable(str(error))}. Send one JSON object per record.")
    return event


def _kind_of(fields: dict[str, Raw], edition: Edition) -> Any:
    name = msgspec.json.decode(fields.get("event", b'"arrival"'))
    if not isinstance(name, str) or name not in _KINDS:
        raise msgspec.ValidationError(f"`event` is {quoted(name)}, not one of {quoted([*_KINDS])}")
    if edition == 1 and _KINDS[name] in NEWER_EVENTS:
        raise msgspec.ValidationError(f"The event {quoted(name)} needs a market of edition 2")
    return _KINDS[name]


def _known(
    fields: dict[str, Raw], kind: type[Struct], edition: Edition, ignored: list[str] | None
) -> dict[str, object]:
    """The fields that the edition has, here and in the objects within."""
    names, known = _names(kind, edition), dict[str, object]()
    for name, value in fields.items():
        if name in names:
            known[name] = _within(value, kind, name, edition, ignored)
        elif edition == 2 and (meant := _meant(name, kind)) and meant not in fields:
            raise msgspec.ValidationError(f"{quoted(name)} is not a field, but {quoted(meant)} is")
        elif ignored is not None and name in NEWER_FIELDS.get(kind, ()):
            ignored.append(name)
    return known


def _within(
    value: Raw, owner: type[Struct], name: str, edition: Edition, ignored: list[str] | None
) -> object:
    opening = bytes(memoryview(value)[:1])
    if edition == 2 and owner is Task and name in ("deadline", "starts", "ends"):
        return Raw(_WITHOUT_SECONDS.sub(rb"\1:00", bytes(value)))
    if name == "roles" and opening == b"[":
        return [_within(role, Role, "", edition, ignored) for role in _decode_items(value)]
    is_task = name == "task" and owner in (TaskOpened, TaskUpdated)
    kind = Task if is_task else Place if name == "place" else None if name else owner
    if kind is None or opening != b"{":
        return value
    return _known(_decode_fields(value), kind, edition, ignored)


@cache
def _names(kind: type[Struct], edition: Edition) -> frozenset[str]:
    names = {*kind.__struct_encode_fields__, *filter(None, [kind.__struct_config__.tag_field])}
    return frozenset(names.difference(NEWER_FIELDS.get(kind, ()) if edition == 1 else ()))


@lru_cache(maxsize=4096)
def _meant(name: str, kind: type[Struct]) -> str | None:
    """The field that an unknown name is probably a misspelling of."""
    names, word = sorted(_names(kind, 2)), name[:100].strip().casefold()
    if _MISTAKEN.get(word) in names:
        return _MISTAKEN[word]
    return None if word in _HARMLESS else next(iter(get_close_matches(word, names, 1, 0.75)), None)


def _whole(number: float) -> float:
    """JSON has one kind of number, so 2.0 is as good a capacity as 2."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
