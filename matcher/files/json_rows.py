"""JSON Lines, or a JSON list, read as the rows of a table."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import msgspec
from msgspec import Raw

from matcher.errors import InputError, quoted
from matcher.files.json_keys import JsonKeys
from matcher.files.kafka_dumps import log_lines, logged_event, wrapper_of
from matcher.files.reading import Translate
from matcher.files.tabular.text import read_text
from matcher.model.numeric_ids import id_text

Record = Mapping[str, str | tuple[str, ...]]


def json_rows(
    path: Path,
    start: str,
    keys: JsonKeys,
    report: Callable[[int, str], None],
    translate: Translate | None = None,
) -> Iterator[tuple[int, Record]]:
    """`start` is the file's first character. `report` hears the problems, by entry or line."""
    if start == "[":
        try:
            entries = msgspec.json.decode(read_text(path), type=list[Raw])
        except (msgspec.DecodeError, RecursionError):
            fix = "Write one JSON object to a line."
            raise InputError(f"{path}: it is not a JSON list. {fix}") from None
        numbered: Iterable[tuple[int, str | Raw]] = enumerate(entries, 1)
    else:
        numbered = (pair for pair in enumerate(log_lines(path, translate), 1) if pair[1].strip())
    for number, line in numbered:
        entry = _parsed(logged_event(line))
        if isinstance(entry, dict) and isinstance(payload := entry.get("payload"), str):
            entry = _parsed(payload)  # a dump without timestamps
        if not isinstance(entry, dict):
            report(number, "it is not a JSON object. Write one whole object to a line.")
            continue
        if advice := wrapper_of(entry):
            report(number, advice)
            continue
        if (values := keys.values(entry)) is None:
            continue
        record = {name: _as_text(name, value) for name, value in values.items()}
        if wrong := next((name for name, text in record.items() if text is None), None):
            report(number, f"{wrong} is {quoted(values[wrong])}. Write text.")
        else:
            yield number, {n: text for n, text in record.items() if text is not None and text != ""}
    keys.account(path)


def _parsed(text: str | bytes) -> object:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        return None


def _as_text(name: str, value: object) -> str | tuple[str, ...] | None:
    if name == "skills" and isinstance(value, list):
        value = [id_text(skill) or skill for skill in value]
    elif name in ("type", "market"):
        value = id_text(value) or value
    if name == "skills" and isinstance(value, list) and all(isinstance(v, str) for v in value):
        return tuple(filter(None, (unicodedata.normalize("NFC", v).strip() for v in value)))
    if isinstance(value, str) or type(value) in (int, float):
        return unicodedata.normalize("NFC", str(value)).strip()
    return None
