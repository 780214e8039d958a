"""Tables as people keep them: the header may lie under a title, in any case, among extras."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, Protocol

from matcher.errors import InputError, quoted
from matcher.files.problems import USUAL_EXTRAS, Problems, closest, remark
from matcher.files.tabular.cells import StoredNumber
from matcher.files.tabular.text import read_lines
from matcher.model import limits

HEADER_WITHIN = 100
NO_VALUE = "a formula with no saved value"
_BROKEN = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", NO_VALUE}
_TOTALS = {"total", "totals", "grand total", "sum"}
_END = "\0end"
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')


class Header(NamedTuple):
    row: int
    cells: Sequence[str]
    separator: str = ""


class Sheet(Protocol):
    """A CSV file, or one sheet of a workbook."""

    @property
    def name(self) -> str: ...

    def headers(self) -> Iterator[Header]:
        """Each way in which one of the first rows could be the header."""

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        """Every row below the header, empty ones too."""


class CsvSheet:
    def __init__(self, path: Path, *, is_log: bool = False) -> None:
        self.path, self.name = path, str(path)
        self._limit = limits.MAX_LOG_BYTES if is_log else limits.MAX_FILE_BYTES
        self._most = limits.MAX_LOG_ROWS if is_log else limits.MAX_ROWS
        csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))

    def headers(self) -> Iterator[Header]:
        for row, line in enumerate(islice(read_lines(self.path, self._limit), HEADER_WITHIN), 1):
            for separator in ",;\t|":
                if line.strip() and line.count(separator) < limits.MAX_COLUMNS:
                    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                    yield Header(row, cells, separator)

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        lines = islice(read_lines(self.path, self._limit), header.row, None)
        # A quote left open swallows the rest of the file, and so this last line too.
        reader = csv.reader(chain(lines, [_END]), delimiter=header.separator, skipinitialspace=True)
        row = header.row + 1
        try:
            for cells in reader:
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    break
                if row > self._most:
                    raise InputError(f"{self.name}: it has over {self._most:,} rows. Split it.")
                yield cells
                row += 1
        except csv.Error:
            pass
        raise InputError(
            f'{self.name}, row {row}: a quote (") is never closed. Close or remove it.'
        )


class Table:
    """A sheet's rows, by the names of the wanted columns.

    `wanted` gives each column the headers that it may have, the preferred first. Of each group
    in `needed`, one column must be there.
    """

    def __init__(
        self, sheet: Sheet, wanted: Mapping[str, Sequence[str]], needed: Sequence[Sequence[str]]
    ) -> None:
        self.sheet, self._wanted = sheet, wanted
        best: tuple[int, Header, dict[str, int]] | None = None
        for header in sheet.headers():
            columns = find_columns(header.cells, wanted)
            met = sum(any(name in columns for name in group) for group in needed)
            if best is None or (met, len(columns)) > (best[0], len(best[2])):
                best = met, header, columns
            if met == len(needed):
                break
        groups = ", ".join(" or ".join(wanted[name][0] for name in group) for group in needed)
        if best is None:
            raise InputError(f"{sheet.name}: it is empty. Start it with the header {groups}.")
        _, self.header, self.columns = best
        if not self.columns:
            raise InputError(
                f"{sheet.name}: none of its first {HEADER_WITHIN} rows is a header. "
                f"Name the columns {groups}."
            )
        self._needed = needed

    def place(self, row: int) -> str:
        return f"{self.sheet.name}, row {row}"

    def heading(self, column: str) -> str:
        return folded(self.header.cells[self.columns[column]])

    def others(self) -> list[str]:
        """The headers of the columns that are not read."""
        used = set(self.columns.values())
        return [c for at, c in enumerate(self.header.cells) if at not in used and c.strip()]

    def lacking(self) -> list[Sequence[str]]:
        return [group for group in self._needed if not any(n in self.columns for n in group)]

    def checked(self, *, doubt_all: bool = False) -> "Table":
        """Refuse a header that lacks, repeats or misspells a column.

        Once a needed group has one column, only `doubt_all` looks for slips in its others.
        """
        place, found = self.place(self.header.row), []
        headings = [folded(cell) for cell in self.header.cells]
        for column in self.columns:
            if headings.count(self.heading(column)) > 1:
                found.append(f"{place}: two columns are named {self.heading(column)}. Keep one.")
        met = {name for group in self._needed if group not in self.lacking() for name in group}
        met = {*self.columns, *(() if doubt_all else met)}
        absent = tuple(names[0] for column, names in self._wanted.items() if column not in met)
        for other in self.others():
            if folded(other) not in USUAL_EXTRAS and (meant := closest(folded(other), absent)):
                doubt = f"the column {quoted(other)} is not known. Did you mean {meant}?"
                # "date" is as near to "rate" as some slips are, so only the nearest stop the work.
                if closest(folded(other), absent, 0.82):
                    found.append(f"{place}: {doubt}")
                else:
                    remark(place, doubt)
        for group in self.lacking():
            names = " or ".join(self._wanted[name][0] for name in group)
            found.append(f"{place}: there is no column {names}. Add it, or rename one.")
        if found:
            raise InputError(*found)
        return self

    def rows(self, problems: Problems) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row that holds something, with its number as a spreadsheet shows it."""
        width = len(self.header.cells)
        for row, cells in enumerate(self.sheet.rows(self.header), self.header.row + 1):
            if not "".join(cells).strip() or cells == self.header.cells:
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                problems.add(
                    self.place(row),
                    f"it has {len(cells)} cells, and the header has {width}. Put quotes round a "
                    f"cell that holds {quoted(self.header.separator)}.",
                )
                continue
            values = {}
            for name, at in self.columns.items():
                value = _tidy(cells[at]) if at < len(cells) else ""
                if value in _BROKEN:
                    fix = "Correct it in a spreadsheet program, and save."
                    problems.add(self.place(row), f"{name} is {value}. {fix}")
                elif value:
                    values[name] = value
            if _is_total(cells):
                remark(self.place(row), "it is a row of totals, and is ignored.")
            else:
                yield row, values


def find_columns(cells: Sequence[str], wanted: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Where each wanted column lies in a header."""
    headings = [folded(cell) for cell in cells]
    columns: dict[str, int] = {}
    for column, names in wanted.items():
        for name in names:
            if name in headings and headings.index(name) not in columns.values():
                columns[column] = headings.index(name)
                break
    return columns


def folded(name: str) -> str:
    """A header, file name or keyword, without its letter case, spacing and underscores."""
    return " ".join(re.split(r"[\s_\-]+", unicodedata.normalize("NFKC", name).casefold())).strip()


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip().strip("\u200b\ufeff")
    if not isinstance(cell, StoredNumber):
        cell = cell.strip()
    if cell.startswith(("=", "'")) and (text := _KEPT_AS_TEXT.fullmatch(cell)):
        return text[1] or text[2] or ""
    return cell


def _is_total(cells: Sequence[str]) -> bool:
    """The word "Total", with empty cells and sums beside it."""
    if cells[0].strip().rstrip(":").casefold() not in _TOTALS:
        return False
    return not any(character.isalpha() for cell in cells[1:] for character in cell)
