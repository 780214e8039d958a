"""Turning the rows of one table into tasks or worker types."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, remark
from matcher.files.tabular.cells import Numbers, Unclear, split_list
from matcher.files.tabular.tables import Table, folded
from matcher.model.market import COVERAGE, DIVERSITY

_NUMERIC = ("capacity", "weight", "rate")


class Entries:
    """The tasks or the worker types of one table, as a JSON market would hold them."""

    def __init__(self, table: Table, most: int, problems: Problems) -> None:
        self.table, self._problems = table, problems
        self.entries: list[dict[str, Any]] = []
        self.rows: list[int] = []
        self.field_rows: dict[tuple[int, str], int] = {}
        self.number: dict[str, int] = {}
        self._spellings: dict[str, str] = {}
        self._by_skill = table.heading("skills") == "skill" or "weight" in table.columns
        # The first pass builds nothing, so that a table past the limits is refused cheaply.
        self._numbers = Numbers(self._survey(most), table.header.separator)

    def read(self, add_skills: Callable[[int, int, list[str], object], None]) -> None:
        for row, cells in self.table.rows(self._problems):
            if "id" not in cells:
                self.report(row, "id is empty. Give every row its id, or delete the row.")
                continue
            values = {name: self._value(row, name, cell) for name, cell in cells.items()}
            skills, weight = values.pop("skills", []), values.pop("weight", 1)
            at = self.number.setdefault(cells["id"], len(self.entries))
            if at == len(self.entries) or not self._by_skill:
                at = len(self.entries)
                self.entries.append(values)
                self.rows.append(row)
                self._doubt_spelling(row, cells["id"])
            else:
                self._merge(at, row, values)
            add_skills(at, row, skills, weight)

    def report(self, row: int, message: str) -> None:
        self._problems.add(self.table.place(row), message)

    def place(self, at: int, field: str) -> str:
        return self.table.place(self.field_rows.get((at, field), self.rows[at]))

    def _doubt_spelling(self, row: int, given: str) -> None:
        """With a row to each skill, a slip in an id would silently make a second entry."""
        if self._by_skill:
            first = self._spellings.setdefault(folded(given).rstrip("."), given)
            if first != given:
                remark(
                    self.table.place(row),
                    f"{quoted(given)} and {quoted(first)} count as two ids. Is one a slip?",
                )

    def _survey(self, most: int) -> set[str]:
        """The distinct cells that should hold numbers."""
        columns, ids, numbers = self.table.columns, {""}, {""}
        numeric = [columns[name] for name in _NUMERIC if name in columns]
        rows = self.table.sheet.rows(self.table.header)
        while batch := list(islice(rows, 10_000)):
            ids.update(cells[columns["id"]] for cells in batch if len(cells) > columns["id"])
            numbers.update(cells[at] for at in numeric for cells in batch if len(cells) > at)
            if len(ids) > most + 1:
                raise InputError(
                    f"{self.table.sheet.name}: it has over {most:,} ids. "
                    "Split it into several markets."
                )
        return numbers

    def _value(self, row: int, name: str, cell: str) -> Any:
        if name in ("skills", "tasks", "exclude"):
            return split_list(cell)
        if name not in _NUMERIC:
            return utility_name(cell) if name == "utility" else str(cell)
        try:
            return self._numbers.read(name, cell)
        except Unclear as error:
            self.report(row, str(error))
            return 1

    def _merge(self, at: int, row: int, values: Mapping[str, object]) -> None:
        entry = self.entries[at]
        for name, value in values.items():
            if name not in entry:
                entry[name], self.field_rows[at, name] = value, row
            elif entry[name] != value:
                self.report(
                    row,
                    f"{name} is {quoted(value)}, but row {self.rows[at]} has the same id and "
                    f"{quoted(entry[name])}. Make them agree, or give each its own id.",
                )


def utility_name(utility: str) -> str:
    return folded(utility) if folded(utility) in (COVERAGE, DIVERSITY) else str(utility)
