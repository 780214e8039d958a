"""What a cell of a table of pairs means: a score, or else a mark such as a conflict."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Literal

import numpy as np

from matcher.errors import quoted
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.headless import is_number
from matcher.files.pairs.preflib import UNLISTED
from matcher.files.problems import Problems, remark
from matcher.files.tabular.cells import Numbers, Unclear, split_list, tick, word
from matcher.model import limits
from matcher.model.arrays import Floats, Ints

Mark = Literal["eligible", "conflict", "forced"]
Meaning = Mark | float
"""A number is a score, and 0 says nothing."""
Use = Literal["lists", "scores", "constraints"]
"""What a column does. Under lists, a worker with an eligible pair may take no other task."""


def _words(meanings: Mapping[Meaning, str]) -> dict[str, Meaning]:
    return {each: meaning for meaning, words in meanings.items() for each in words.split(", ")}


_EVERYWHERE = _words(
    {
        "conflict": "conflict, exclude, excluded, -1",
        "forced": "forced, force",
        0.0: ", no bid, no answer, no response, none",
    }
)
_USUAL: dict[Use, dict[str, Meaning]] = {
    "lists": _words(
        {
            "eligible": "yes, y, maybe, eligible, allow, allowed, available, true, 1",
            "conflict": f"no, n, unavailable, false, 0, {UNLISTED}",
        }
    ),
    "scores": _words(
        {
            1.0: "yes, y, eligible, allow, allowed, true, very high",
            0.5: "maybe, high",
            0.0: "no, n, neutral",
            -0.5: "low",
            -1.0: "very low",
            "conflict": f"false, {UNLISTED}",
        }
    ),
    "constraints": {"0": 0.0, "1": "forced"},
}
FIXES: dict[Use, str] = {
    "lists": "Write yes or conflict, or list the word in the settings table, under pairs eligible "
    "or pairs conflict. For scores, set the edition to 2.",
    "scores": "Write a number, yes, maybe, no or conflict, or give the word its score, as in "
    "--bid-scores eager=2,never=conflict.",
    "constraints": "Write -1 for a conflict, 0 for nothing, or 1 for a forced pair.",
}
_NEXT_WORD = re.compile(r"[,;|\n](?=[^,;|\n=]*=)")  # a comma may also be a decimal mark


class BidWords:
    """The usual words, and above them those of the settings."""

    def __init__(self, settings: SettingsTable, problems: Problems) -> None:
        self.listed: dict[str, Meaning] = {}
        for mark in ("eligible", "conflict"):
            words = split_list(settings.get(f"pairs {mark}", ""))
            self.listed |= dict.fromkeys(map(word, words), mark)
        self._scores: dict[str, Meaning] = {}
        self._place = settings.places.get("bid scores", "")
        self._seen: set[str] = set()
        for given in _NEXT_WORD.split(settings["bid scores"]) if self._place else ():
            self._add_score(given, problems)

    def meaning(
        self, cell: str, use: Use, numbers: Numbers, special: Mapping[str, Meaning] | None
    ) -> Meaning | None:
        """None for an unknown word. `special` holds what one table means by some words.

        Without it numbers stay as they are, for `restated` to change.
        """
        number = numbers.read("the score", cell.replace("\N{MINUS SIGN}", "-"))
        key = word(cell) if isinstance(number, str) else f"{number:.15g}"
        if special is None and not isinstance(number, str):
            return _within_limits(number, cell)
        if key in self._scores and use == "scores":
            self._seen.add(key)
            return self._scores[key]
        own = {} if use == "constraints" else self.listed
        for known in (own, special or {}, _USUAL[use], _EVERYWHERE):
            if key in known:
                return 1.0 if known[key] == "eligible" and use == "scores" else known[key]
        if use == "scores" and not isinstance(number, str):
            return _within_limits(number, cell)
        if use == "lists" and (ticked := tick(cell)) is not None:
            return "eligible" if ticked else "conflict"
        return None

    def restated(self, scores: Floats) -> Iterator[tuple[float, Ints, Meaning]]:
        """The numbers to which the settings give another meaning, each with its rows."""
        for key, meaning in (self.listed | self._scores).items():
            if meaning != "eligible" and is_number(key):
                with suppress(ValueError):
                    if len(rows := np.flatnonzero(scores == float(key))):
                        self._seen.add(key)
                        yield float(key), rows, meaning

    def remark_on_unseen(self) -> None:
        if unseen := [key for key in self._scores if key not in self._seen]:
            remark(self._place, f"no bid is {', '.join(map(quoted, unseen))}. Check the spelling.")

    def _add_score(self, given: str, problems: Problems) -> None:
        name, _, text = map(str.strip, given.rpartition("="))
        try:
            score = Numbers((), "").read(name, text)
        except Unclear as error:
            problems.add(self._place, str(error))
            return
        if name and not isinstance(score, str) and abs(score) <= limits.MAX_WEIGHT:
            self._scores[word(name)] = float(score)
        elif name and (mark := _EVERYWHERE.get(word(text))) in ("conflict", "forced"):
            self._scores[word(name)] = mark
        else:
            problems.add(
                self._place,
                f"{quoted(given.strip())} gives no word its score. "
                "Write it as in yes=1,maybe=0.5,no=conflict.",
            )


def _within_limits(number: float, cell: str) -> float:
    if abs(number) > limits.MAX_WEIGHT:
        raise Unclear(f"the score is {quoted(cell)}. Keep within ±{limits.MAX_WEIGHT:.0e}.")
    return float(number)


def is_bid_word(cell: str) -> bool:
    return word(cell) in _USUAL["lists"] or word(cell) in _EVERYWHERE or tick(cell) is not None
