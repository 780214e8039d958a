"""The optional table of settings, which holds what a JSON market has beside its two lists."""

import re
from collections.abc import Container
from datetime import UTC, tzinfo

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, closest, not_read, remarks, unread
from matcher.files.reading import TABLES, VERBS, ColumnChoices, Directive, TableReading
from matcher.files.tabular.cells import Numbers, Unclear, folded, parse_seconds, tick
from matcher.files.tabular.dates import Order, find_zone
from matcher.files.tabular.sheets import Sheet
from matcher.files.tabular.tables import Table
from matcher.model.market import Edition

OF_A_LOG = ("tasks", "arrivals", "ticked", "unticked")
OF_FILES = ("scores", "constraints", "max papers")
NAMES = (
    *("market", "utility", "accept within", "window start", "window end", "window length"),
    *("edition", "cost per km", "worker limit", "max hold", "dates", "time zone"),
    *("unscored eligible", "workers", "repeated workers", *OF_A_LOG),
    *("pairs", "pairs eligible", "pairs conflict"),
    *("team size", "min load", "max load", "bid scores", *OF_FILES),
)
_COLUMNS = {"setting": ("setting", "key", "name"), "value": ("value",)}
_ORDERS: dict[str, Order] = {"day first": "day-first", "month first": "month-first"}
_OF_A_TABLE = re.compile(rf"({'|'.join(TABLES)})[\s_.\-]+(.+)", re.IGNORECASE)


class SettingsTable(dict[str, str]):
    """With the options that outrank it. A setting that is not among `heeded` has no effect."""

    def __init__(
        self,
        sheet: Sheet | None,
        problems: Problems,
        reading: TableReading | None = None,
        heeded: Container[str] = NAMES,
    ) -> None:
        self._problems, self.reading = problems, reading or TableReading()
        self.places: dict[str, str] = {}
        self.paths: dict[str, list[tuple[str, str, bool]]] = {}
        """Settings that name files add up. Each with its place, and whether the table has it."""
        self._stored: list[Directive] = []
        self._separator = ""
        if sheet is not None:
            self._read(Table(sheet, _COLUMNS, [["setting"], ["value"]]).checked())
            if idle := [name for name in self if name not in heeded]:
                unread(sheet.name, f"{not_read(idle, 'setting')} They belong to a market.")
        for given, value, place in self.reading.settings:
            if one := _directive(given, value, place):
                self.reading.directives += [one] * (one not in self.reading.directives)
            elif (name := self._known(given, place)) and name in heeded:
                self._set(name, value, place, is_stored=False)
                self.reading.used.add(place)

    def choices(self, table: str, *, has_settings: bool = True) -> ColumnChoices:
        stored = [one for one in self._stored if one.table == table]
        choices = ColumnChoices(table, self.reading, stored, has_settings)
        self.reading.pending += [one for one in stored if one in choices.directives]
        return choices

    def repeats(self) -> str | None:
        """Which row counts for a worker who signed up twice."""
        if (which := folded(self.get("repeated workers", ""))) in ("first", "last"):
            return which
        self._refuse("repeated workers", "Write first or last.")
        return None

    def flag(self, name: str) -> bool | None:
        ticked = tick(self[name]) if name in self else None
        if ticked is None:
            self._refuse(name, "Write yes or no.")
        return ticked

    def _read(self, table: Table) -> None:
        self._separator = table.header.separator
        for row, cells in table.rows(self._problems):
            given, place = cells.get("setting", ""), table.place(row)
            if one := _directive(given, cells.get("value", ""), place):
                self._stored += [one] * bool(one.text)
            elif (name := self._known(given, place)) in self and name not in OF_FILES:
                self._problems.add(place, f"{name} is given twice. Keep one.")
            elif name and "value" in cells:
                self._set(name, cells["value"], place, is_stored=True)
        table.account("settings")

    def _set(self, name: str, value: str, place: str, *, is_stored: bool) -> None:
        self[name], self.places[name] = value, place
        if name in OF_FILES:
            self.paths.setdefault(name, []).append((value, place, is_stored))

    def _known(self, given: str, place: str) -> str:
        if (name := folded(given)) in NAMES:
            return name
        meant = closest(name, NAMES)
        every = f"Use one of {', '.join(NAMES)}, or a table and a field, such as workers id."
        fix = f"Did you mean {meant}?" if meant else every
        self._problems.add(place, f"{quoted(given)} is not a setting. {fix}")
        return ""

    def edition(self) -> Edition:
        number = self.number("edition")
        if number not in (None, 1, 2):
            self._refuse("edition", "Write 1 or 2.")
            self._problems.refuse_any()  # the edition says what the other tables mean
        return 2 if number == 2 else 1

    def number(self, name: str) -> float | str | None:
        """Text that is no number is left for the market's rules to refuse."""
        try:
            return Numbers((), self._separator).read(name, self[name]) if name in self else None
        except Unclear as error:
            self._problems.add(self.places[name], str(error))
            return None

    def seconds(self, name: str) -> float | None:
        seconds = parse_seconds(self.get(name, ""))
        if seconds is None:
            self._refuse(name, "Write a length of time such as 90s, 15m, 8h or 7d.")
        return seconds

    def order(self) -> Order | None:
        order = _ORDERS.get(folded(self.get("dates", "")))
        if order is None:
            self._refuse("dates", "Write day-first or month-first.")
        return order

    def zone(self) -> tzinfo:
        try:
            return find_zone(self.get("time zone", "UTC"), self.places.get("time zone", ""))
        except InputError as error:
            self._problems.extend(error.problems)
            return UTC

    def _refuse(self, name: str, fix: str) -> None:
        if name in self:
            self._problems.add(self.places[name], f"{name} is {quoted(self[name])}. {fix}")


def is_settings(sheet: Sheet) -> bool:
    """Whether a log's table of this name is ours, and not one that its exporter keeps."""
    try:
        with remarks(keep=True):
            table = Table(sheet, _COLUMNS, [["setting"], ["value"]]).checked()
            names = [cells.get("setting", "") for _, cells in table.rows(Problems())]
    except InputError:
        return False
    return any(folded(name) in OF_A_LOG or _directive(name, "", "") for name in names)


def _directive(name: str, value: str, place: str) -> Directive | None:
    found = None if folded(name) in NAMES else _OF_A_TABLE.fullmatch(name.strip())
    if found is None:
        return None
    key = folded(found[2])
    return Directive(found[1].casefold(), key if key in VERBS else found[2], value, place)
