"""The optional table of settings, which holds what a JSON market has beside its two lists."""

from datetime import UTC, tzinfo

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, closest
from matcher.files.tabular.cells import Numbers, Unclear, parse_seconds
from matcher.files.tabular.dates import Order, find_zone
from matcher.files.tabular.tables import Sheet, Table, folded
from matcher.model.market import Edition

NAMES = (
    *("market", "utility", "accept within", "window start", "window end", "window length"),
    *("edition", "cost per km", "worker limit", "max hold", "dates", "time zone"),
    *("pairs", "pairs worker", "pairs task", "pairs value", "pairs eligible", "pairs conflict"),
)
_COLUMNS = {"setting": ("setting", "key", "name"), "value": ("value",)}
_ORDERS: dict[str, Order] = {"day first": "day-first", "month first": "month-first"}


class SettingsTable(dict[str, str]):
    def __init__(self, sheet: Sheet | None, problems: Problems) -> None:
        self._problems = problems
        self.places: dict[str, str] = {}
        self._separator = ""
        if sheet is None:
            return
        table = Table(sheet, _COLUMNS, [["setting"], ["value"]]).checked()
        self._separator = table.header.separator
        for row, cells in table.rows(problems):
            given = cells.get("setting", "")
            name, place = folded(given), table.place(row)
            if name not in NAMES:
                meant = closest(name, NAMES)
                fix = f"Did you mean {meant}?" if meant else f"Use one of {', '.join(NAMES)}."
                problems.add(place, f"{quoted(given)} is not a setting. {fix}")
            elif name in self:
                problems.add(place, f"{name} is given twice. Keep one.")
            elif "value" in cells:
                self[name], self.places[name] = cells["value"], place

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
