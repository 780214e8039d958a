"""From plain values to a checked market, with every problem told by its place, cause and fix."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import FieldInfo

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, closest, remark
from matcher.files.tabular.dates import parse_moment
from matcher.model import limits
from matcher.model.editions import NEWER_FIELDS
from matcher.model.market import Market, Task, Weight, Window, WorkerType
from matcher.model.traits import Name
from matcher.model.validation import Problem

FilePlace = Callable[[str, int, str], str]
"""Where a field lies in its file, given the table, the entry's number and the field's name."""
Rules = Callable[[Market], Iterable[Problem]]

_NAME = f"Write text of 1 to {limits.MAX_NAME_LENGTH} characters"
_TIME = "Write a time such as 2030-05-17T09:00:00Z, or seconds since 1970."
_SECONDS = "Write a number of seconds above 0."
_WEIGHT = f"Write a number from 0 to {limits.MAX_WEIGHT:.0e}."
_FIXES: dict[type[Struct], dict[str, str]] = {
    Market: {
        "tasks": f"Write a list of at most {limits.MAX_TASKS:,} tasks.",
        "workers": f"Write a list of at most {limits.MAX_WORKER_TYPES:,} worker types.",
        "utility": 'Write "coverage", "diversity" or the name of your own.',
        "window": 'Write an object with "start" and "end", or with "length".',
        "accept_within": _SECONDS,
    },
    Task: {
        "capacity": f"Write a whole number up to {limits.MAX_CAPACITY:,}, or NOTHING for no limit.",
        "weights": f"Give at most {limits.MAX_SKILLS_EACH:,} skills their weights, "
        'as in {"sql": 1}.',
        "deadline": _TIME,
    },
    WorkerType: {
        "skills": f'Write a list of at most {limits.MAX_SKILLS_EACH:,} skills, as in ["sql"].',
        "capacity": f"Write a whole number from 1 to {limits.MAX_CAPACITY:,}.",
        "rate": f"Write how many are expected, from 0 to {limits.MAX_HORIZON:.0e}.",
        "tasks": 'Write a list of task ids, as in ["t1"].',
        "exclude": 'Write a list of task ids, as in ["t1"].',
    },
    Window: {"start": _TIME, "end": _TIME, "length": _SECONDS},
}
_NUMERIC = ("capacity", "rate", "accept_within", "length")
_NUMBER = re.compile(r"\d+(\.\d+)?")
_MISTAKEN = {"name": ("market", "id"), "skills": ("weights",), "types": ("workers",)}
_STAND_INS: dict[str, object] = {"capacity": 1, "weights": {}, "skills": (), "market": "?"}


class Source(NamedTuple):
    """How messages speak of one kind of file."""

    place: FilePlace
    nothing: str = "null"
    text: str = ", in quotes"


def build_market(document: object, source: Source, found: Problems, rules: Rules) -> Market:
    """The market that `document` describes. `found` holds the reader's own problems with it."""
    builder = _Builder(source, found)
    market = builder.market(document)
    if market is not None:
        for table, row, message in rules(market):
            found.add(source.place(table, row, ""), message)
    found.refuse_any()
    assert market is not None
    return market


class _Builder:
    """Bad values give way to harmless ones, so that the rules across values can still be tried."""

    def __init__(self, source: Source, found: Problems) -> None:
        self.source, self.found = source, found
        self._ignored: set[tuple[str, object]] = set()

    def market(self, document: object) -> Market | None:
        if not isinstance(document, Mapping):
            self._report(
                ("market", 0, ""),
                f'it holds {quoted(document)}. Write an object with "market", "tasks" and '
                '"workers"; `matcher init` makes one.',
            )
            return None
        values = dict(document)
        if isinstance(values.get("window"), Mapping):
            before = len(self.found)
            window = self._entry(Window, values["window"], "window", 0)
            values["window"] = window if len(self.found) == before else None
        for table, kind, most in (
            ("tasks", Task, limits.MAX_TASKS),
            ("workers", WorkerType, limits.MAX_WORKER_TYPES),
        ):
            if isinstance(entries := values.get(table), list | tuple) and len(entries) <= most:
                values[table] = [self._entry(kind, e, table, at) for at, e in enumerate(entries)]
        fields = self._fields(Market, values, "market", 0)
        if "tasks" not in fields or "workers" not in fields:
            return None
        return Market(name=fields.pop("market", "?"), **fields)

    def _entry(self, kind: type[Struct], entry: object, table: str, row: int) -> Struct:
        fields = _fields_of(kind)
        if isinstance(entry, dict) and {*_required(kind)} <= entry.keys() <= fields.keys():
            try:
                return msgspec.convert(entry, kind)
            except (msgspec.ValidationError, UnicodeError):
                pass
        values = {name: _STAND_INS.get(name, f"\0{row}") for name in _required(kind)}
        if isinstance(entry, Mapping):
            values |= self._fields(kind, entry, table, row)
        else:
            needed = ", ".join(values)
            self._report((table, row, ""), f"it is {quoted(entry)}. Write an object with {needed}.")
        return kind(**values)

    def _fields(
        self, kind: type[Struct], entry: Mapping[Any, object], table: str, row: int
    ) -> dict[str, Any]:
        fields, values = _fields_of(kind), {}
        meant = {self._unknown(key, kind, entry, table, row) for key in entry if key not in fields}
        for name, field in fields.items():
            at = (table, row, name)
            if name in entry:
                try:
                    values[name] = msgspec.convert(_as_meant(name, entry[name]), field.type)
                except (msgspec.ValidationError, UnicodeError):
                    self._bad_value(kind, at, entry[name])
            elif name in _required(kind) and name not in meant:
                self._report(at, f"{name} is missing. {self._fix(kind, name)}")
        return values

    def _unknown(
        self, key: object, kind: type[Struct], entry: Mapping[Any, object], table: str, row: int
    ) -> str | None:
        fields = _fields_of(kind)
        lacking = (n for n in _MISTAKEN.get(str(key), ()) if n in fields and n not in entry)
        meant = next(lacking, None) or closest(str(key), tuple(fields))
        if meant is not None:
            self._report(
                (table, row, ""), f"{quoted(key)} is not a field. Did you mean {quoted(meant)}?"
            )
        elif key != "$schema" and (table, key) not in self._ignored:
            self._ignored.add((table, key))
            remark(
                self.source.place(table, row, ""),
                f"{quoted(key)} is not a field, and is ignored. "
                f"The fields are {', '.join(fields)}.",
            )
        return meant

    def _bad_value(self, kind: type[Struct], at: tuple[str, int, str], value: object) -> None:
        table, row, name = at
        before = len(self.found)
        if kind is not Market and name in ("weights", "skills", "tasks", "exclude"):
            for item, message in self._bad_items(name, value):
                self._report((table, row, f"{name}.{item}"), message)
        if len(self.found) == before:
            shown = quoted(value[:20] if isinstance(value, list) else value)
            in_quotes = self.source.text and isinstance(value, str) and _NUMBER.fullmatch(value)
            fix = "Remove the quotes." if in_quotes and name in _NUMERIC else self._fix(kind, name)
            self._report(at, f"{name} is {shown}. {fix}")

    def _bad_items(self, name: str, value: object) -> Iterator[tuple[object, str]]:
        weighted = name == "weights"
        if not isinstance(value, dict | list | tuple) or weighted != isinstance(value, dict):
            return
        for item in value:
            if not _fits(item, Name):
                what = "a skill" if weighted or name == "skills" else f"an id in {name}"
                yield item, f"{what} is {quoted(item)}. {_NAME}{self.source.text}."
            elif isinstance(value, dict) and not _fits(value[item], Weight):
                yield item, f"the weight of {quoted(item)} is {quoted(value[item])}. {_WEIGHT}"

    def _fix(self, kind: type[Struct], name: str) -> str:
        fix = _FIXES[kind].get(name, f"{_NAME}{self.source.text}.")
        return fix.replace("NOTHING", self.source.nothing)

    def _report(self, at: tuple[str, int, str], message: str) -> None:
        self.found.add(self.source.place(*at), message)


@cache
def _fields_of(kind: type[Struct]) -> dict[str, FieldInfo]:
    newer = (*NEWER_FIELDS.get(kind, ()), "edition", "max_hold", "history")
    return {f.encode_name: f for f in msgspec.structs.fields(kind) if f.name not in newer}


@cache
def _required(kind: type[Struct]) -> list[str]:
    stated = {Task: ("capacity", "weights"), Market: ("tasks", "workers")}.get(kind, ())
    return [name for name, field in _fields_of(kind).items() if field.required or name in stated]


def _as_meant(name: str, value: object) -> object:
    if name in ("deadline", "start", "end") and isinstance(value, str):
        with suppress(InputError):
            return datetime.fromtimestamp(parse_moment(value), UTC)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _fits(value: object, annotation: object) -> bool:
    try:
        msgspec.convert(value, annotation)
    except (msgspec.ValidationError, UnicodeError):
        return False
    return True
