"""What is wrong with a file, reported all at once, and what is only doubtful."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache

from msgspec import Struct

from matcher.errors import InputError, printable, quoted
from matcher.model import limits

log = logging.getLogger("matcher.files")
USUAL_EXTRAS = ("status",)
"""Names that people add for themselves, and that are no slips, though they resemble a field."""
_remarks: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


class Unread(str):
    """A remark that names tables or columns which were not used."""


class Understood(Struct):
    """How one table was read."""

    table: str
    read_as: str
    rows: int
    columns: dict[str, list[str]]
    """The headers from which each field came."""
    unread: list[str]
    notes: list[str]


_understood: ContextVar[list[Understood] | None] = ContextVar("understood", default=None)


class Problems:
    """Stops the reading once there are more problems than anyone would go through."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: str, message: str) -> None:
        self.extend([f"{place}: {message}"])

    def extend(self, problems: Iterable[str]) -> None:
        for problem in problems:
            if len(self) == limits.MAX_PROBLEMS:
                raise InputError(*self._found, "There are more problems. Correct these first.")
            self._found[printable(problem)] = None

    def refuse_any(self) -> None:
        if self._found:
            raise InputError(*self._found)


def remark(place: object, message: str) -> None:
    """Warn of something that was settled without asking."""
    _pass_on(printable(f"{place}: {message}"))


def unread(place: object, message: str) -> None:
    """Warn of what a user gave and that was not used."""
    _pass_on(Unread(printable(f"{place}: {message}")))


def understand(table: Understood) -> None:
    if (gathered := _understood.get()) is not None:
        gathered.append(table)


@contextmanager
def understanding() -> Iterator[list[Understood]]:
    gathered: list[Understood] = []
    token = _understood.set(gathered)
    try:
        yield gathered
    finally:
        _understood.reset(token)


def listed(names: Sequence[str], noun: str = "", most: int = 50) -> str:
    """As in: the columns "a", "b" and 3 more."""
    shown = ", ".join(map(quoted, names[:most]))
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return f"the {noun}{'s' * (len(names) > 1)} " * bool(noun) + shown + more


def not_read(names: Sequence[str], noun: str) -> str:
    return f"{listed(names, noun)} {'are' if len(names) > 1 else 'is'} not read."


@contextmanager
def remarks(*, keep: bool = False) -> Iterator[list[str]]:
    """Gather remarks without repeats, as a file is read more than once, and then pass them on."""
    gathered: list[str] = []
    token = _remarks.set(gathered)
    try:
        yield gathered
    finally:
        _remarks.reset(token)
        for text in () if keep else gathered:
            _pass_on(text)


def _pass_on(text: str) -> None:
    gathered = _remarks.get()
    if gathered is None:
        log.warning("%s", text)
    elif (len(gathered) < limits.MAX_PROBLEMS or isinstance(text, Unread)) and text not in gathered:
        gathered.append(text)


@lru_cache(maxsize=1024)
def closest(word: str, known: tuple[str, ...], likeness: float = 0.72) -> str | None:
    """The one of `known` that `word` is probably a misspelling of."""
    return next(iter(get_close_matches(word[:100].strip().casefold(), known, 1, likeness)), None)
