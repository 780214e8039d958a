"""From plain values to a checked market, with every problem told by its place, cause and fix."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from matcher.errors import InputError, quoted
from matcher.files.market.fields import fields_of, misspelt, required_of
from matcher.files.market.fixes import Source
from matcher.files.problems import Problems, remark
from matcher.files.tabular.dates import parse_moment
from matcher.model import limits
from matcher.model.editions import NEWER_FIELDS
from matcher.model.history import History
from matcher.model.market import Edition, Market, Role, Task, Window, WorkerType
from matcher.model.traits import Bounds, Place
from matcher.model.validation import Problem

Rules = Callable[[Market], Iterable[Problem]]
Entry = TypeVar("Entry", bound=Struct)

_MOMENTS = ("deadline", "start", "end", "starts", "ends")
_STAND_INS: dict[str, object] = {"capacity": 1, "weights": {}, "skills": (), "lat": 0, "lon": 0}
_EDITION_NUMBER = re.compile(r"\d(\.0)?")


class Spot(NamedTuple):
    """An entry of a table, or with a `path` an object inside it."""

    table: str
    row: int
    path: str = ""
    about: str = ""
    """What its messages start with."""

    def inside(self, path: str) -> "Spot":
        return self._replace(path=f"{self.path}.{path}".removeprefix("."))


def build_market(document: object, source: Source, found: Problems, rules: Rules) -> Market:
    """The market that `document` describes. `found` holds the reader's own problems with it."""
    if not isinstance(document, Mapping):
        raise InputError(
            f"{source.place('market', 0, '')}: it holds {quoted(document)}. Write an object with "
            '"market", "tasks" and "workers"; `matcher init` makes one.'
        )
    values = _without_namesakes(document, source)
    edition: Edition = 1 if values.get("edition", 1) in (1, "1") else 2
    market = EntryBuilder(source, found, edition).market(values)
    for table, row, message in rules(market) if market else ():
        found.add(source.place(table, row, ""), message)
    found.refuse_any()
    assert market is not None
    return market


def _without_namesakes(document: Mapping[Any, object], source: Source) -> dict[Any, object]:
    """Older files may hold an `edition`, `max_hold` or `history` with a meaning of their own."""
    values, place = dict(document), source.place("market", 0, "")
    if not _EDITION_NUMBER.fullmatch(str(values.get("edition", 1))):
        shown = quoted(values.pop("edition"))
        remark(place, f"edition is {shown}, and is ignored: this is edition 1. Write 1 or 2.")
    if values.get("edition", 1) != 1:
        return values
    if isinstance(values.get("max_hold"), str | bool | list | Mapping):
        shown = quoted(values.pop("max_hold"))
        remark(place, f"max_hold is {shown}, and is ignored. {source.fix(Market, 'max_hold')}")
    history = values.get("history")
    learned = isinstance(history, Mapping) and history.keys() & History.__struct_fields__
    if history is not None and not learned:
        del values["history"]
        remark(place, "history was not made by `matcher forecast`, and is ignored.")
    return values


def _with_no_room(worker: object) -> object:
    """A capacity of 0 becomes an empty list of tasks, which every stored format can hold."""
    if not isinstance(worker, Mapping) or worker.get("forced"):
        return worker
    if type(worker.get("capacity")) not in (int, float) or worker["capacity"] != 0:
        return worker
    return {k: v for k, v in worker.items() if k not in ("capacity", "minimum")} | {"tasks": []}


class EntryBuilder:
    """Bad values give way to harmless ones, so that the rules across values can still be tried."""

    def __init__(self, source: Source, found: Problems, edition: Edition) -> None:
        self._source, self._found, self._edition = source, found, edition
        self._ignored: set[tuple[type, object]] = set()
        self._faults = 0

    def market(self, values: dict[Any, object]) -> Market | None:
        if isinstance(values.get("window"), Mapping):
            before = self._faults
            window = self.entry(Window, values["window"], Spot("window", 0))
            values["window"] = window if self._faults == before else None
        for table, kind, most in (
            ("tasks", Task, limits.MAX_TASKS),
            ("workers", WorkerType, limits.MAX_WORKER_TYPES),
        ):
            if isinstance(entries := values.get(table), list | tuple) and len(entries) <= most:
                given = map(_with_no_room, entries) if kind is WorkerType else entries
                values[table] = [self.entry(kind, e, Spot(table, n)) for n, e in enumerate(given)]
        before = self._faults
        fields = self._fields(Market, values, Spot("market", 0))
        fields["edition"] = self._edition
        if self._faults > before and "tasks" not in fields:
            return None
        return Market(name=fields.pop("market", "?"), **fields)

    def entry(self, kind: type[Entry], entry: object, at: Spot) -> Entry:
        """A task, a worker type or a part of one. If it has problems, a stand-in."""
        fields, required = fields_of(kind, self._edition), required_of(kind, self._edition)
        if isinstance(entry, dict) and {*required} <= entry.keys() <= fields.keys():
            try:
                return msgspec.convert(entry, kind)
            except (msgspec.ValidationError, UnicodeError):
                pass
        before = self._faults
        values = {name: _STAND_INS.get(name, f"\0{at.row}") for name in required}
        if isinstance(entry, Mapping):
            values |= self._fields(kind, entry, at)
        else:
            self._report(at, f"it is {quoted(entry)}. Write an object with {', '.join(values)}.")
        if kind is Task and self._edition > 1 and self._faults > before:
            # What is left of its roles and times would break rules that the user did not.
            values = {"id": values["id"], "weights": {}, "utility": values.get("utility")}
        return kind(**{fields[name].name: value for name, value in values.items()})

    def _fields(self, kind: type[Struct], entry: Mapping[Any, object], at: Spot) -> dict[str, Any]:
        fields, values = fields_of(kind, self._edition), {}
        meant = {self._unknown(key, kind, entry, at) for key in entry if key not in fields}
        for name, field in fields.items():
            if name in entry:
                value = self._prepared(name, entry[name], at)
                try:
                    values[name] = msgspec.convert(value, field.type)
                except (msgspec.ValidationError, UnicodeError):
                    for path, message in self._source.faults(kind, name, entry[name]):
                        self._report(at.inside(path), message)
            elif name in required_of(kind, self._edition) and name not in meant:
                fix = self._source.fix(kind, name)
                if not field.required and entry.keys() & NEWER_FIELDS[kind]:
                    fix += f" Or {self._source.upgrade}."
                self._report(at.inside(name), f"{name} is missing. {fix}")
        return values

    def _prepared(self, name: str, value: object, at: Spot) -> object:
        """As it was meant, and with the objects inside it built."""
        if name == "roles" and isinstance(value, list | tuple) and len(value) <= limits.MAX_ROLES:
            return [self.entry(Role, role, at.inside(f"roles.{n}")) for n, role in enumerate(value)]
        if name == "place" and isinstance(value, Mapping):
            return self.entry(Place, value, at.inside(name)._replace(about="in place, "))
        if name == "where" and isinstance(value, Mapping):
            return {key: self._condition(key, given, at) for key, given in value.items()}
        if name in _MOMENTS and isinstance(value, str):
            with suppress(InputError):
                return datetime.fromtimestamp(parse_moment(value), UTC)
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def _condition(self, key: object, given: object, at: Spot) -> object:
        if not isinstance(given, Mapping):
            return given
        about = f"in the condition on {quoted(key)}, "
        return self.entry(Bounds, given, at.inside(f"where.{key}")._replace(about=about))

    def _unknown(
        self, key: object, kind: type[Struct], entry: Mapping[Any, object], at: Spot
    ) -> str | None:
        known = f"The fields are {', '.join(fields_of(kind, self._edition))}."
        if key in NEWER_FIELDS.get(kind, ()):
            said = f"{quoted(key)} is ignored in edition 1. To use it, {self._source.upgrade}."
        elif meant := misspelt(str(key), kind, self._edition, entry):
            self._report(at, f"{quoted(key)} is not a field. Did you mean {quoted(meant)}?")
            return meant
        elif kind is Bounds:  # ignoring it would let in those whom it was to keep out
            self._report(at, f"{quoted(key)} is not a field. {known}")
            return None
        else:
            said = f"{quoted(key)} is not a field, and is ignored. {known}"
        if key != "$schema" and (kind, key) not in self._ignored:
            self._ignored.add((kind, key))
            remark(self._source.place(at.table, at.row, at.inside(str(key)).path), at.about + said)
        return None

    def _report(self, at: Spot, message: str) -> None:
        self._faults += 1
        self._found.add(self._source.place(at.table, at.row, at.path), at.about + message)
