"""JSON Lines, or a JSON list, read as the rows of a table."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from matcher.errors import InputError, quoted
from matcher.files.json_keys import JsonKeys
from matcher.files.tabular.text import read_lines, read_text

Record = Mapping[str, str | tuple[str, ...]]


def json_rows(
    path: Path, start: str, keys: JsonKeys, report: Callable[[int, str], None]
) -> Iterator[tuple[int, Record]]:
    """`start` is the file's first character. `report` hears the problems, by entry or line."""
    if start == "[":
        entries = _parsed(read_text(path))
        if not isinstance(entries, list):
            raise InputError(f"{path}: it is not a JSON list. Write one JSON object to a line.")
        numbered: Iterable[tuple[int, object]] = enumerate(entries, 1)
    else:
        numbered = (
            (n, _parsed(line)) for n, line in enumerate(read_lines(path), 1) if line.strip()
        )
    for number, entry in numbered:
        if isinstance(entry, dict) and isinstance(payload := entry.get("payload"), str):
            # What `kcat -J` prints: the event as text, beside the record's timestamp.
            event = _parsed(payload)
            entry = {"ts": entry.get("ts")} | event if isinstance(event, dict) else None
        if not isinstance(entry, dict):
            report(number, "it is not a JSON object. Write one whole object to a line.")
            continue
        if (values := keys.values(entry)) is None:
            continue
        record = {name: _as_text(name, value) for name, value in values.items()}
        if wrong := next((name for name, text in record.items() if text is None), None):
            report(number, f"{wrong} is {quoted(values[wrong])}. Write text.")
        else:
            yield number, {n: text for n, text in record.items() if text is not None and text != ""}
    keys.account(path)


def _parsed(text: str) -> object:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None


def _as_text(name: str, value: object) -> str | tuple[str, ...] | None:
    if name == "skills" and isinstance(value, list) and all(isinstance(v, str) for v in value):
        return tuple(filter(None, (unicodedata.normalize("NFC", v).strip() for v in value)))
    if isinstance(value, str) or type(value) in (int, float):
        return unicodedata.normalize("NFC", str(value)).strip()
    return None
