"""Tables that a program wrote with no header, told by what their first rows hold."""

import re
from collections.abc import Callable, Iterator, Sequence

from matcher.errors import InputError
from matcher.files.problems import not_read, remarks, unread
from matcher.files.tabular.sheets import Header, Sheet
from matcher.files.tabular.tables import Table

_NUMBER = re.compile(r"[+\-−]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_NO_HEADING = re.compile(r"|.*\d.*|[+-]?(nan|inf)|n/?a|#.*", re.IGNORECASE)


class Headless:
    """A sheet under the header that its layout implies. Any rows above that are titles."""

    def __init__(self, sheet: Sheet, header: Header, titles: Sequence[str]) -> None:
        self.name, self.inner, self._header, self.titles = sheet.name, sheet, header, titles

    def headers(self) -> Iterator[Header]:
        yield self._header

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        return self.inner.rows(header)


def ends_in_numbers(sheet: Sheet, headers: Sequence[str]) -> Headless | None:
    """The sheet under `headers`, if its rows have as many cells, and a number in the last."""
    found = without_header(sheet, headers, lambda cells: is_number(cells[-1]))
    # A bad first value is reported as one, and a header of the user's own as that.
    return found if found and _NO_HEADING.fullmatch(_first_cells(found)[-1]) else None


def without_header(
    sheet: Sheet, headers: Sequence[str], fits: Callable[[Sequence[str]], bool]
) -> Headless | None:
    """The sheet under `headers`, if one of its first rows has as many cells, and they fit."""
    ways = first_rows(sheet)
    for way in ways:
        if len(cells := _filled(way)) == len(headers) and fits(cells):
            above = [one for one in ways if one.separator == way.separator and one.row <= way.row]
            first = next(one for one in above if len(_filled(one)) > 1)
            titles = [cell for one in above if one.row < first.row for cell in _filled(one)]
            names = iter(headers)
            implied = [next(names) if cell.strip() else "" for cell in way.cells]
            return Headless(sheet, Header(first.row - 1, implied, way.separator), titles)
    return None


def note_layout(table: Table) -> None:
    if isinstance(table.sheet, Headless):
        implied = ", ".join(filter(None, table.header.cells))
        table.notes.insert(0, f"It has no header, so its columns are taken as {implied}.")
        if table.sheet.titles:
            unread(table.sheet.name, not_read(table.sheet.titles, "title"))


def first_rows(sheet: Sheet) -> list[Header]:
    """A file that cannot be read has none here. It is reported if it is needed."""
    try:
        with remarks(keep=True):
            return list(sheet.headers())
    except InputError:
        return []


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _filled(row: Header) -> list[str]:
    return list(filter(None, map(str.strip, row.cells)))


def _first_cells(sheet: Headless) -> list[str]:
    header = next(sheet.headers())
    cells = [*next(sheet.rows(header)), *[""] * len(header.cells)]
    return [cells[at].strip() for at, name in enumerate(header.cells) if name]
