"""Tables as people keep them: the header may lie under a title, in any case, among extras."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, remark
from matcher.files.reading import ColumnChoices, TableReading
from matcher.files.tabular.accounts import account, missing_columns
from matcher.files.tabular.cells import NEXT_CELL, StoredNumber, folded
from matcher.files.tabular.dates import is_time_of_day, on_day
from matcher.files.tabular.filters import RowFilter, is_kept
from matcher.files.tabular.header_row import find_header
from matcher.files.tabular.headers import LISTS, Columns
from matcher.files.tabular.sheets import NO_VALUE, Sheet

_BROKEN = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", NO_VALUE}
_TOTALS = {"total", "totals", "grand total", "sum"}
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')


class Table:
    """A sheet's rows, by the names of the wanted columns.

    Of each group in `needed`, one column must be there. `guesses` are patterns of further headers,
    tried only for a field whose group has no column, or that is in no group.
    """

    def __init__(
        self,
        sheet: Sheet,
        wanted: Columns,
        needed: Sequence[Sequence[str]],
        choices: ColumnChoices | None = None,
        guesses: Columns | None = None,
    ) -> None:
        self.sheet, self.wanted, self.needed = sheet, wanted, list(needed)
        self.choices = choices or ColumnChoices("", TableReading(), has_settings=False)
        self.header, self.match = find_header(sheet, wanted, needed, self.choices, guesses or {})
        self.columns = {field: columns[0] for field, columns in self.match.fields.items()}
        """The first column of each field."""
        self.mapped = self.match.mapped
        self.notes: list[str] = []
        self.rows_share_ids = False
        self.left_out: set[str] = set()
        """The ids on the rows that a filter left out."""
        self.kept = self.dropped = 0
        self.unnamed: set[int] = set()
        """The columns that hold something under no header."""

    def place(self, row: int) -> str:
        return f"{self.sheet.name}, row {row}"

    def heading(self, column: str) -> str:
        return folded(self.header.cells[self.columns[column]])

    def columns_of(self, field: str) -> list[int]:
        return self.match.fields.get(field, [self.columns[field]])

    def spare(self) -> dict[int, str]:
        """The columns that have a header and are put to no use."""
        used = self.match.ignored.union(*map(self.columns_of, self.columns))
        used.update(one.at for one in self.match.filters)
        return {at: c for at, c in enumerate(self.header.cells) if at not in used and c.strip()}

    def others(self) -> list[str]:
        return list(self.spare().values())

    def lacking(self) -> list[Sequence[str]]:
        return [group for group in self.needed if not any(n in self.columns for n in group)]

    def checked(self) -> "Table":
        """Refuse a header that lacks or repeats a column, or does not fit what the user said."""
        found = list(self.match.problems(self.place(self.header.row)))
        reading = self.choices.reading
        reading.used.update(one.place for one in self.match.applied)
        reading.seen[self.choices.table] = [cell for cell in self.header.cells if cell.strip()]
        if found := found or missing_columns(self):
            raise InputError(*found)
        return self

    def account(self, read_as: str) -> None:
        """Once the rows are read, name what was not used, and record how the rest was."""
        account(self, read_as)

    def distinct(self, columns: Sequence[int]) -> dict[int, set[str]]:
        """What the cells of these columns hold, apart from empty ones."""
        found: dict[int, set[str]] = {at: set() for at in columns}
        for cells in self.sheet.rows(self.header):
            if cells and cells != self.header.cells and not _is_total(cells):
                for at in columns:
                    found[at].add(_cell(cells, at))
        return {at: cells - {""} for at, cells in found.items()}

    def rows(self, problems: Problems) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row that holds something, with its number as a spreadsheet shows it."""
        width, filters = len(self.header.cells), self.match.filters
        nameless = [at for at in self.match.free() if not self.header.cells[at].strip()]
        further = [(field, at) for field in self.columns for at in self.columns_of(field)[1:]]
        shared = self._shared_cells() if filters and self.rows_share_ids else {}
        self.kept = self.dropped = 0
        for row, cells in enumerate(self.sheet.rows(self.header), self.header.row + 1):
            if not "".join(cells).strip() or cells == self.header.cells:
                continue
            beyond = [at for at in range(width, len(cells)) if cells[at].strip()]
            if beyond and self.header.separator:  # only in a CSV file can cells have slipped
                problems.add(
                    self.place(row),
                    f"it has {len(cells)} cells, and the header has {width}. Put quotes round a "
                    f"cell that holds {quoted(self.header.separator)}.",
                )
                continue
            if _is_total(cells):
                remark(self.place(row), "it is a row of totals, and is ignored.")
                continue
            if filters and not self._is_kept(cells, shared):
                self.dropped += 1
                self.left_out.add(self._joined(cells, "id"))
                continue
            values: dict[str, str] = {}
            for name, at in (*self.columns.items(), *further):
                value = _tidy(cells[at]) if at < len(cells) else ""
                if value in _BROKEN:
                    fix = "Correct it in a spreadsheet program, and save."
                    problems.add(self.place(row), f"{name} is {value}. {fix}")
                elif value:
                    values[name] = _join(name, values[name], value) if name in values else value
            if nameless or beyond:
                self.unnamed.update(at for at in nameless + beyond if _cell(cells, at))
            self.kept += 1
            yield row, values

    def _joined(self, cells: Sequence[str], field: str) -> str:
        columns = self.columns_of(field) if field in self.columns else ()
        return " ".join(filter(None, (_cell(cells, at) for at in columns)))

    def _keys(self, cells: Sequence[str], one: RowFilter) -> list[tuple[object, ...]]:
        """Where an empty cell looks for its value: in its role's rows, then in its task's."""
        whose = one.at, self._joined(cells, "id")
        return [(*whose, self._joined(cells, "role")), (*whose, ""), *[whose] * one.keeps]

    def _shared_cells(self) -> dict[tuple[object, ...], str]:
        """An entry that has several rows needs its other cells filled only once."""
        shared: dict[tuple[object, ...], str] = {}
        for cells in self.sheet.rows(self.header):
            for one in self.match.filters:
                if cell := _cell(cells, one.at):
                    own, _, *anywhere = self._keys(cells, one)
                    for key in (own, *anywhere):
                        shared.setdefault(key, cell)
        return shared

    def _is_kept(self, cells: Sequence[str], shared: dict[tuple[object, ...], str]) -> bool:
        def cell(one: RowFilter) -> str:
            keys = self._keys(cells, one) if shared else ()
            return _cell(cells, one.at) or next((shared[k] for k in keys if k in shared), "")

        return is_kept(self.match.filters, cell)


def _join(field: str, first: str, second: str) -> str:
    if field in LISTS:
        return first + NEXT_CELL + second
    return str(on_day(first, second)) if is_time_of_day(second) else f"{first} {second}"


def _cell(cells: Sequence[str], at: int) -> str:
    return _tidy(cells[at]) if at < len(cells) else ""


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
