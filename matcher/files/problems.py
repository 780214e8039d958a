"""What is wrong with a file, reported all at once, and what is only doubtful."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import lru_cache

from matcher.errors import InputError, printable
from matcher.model import limits

log = logging.getLogger("matcher.files")
USUAL_EXTRAS = ("status",)
"""Names that people add for themselves, and that are no slips, though they resemble a field."""
_remarks: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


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
    elif len(gathered) < limits.MAX_PROBLEMS and text not in gathered:
        gathered.append(text)


@lru_cache(maxsize=1024)
def closest(word: str, known: tuple[str, ...], likeness: float = 0.72) -> str | None:
    """The one of `known` that `word` is probably a misspelling of."""
    return next(iter(get_close_matches(word[:100].strip().casefold(), known, 1, likeness)), None)
