"""From a row's cells to the fields that JSON would give a task, a worker type or an arrival."""

import unicodedata
from collections.abc import Mapping
from itertools import islice
from typing import Any

from matcher.errors import InputError, quoted
from matcher.files.market.matrix import SKILL
from matcher.files.market.named_cells import read_attribute, read_named
from matcher.files.market.skill_cells import SkillCells, within_limit
from matcher.files.market.skill_reader import SkillReader
from matcher.files.problems import Problems
from matcher.files.tabular.cells import Numbers, Unclear, folded, parse_seconds, split_list
from matcher.files.tabular.headers import ATTRIBUTE
from matcher.files.tabular.tables import Table
from matcher.model.market import COVERAGE, DIVERSITY

_LISTS = ("tasks", "exclude", "forced")
_NAMED = ("weights", "scores", "attributes", "where")
_NUMERIC = ("capacity", "weight", "rate", "value", "radius_km", "quality", "minimum")


class RowReader:
    """A cell that is no valid value stays text, for the market's rules to refuse."""

    def __init__(
        self, table: Table, problems: Problems, skills: SkillCells, most_ids: int | None = None
    ) -> None:
        self._table, self._problems = table, problems
        self.skills = SkillReader(table, skills)
        self.skill_cells: set[str] = set()
        self.ids_repeat = False
        # The first pass builds nothing, so that a table past the limits is refused cheaply.
        self._numbers = Numbers(self._survey(most_ids), table.header.separator)

    def fields(self, row: int, cells: Mapping[str, str]) -> dict[str, Any]:
        """`cells` are as `Table.rows` gives them. Those of other columns, and times, stay text."""
        fields: dict[str, Any] = {}
        marked: dict[str, object] = {}
        for name, cell in cells.items():
            try:
                if not name.startswith(SKILL):
                    self._add(fields, name, cell)
                elif level := self.skills.level(name, cell, self._numbers):
                    marked[within_limit(name.removeprefix(SKILL))] = level
            except Unclear as error:
                self._problems.add(self._table.place(row), str(error))
                if name in (*_NAMED, *_NUMERIC):
                    fields[name] = {} if name in _NAMED else 1
        if marked and self._table.choices.table == "tasks":
            fields["weights"] = fields.get("weights", {}) | marked
        elif marked:
            fields["skills"] = list(dict.fromkeys([*fields.get("skills", ()), *marked]))
        return fields

    def _add(self, fields: dict[str, Any], name: str, cell: str) -> None:
        if name in ("lat", "lon"):
            fields.setdefault("place", {})[name] = _degrees(cell)
        elif name.startswith(ATTRIBUTE):
            name, attributes = name.removeprefix(ATTRIBUTE), fields.setdefault("attributes", {})
            if name in attributes:
                raise Unclear(f"the attribute {quoted(name)} is in two columns. Keep one.")
            attributes[name] = read_attribute(name, cell, self._numbers)
        else:
            fields[name] = self._value(name, cell)

    def _value(self, name: str, cell: str) -> object:
        if name in ("skills", "requires"):
            return self.skills.split(cell, name)
        if name in _LISTS:
            return split_list(cell)
        if name == "radius_km" and cell.casefold().endswith("km"):
            cell = cell[:-2].strip()
        if name in _NUMERIC:
            return self._numbers.read(name, cell)
        if name in _NAMED:
            return read_named(name, cell, self._numbers)
        if name == "wait":
            if (seconds := parse_seconds(cell)) is None:
                raise Unclear(f"wait is {quoted(cell)}. Write a length such as 90s, 15m or 8h.")
            return seconds
        return utility_name(cell) if name == "utility" else str(cell)

    def _survey(self, most: int | None) -> set[str]:
        """The distinct cells that should hold numbers."""
        table, ids, numbers = self._table, {""}, {""}
        numeric = [
            at
            for name, at in table.columns.items()
            if name in _NUMERIC or name.startswith((ATTRIBUTE, SKILL))
        ]
        listing, count = table.columns_of("skills") if "skills" in table.columns else (), 0
        rows = table.sheet.rows(table.header)
        while batch := list(islice(rows, 10_000)):
            numbers.update(cells[at] for at in numeric for cells in batch if len(cells) > at)
            if most is None:
                continue
            self.skill_cells.update(c[at].strip() for at in listing for c in batch if len(c) > at)
            at = table.columns["id"]
            given = [cells[at] for cells in batch if len(cells) > at and cells[at]]
            ids.update(given)
            count += len(given)
            self.ids_repeat = count >= len(ids)
            if len(ids) > most + 1:
                raise InputError(
                    f"{table.sheet.name}: it has over {most:,} ids. Split it into several markets."
                )
        return numbers


def utility_name(utility: str) -> str:
    return folded(utility) if folded(utility) in (COVERAGE, DIVERSITY) else str(utility)


def _degrees(cell: str) -> float | str:
    """Degrees never reach a thousand, so a point or a comma is always the decimal mark."""
    text = unicodedata.normalize("NFKC", cell)
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°"))
    except ValueError:
        return str(cell)
