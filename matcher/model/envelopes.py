"""What other systems put around an event: the envelopes that are opened, and advice for the rest.

An event has a `market`, and an envelope has none. So a valid event is never taken for one.
"""

from contextlib import suppress

import msgspec
from msgspec import Raw, Struct

from matcher.errors import quoted
from matcher.model import limits
from matcher.model.numeric_ids import id_text

FRAME_BYTES = 5
"""Schema Registry's framing: a zero, and the schema's id."""

_MOST_ENVELOPES = 4
_MARK = b"\xef\xbb\xbf"
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_NULL = Raw(b"null")
_AS_OBJECT = "Send the event itself, as one JSON object."
_TWICE = (
    "The JSON is encoded twice, so the event is a string. Serialize it once. In Kafka Connect, "
    "use StringConverter for text that is JSON already."
)
NEEDS_REGISTRY = (
    "The record has Schema Registry's framing around something that is not JSON. For Avro or "
    "Protobuf, start the nodes with --schema-registry URL, and resend."
)
_OPENINGS = {
    b"Obj\x01": "The record is an Avro container file. Use Schema Registry's Avro serializer.",
    b"\xc3\x01": "The record is in Avro's single-object encoding. Use Schema Registry's framing.",
    b"\x03\x00": f"The record has AWS Glue Schema Registry's framing. {_AS_OBJECT}",
    b"\x03\x05": f"The record has AWS Glue Schema Registry's framing. {_AS_OBJECT}",
    b"\x1f\x8b": "The record is a gzip file. Send plain JSON, and set compression.type instead.",
}
_DEBEZIUM = (
    "The record is a Debezium change event. Add the transform ExtractNewRecordState to the "
    "connector, or EventRouter for an outbox table."
)
_SHAPES = {
    ("op", "after"): _DEBEZIUM,
    ("op", "before"): _DEBEZIUM,
    ("TopicArn", "Message"): "The record is an Amazon SNS notification. Turn on raw delivery.",
    ("detail-type", "detail"): "The record is an Amazon EventBridge event. Send its `detail`.",
    ("specversion",): "The record is a CloudEvent with no JSON object as its `data`. Put it there.",
    ("schema", "payload"): (
        "The record is a Kafka Connect envelope whose `payload` is not an object. Make the "
        "value a struct, or filter such records out."
    ),
}


class _Names(Struct, gc=False):
    id: Raw = _NULL
    market: Raw = _NULL


_fields = msgspec.json.Decoder(dict[str, Raw]).decode
_names = msgspec.json.Decoder(_Names).decode
_base64 = msgspec.json.Decoder(bytes).decode


def is_framed(value: bytes) -> bool:
    return len(value) >= FRAME_BYTES and value[0] == 0


def is_object(value: bytes) -> bool:
    """Whether it is a JSON object."""
    return _read_names(value) is not None


def unwrapped(value: bytes) -> bytes:
    """What is inside Schema Registry's framing, Connect's envelope and structured CloudEvents.

    Anything else comes back as the very same object.
    """
    event_id = None
    for _ in range(_MOST_ENVELOPES):
        if (opened := _opened(value)) is None:
            break
        value, event_id = opened[0], opened[1] or event_id
    return value if event_id is None else with_id(value, event_id)


def with_id(value: bytes, event_id: Raw | str) -> bytes:
    """The event, with this id unless it has its own."""
    names = _read_names(value)
    if names is not None and names.id == _NULL and (fields := _object(value)) is not None:
        return msgspec.json.encode(fields | {"id": event_id})
    return value


def wrapper_advice(value: bytes) -> str | None:
    """For what `unwrapped` leaves and is no event: which wrapper it is, and the way out."""
    if is_framed(value):
        return NEEDS_REGISTRY
    if (fields := _object(value)) is None:
        if _holds_json(value):
            return _TWICE
        if value.lstrip()[:1] == b"[" and b'"market"' in value:
            return "The record is a JSON list. Send each event as a record of its own."
        return next((text for start, text in _OPENINGS.items() if value.startswith(start)), None)
    if "market" in fields:
        return None
    if any(_holds_json(bytes(fields.get(name, b""))) for name in ("payload", "data")):
        return _TWICE
    for names, advice in _SHAPES.items():
        if all(name in fields for name in names):
            return advice
    for name, inner in fields.items():
        if "market" in (_object(bytes(inner)) or ()) or _holds_json(bytes(inner)):
            return (
                f"The event seems to be wrapped in the field {quoted(name)}. {_AS_OBJECT} "
                "In Kafka Connect, the transform ExtractField does that."
            )
    return None


def id_and_market(value: bytes | None) -> tuple[str | None, str | None]:
    """Each where it can be read, also of an event that is not valid."""
    names = _read_names(unwrapped(value)) if value else None
    return (None, None) if names is None else (_name(names.id), _name(names.market))


def _opened(value: bytes) -> tuple[bytes, Raw | None] | None:
    """One envelope's content, and the id that it offers."""
    if is_framed(value):
        return (value[FRAME_BYTES:], None) if is_object(value[FRAME_BYTES:]) else None
    if b'"payload"' not in value and b'"specversion"' not in value:
        return None
    if (fields := _object(value)) is None or "market" in fields:
        return None
    if fields.keys() == {"schema", "payload"}:
        row = _object(bytes(fields["payload"]))
        # A row has every column of its table, also those of other kinds of event.
        given = row and {name: cell for name, cell in row.items() if cell != _NULL}
        return None if given is None else (msgspec.json.encode(given), None)
    if "specversion" not in fields:
        return None
    data = bytes(fields.get("data", b""))
    if "data_base64" in fields:
        with suppress(*_UNREADABLE):
            data = _base64(fields["data_base64"])
    return (data, fields.get("id")) if is_object(data) else None


def _object(value: bytes) -> dict[str, Raw] | None:
    try:
        return _fields(value.removeprefix(_MARK))
    except _UNREADABLE:
        return None


def _read_names(value: bytes) -> _Names | None:
    try:
        return _names(value.removeprefix(_MARK))
    except _UNREADABLE:
        return None


def _holds_json(value: bytes) -> bool:
    """Whether it is a JSON string with an event's JSON in it."""
    try:
        return "market" in (_object(msgspec.json.decode(value, type=str).encode()) or ())
    except _UNREADABLE:
        return False


def _name(given: Raw) -> str | None:
    try:
        value = msgspec.json.decode(given, type=str | int | float)
    except _UNREADABLE:
        return None
    name = value if isinstance(value, str) else id_text(value)
    return name if name and len(name) <= limits.MAX_NAME_LENGTH else None
