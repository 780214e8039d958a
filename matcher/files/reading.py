"""What a user says about reading tables: which column is which, and which rows count."""

from collections.abc import Iterable
from typing import NamedTuple

from matcher.errors import InputError, quoted

TABLES = ("tasks", "workers", "pairs", "arrivals")


class Directive(NamedTuple):
    """One option or one row of settings, such as `workers id,Email`."""

    table: str
    """Empty for any table that has the column."""
    key: str
    """A field, or else only, skip or ignore."""
    text: str
    place: str


class Reading:
    """A command's options. They outrank the table of settings."""

    def __init__(
        self,
        column: Iterable[str] = (),
        only: Iterable[str] = (),
        skip: Iterable[str] = (),
        ignore: Iterable[str] = (),
        setting: Iterable[str] = (),
    ) -> None:
        self.directives: list[Directive] = []
        for given in column:
            place = f"--column {quoted(given)}"
            name, header = _sides(place, given, "workers.id=Email")
            self.directives.append(Directive(*_of_table(name), header, place))
        for key, texts in (("only", only), ("skip", skip), ("ignore", ignore)):
            for given in texts:
                table, text = _of_table(given)
                self.directives.append(Directive(table, key, text, f"--{key} {quoted(given)}"))
        self.settings: list[tuple[str, str, str]] = []
        """Each with its name, value and place."""
        for given in setting:
            place = f"--setting {quoted(given)}"
            self.settings.append((*_sides(place, given, "edition=2"), place))


def _sides(place: str, given: str, example: str) -> tuple[str, str]:
    name, _, value = map(str.strip, given.partition("="))
    if not name or not value:
        raise InputError(f"{place}: it needs a name, = and a value. Write it as in {example}.")
    return name, value


def _of_table(text: str) -> tuple[str, str]:
    table, dot, rest = text.partition(".")
    table = table.strip().casefold()
    return (table, rest.strip()) if dot and table in TABLES else ("", text.strip())
