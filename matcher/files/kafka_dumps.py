"""A JSON log whose lines are Kafka's records: in envelopes, or as `kcat -C -J` prints them."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import msgspec
from msgspec import Raw, Struct

from matcher.errors import InputError
from matcher.files.reading import Translate
from matcher.files.tabular.text import first_character, open_bytes, read_lines
from matcher.model import limits
from matcher.model.envelopes import is_object, unwrapped, with_id, wrapper_advice

TIME_NAMES = ("time", "timestamp", "ts")
_BINARY = (rb"\u0000", b"__value_schema_id")
_UNREADABLE = (msgspec.DecodeError, RecursionError, UnicodeError)
_NULL = Raw(b"null")
_fields = msgspec.json.Decoder(dict[str, Raw]).decode


class _Dumped(Struct):
    payload: str
    ts: Raw = _NULL
    headers: list[str | None] | dict[str, str | None] = msgspec.field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[str, str | None]]:
        if isinstance(self.headers, dict):
            return list(self.headers.items())
        return [(n or "", v) for n, v in zip(self.headers[::2], self.headers[1::2], strict=False)]


_dumped = msgspec.json.Decoder(_Dumped).decode


def log_start(path: Path) -> str:
    """As `first_character`, also for a dump that is not text."""
    return "{" if _is_binary_dump(path) else first_character(path)


def log_lines(path: Path, translate: Translate | None) -> Iterator[str]:
    """As `read_lines`, but a dump's framed and binary values become JSON."""
    if not _is_binary_dump(path):
        yield from read_lines(path)
        return
    with open_bytes(path, limits.MAX_LOG_BYTES) as stream:
        lines = iter(partial(stream.readline, limits.MAX_LINE_LENGTH), b"")
        for number, line in enumerate(lines, 1):
            yield _as_text(line, translate, f"{path}, line {number}")


def logged_event(line: str | bytes | Raw) -> bytes:
    """The event on a line, out of its envelopes, with their time. Any other line stays as it is."""
    given = line.encode() if isinstance(line, str) else bytes(line)
    if b'"payload"' not in given and b'"specversion"' not in given:
        return given
    try:
        outer = _fields(given)
        if "ts" in outer and bytes(outer.get("payload", b"")).startswith(b'"'):
            record = _dumped(given)
            event = unwrapped(record.payload.encode())
            if event_id := dict(record.pairs).get("ce_id"):
                event = with_id(event, event_id)
            time = {"ts": record.ts}
        elif (event := unwrapped(given)) is given:
            return given
        else:
            timed = "time" in outer and _fields(event).keys().isdisjoint(TIME_NAMES)
            time = {"time": outer["time"]} if timed else {}
    except _UNREADABLE:
        return given
    try:
        return msgspec.json.encode(time | _fields(event))
    except _UNREADABLE:
        return event


def wrapper_of(fields: Mapping[str, object]) -> str | None:
    """If a line says nothing of an event because that is wrapped: in what, and the way out."""
    if fields.keys().isdisjoint(("type", "skills", "event", "market", "worker")):
        return wrapper_advice(msgspec.json.encode(fields))
    return None


def _is_binary_dump(path: Path) -> bool:
    """kcat writes a value's bytes as they are, and escapes only what JSON must."""
    if not path.is_file():
        return False
    with open_bytes(path, limits.MAX_LOG_BYTES) as stream:
        if not stream.read(9).startswith(b'{"topic":'):
            return False
        blocks = iter(lambda: stream.read(1 << 20) + stream.readline(limits.MAX_LINE_LENGTH), b"")
        return any(mark in block for block in blocks for mark in _BINARY)


def _as_text(line: bytes, translate: Translate | None, place: str) -> str:
    try:
        record = _dumped(line.decode("latin-1"))
        value = record.payload.encode("latin-1")
        headers = [(name, text.encode("latin-1") if text else None) for name, text in record.pairs]
    except _UNREADABLE:
        return line.decode(errors="replace")  # its reader says what is wrong
    if isinstance(json := translate(value, headers) if translate else value, str):
        raise InputError(f"{place}: {json}")
    if not is_object(json := unwrapped(json)):
        raise InputError(
            f"{place}: its value is not a JSON object. For Avro or Protobuf, add "
            "--schema-registry URL. Otherwise correct it, or delete it."
        )
    if event_id := dict(headers).get("ce_id"):
        json = with_id(json, event_id.decode(errors="replace"))
    try:
        return msgspec.json.encode(_Dumped(json.decode(), record.ts)).decode()
    except UnicodeDecodeError:
        raise InputError(f"{place}: its JSON is not UTF-8. Correct it, or delete it.") from None
