"""What a user says about reading tables: which column is which, and which rows count."""

import csv
import io
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from matcher.errors import InputError, quoted
from matcher.files.problems import listed
from matcher.files.tabular.cells import folded

TABLES = ("tasks", "workers", "pairs", "arrivals")
FILTERS = ("only", "skip")
VERBS = (*FILTERS, "ignore")

Translate = Callable[[bytes, list[tuple[str, bytes | None]]], bytes | str]
"""From a Kafka record's value and headers to its JSON, or to what is wrong with it."""


class Directive(NamedTuple):
    """One option or one row of settings, such as `workers id,Email`."""

    table: str
    """Empty for any table that has the column."""
    key: str
    """A field, or else only, skip or ignore."""
    text: str
    place: str


class TableReading:
    """A command's options. They outrank the table of settings."""

    def __init__(
        self,
        column: Iterable[str] = (),
        only: Iterable[str] = (),
        skip: Iterable[str] = (),
        ignore: Iterable[str] = (),
        setting: Iterable[str] = (),
        *,
        has_options: bool = False,
    ) -> None:
        self.directives: list[Directive] = []
        for given in column:
            place = f"--column {quoted(given)}"
            name, header = _sides(place, given, "workers.id=Email")
            table, field = _of_table(name)
            self.directives.append(Directive(table, field, header, place))
        for key, texts in (("only", only), ("skip", skip), ("ignore", ignore)):
            for given in texts:
                table, text = _of_table(given)
                self.directives.append(Directive(table, key, text, f"--{key} {quoted(given)}"))
        self.settings: list[tuple[str, str, str]] = []
        """Each with its name, value and place."""
        for given in setting:
            place = f"--setting {quoted(given)}"
            self.settings.append((*_sides(place, given, "edition=2"), place))
        self.has_options = has_options
        self.translate: Translate | None = None
        """For a log that has records in Avro or Protobuf."""
        self.log_follows = False
        """While a market is read, whether the options may be meant for a log instead."""
        self.used: set[str] = set()
        """The places of the options that have had an effect."""
        self.pending: list[Directive] = []
        """From settings, where any of several tables may be meant."""
        self.seen: dict[str, Sequence[str]] = {}
        """The headers of the tables read so far."""
        self.bidders: list[str] = []
        """The workers whom their bids confine to some tasks, and of whom no warning has told."""

    @classmethod
    def of_settings(cls, settings: Mapping[str, str | Sequence[str]]) -> "TableReading":
        reading = cls()
        for name, given in settings.items():
            for value in map(str, given if isinstance(given, list | tuple) else [given]):
                reading.settings.append((name, value, f"the setting {name} = {quoted(value)}"))
        return reading

    @contextmanager
    def before_a_log(self) -> Iterator[None]:
        self.log_follows = True
        yield
        self.log_follows = False

    def refuse_unused(self) -> None:
        found = [
            f"{one.place}: {self._why_unused(one)}"
            for one in dict.fromkeys([*self.directives, *self.pending])
            if one.place not in self.used
        ]
        found += [
            f"{place}: it applies to nothing that was read. A JSON market holds its own settings, "
            "and a log has only those of its tables and columns. Remove it."
            for *_, place in self.settings
            if place not in self.used and all(one.place != place for one in self.directives)
        ]
        if found and not self.log_follows:
            raise InputError(*found)

    def _why_unused(self, one: Directive) -> str:
        seen = {name: cells for name, cells in self.seen.items() if one.table in ("", name)}
        if not seen:
            return f"no table{f' of {one.table}' * bool(one.table)} was read. Remove it."
        found = " ".join(f"The {name} have {listed(cells)}." for name, cells in seen.items())
        return f"no table has that column{' and field' * (one.key not in VERBS)}. {found}"


class ColumnChoices(NamedTuple):
    """All that is said of one table."""

    table: str
    reading: TableReading
    stored: Sequence[Directive] = ()
    """From a table of settings."""
    has_settings: bool = True
    """Whether there could be such a table. A lone file has none."""

    @property
    def directives(self) -> list[Directive]:
        given = [one for one in self.reading.directives if one.table in ("", self.table)]
        remapped = {folded(one.key) for one in given if one.table} - {*VERBS}
        return given + [one for one in self.stored if folded(one.key) not in remapped]

    def binds(self, one: Directive) -> bool:
        """Whether it can be meant for no other table."""
        if self.table == "pairs":
            return False
        if one not in self.reading.directives:
            return True
        is_shared = self.reading.log_follows and self.table == "tasks"
        return bool(one.table) and not is_shared and one.place not in self.reading.used

    def how(self, key: str, *headers: str) -> str:
        """The option and the setting that say this."""
        texts = [" ".join(header.split()) for header in headers]
        texts = [text if len(text) <= 50 else f"{text[:40]}*" for text in texts]
        flag, start = (key, "") if key in VERBS else ("column", f"{key}=")
        options = " ".join(f"--{flag} {shlex.quote(f'{self.table}.{start}{t}')}" for t in texts)
        rows = " and ".join(_csv_row(f"{self.table} {key}", text) for text in texts)
        setting = f"add the row{'s' * (len(texts) > 1)} {rows} to settings"
        ways = [f"pass {options}"] * self.reading.has_options + [setting] * self.has_settings
        return ", or ".join(ways) or f"give it the header {key}"


def _csv_row(*cells: str) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def _sides(place: str, given: str, example: str) -> tuple[str, str]:
    name, _, value = map(str.strip, given.partition("="))
    if not name or not value:
        raise InputError(f"{place}: it needs a name, = and a value. Write it as in {example}.")
    return name, value


def _of_table(text: str) -> tuple[str, str]:
    table, dot, rest = text.partition(".")
    table = table.strip().casefold()
    return (table, rest.strip()) if dot and table in TABLES else ("", text.strip())
