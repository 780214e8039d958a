"""A table's columns as arrays, since a table of scores may have millions of rows."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from matcher.errors import InputError
from matcher.files.pairs.headless import Headless
from matcher.files.problems import Problems
from matcher.files.tabular.sheets import CsvSheet, Header
from matcher.files.tabular.tables import Table
from matcher.files.tabular.text import read_lines
from matcher.model import limits
from matcher.model.arrays import Floats, Ints

_LINES_AT_ONCE = 20_000
_ROWS_AT_ONCE = 500
# Not 1.234, which may be a thousand.
_PLAIN_NUMBER = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d{1,9}(\.\d+)?(e-\d+)?", re.ASCII)
_UNTIDY = re.compile(r"""^$|^[ ='#]| $|"|^((grand )?totals?|sum):*$""", re.IGNORECASE)


class CodedColumn(NamedTuple):
    cells: list[str]
    """Each different cell, in the order of first appearance."""
    codes: Ints
    """By row, the place of its cell in `cells`."""

    def first(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


class CodedTable(NamedTuple):
    rows: Ints
    """The number of each row, as a spreadsheet shows it."""
    columns: dict[str, CodedColumn]
    scores: Floats | None = None
    """The plain numbers of the column score. What else it holds, if anything, is in `columns`."""


class _Coder:
    def __init__(self) -> None:
        self._known: defaultdict[str, int] = defaultdict(count().__next__)
        self._codes = array("q")

    def add(self, cells: Iterable[str]) -> None:
        self._codes.extend(map(self._known.__getitem__, cells))

    def column(self) -> CodedColumn:
        return CodedColumn(list(self._known), np.frombuffer(self._codes, np.int64))


def read_coded(table: Table, problems: Problems) -> CodedTable:
    return _read_plain(table) or _read_any(table, problems)


def _read_any(table: Table, problems: Problems) -> CodedTable:
    coders = {name: _Coder() for name in table.columns}
    rows, numbers, scores = table.rows(problems), array("q"), array("d")
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for name, coder in coders.items():
            cells = [values.get(name, "") for _, values in batch]
            if name == "score":
                # The first cells stay text, to show the decimal mark of any doubtful one.
                plain = [bool(numbers) and _is_plain(cell) for cell in cells]
                scores.extend(float(c) if p else 0 for c, p in zip(cells, plain, strict=True))
                cells = ["" if p else cell for cell, p in zip(cells, plain, strict=True)]
            coder.add(cells)
        numbers.extend(row for row, _ in batch)
        _check_size(table, len(numbers))
    columns = {name: coder.column() for name, coder in coders.items()}
    found = np.frombuffer(scores, np.float64) if scores else None
    return CodedTable(np.frombuffer(numbers, np.int64), columns, found)


def _is_plain(cell: str) -> bool:
    return _PLAIN_NUMBER.fullmatch(cell) is not None


def _read_plain(table: Table) -> CodedTable | None:
    """A short cut past `Table.rows`, for a file that a program wrote. None for anything unusual."""
    sheet = table.sheet.inner if isinstance(table.sheet, Headless) else table.sheet
    if not isinstance(sheet, CsvSheet) or not _has_plain_header(table):
        return None
    coders = {name: _Coder() for name in table.columns if name != "score"}
    scores, rows = array("d"), 0
    for columns in _blocks(sheet, table.header):
        if columns is None:
            return None
        _check_size(table, rows := rows + len(columns[0]))
        for name, at in table.columns.items():
            if name in coders:
                coders[name].add(columns[at])
            elif not _add_numbers(scores, columns[at]):
                return None
        if any('"' in "".join(columns[at]) for at in table.match.free() | table.match.ignored):
            return None
    coded = {name: _unquoted(coder.column()) for name, coder in coders.items()}
    numbers = np.frombuffer(scores, np.float64)
    if not np.all(abs(numbers) <= limits.MAX_WEIGHT) or not all(
        _is_tidy(column.cells, table.header) for column in coded.values()
    ):
        return None
    table.kept = rows
    first = table.header.row + 1
    return CodedTable(np.arange(first, first + rows), coded, numbers if scores else None)


def _has_plain_header(table: Table) -> bool:
    return (
        table.header.separator != ";"  # where 1.234 may be a thousand
        and table.header.lines == 1
        and all(map(str.strip, table.header.cells))
        and all(len(table.columns_of(name)) == 1 for name in table.columns)
        and not table.match.filters
    )


def _blocks(sheet: CsvSheet, header: Header) -> Iterator[list[list[str]] | None]:
    """The columns of some thousand rows at a time, or None where a row has another width."""
    lines, ended = islice(read_lines(sheet.path), header.row, None), False
    separator, width, step = header.separator, len(header.cells), len(header.cells) + 1
    while whole := "".join(islice(lines, _LINES_AT_ONCE)):
        if text := whole.rstrip("\n"):
            rows = text.count("\n") + 1
            # Each line end becomes a cell, so that a row of another width shows.
            cells = f"{text}\n".replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
            even = len(cells) == rows * step and cells[width::step].count("\n") == rows
            yield [cells[at::step] for at in range(width)] if even and not ended else None
        ended = not text or whole.endswith("\n\n")


def _add_numbers(numbers: "array[float]", cells: list[str]) -> bool:
    try:
        numbers.extend(map(float, cells))
    except ValueError:
        return False
    return "_" not in "".join(cells)  # float() takes 1_0 for 10


def _unquoted(column: CodedColumn) -> CodedColumn:
    cells = [cell.lstrip(" ") for cell in column.cells]
    return column._replace(cells=[c[1:-1] if c[:1] == c[-1:] == '"' else c for c in cells])


def _is_tidy(cells: list[str], header: Header) -> bool:
    """Whether `Table.rows` would give these cells as they are, and skip none of their rows."""
    return len({*cells} - {*header.cells}) == len(cells) and all(
        cell.isprintable() and unicodedata.is_normalized("NFC", cell) and not _UNTIDY.search(cell)
        for cell in cells
    )


def _check_size(table: Table, rows: int) -> None:
    if rows > limits.MAX_SCORES:
        raise InputError(
            f"{table.sheet.name}: it has over {limits.MAX_SCORES:,} rows. "
            "Keep only each task's best few hundred scores."
        )
