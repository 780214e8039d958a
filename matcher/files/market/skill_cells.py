"""Cells that hold skills, whose names may have commas of their own, or be a form's long answers."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from matcher.errors import quoted
from matcher.files.problems import remark
from matcher.files.tabular.cells import NEXT_CELL, list_items, split_list, tick, word
from matcher.model import limits
from matcher.model.market import Market
from matcher.model.traits import skill_key

_BEYOND_COMMAS = re.compile(r"[;|\n；｜]")
_CONJUNCTION = re.compile(r", (and|or|&) ", re.IGNORECASE)
_EXPLANATION = re.compile(r" ?[(（]| [-–—] |: ")
_LEVELS = {
    *("basic", "beginner", "novice", "intermediate", "advanced", "expert", "fluent", "native"),
    *("competent", "proficient", "trained", "certified", "qualified", "required"),
}
_MOST_PARTS = 20  # of one skill


class SkillCells:
    """One market's way with skills. `settings` may list further words as ticked and unticked."""

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        self._ticks = dict.fromkeys(_LEVELS, True)
        for name in ("ticked", "unticked"):
            words = split_list((settings or {}).get(name, ""))
            self._ticks |= {word(one): name == "ticked" for one in words}
        self.known: set[str] = set()
        """The keys of the skills that the tasks need."""
        self._whole: dict[tuple[str, ...], str] = {}
        self._starts: set[str] = set()

    def ticked(self, cell: str) -> bool | None:
        return self._ticks.get(word(cell), tick(cell))

    def is_stated(self, cell: str) -> bool:
        """Whether a word or a setting gives the cell its meaning, where a number might."""
        return word(cell) in self._ticks

    def learn(self, skills: Iterable[str]) -> None:
        """A list that holds one of these is not split inside it."""
        for skill in dict.fromkeys(skills):
            self.known.add(skill_key(skill))
            self.keep_whole(skill)

    def keep_whole(self, skill: str) -> None:
        if "," in skill and 1 < len(parts := _parts(skill)) <= _MOST_PARTS:
            self._whole[parts] = skill
            self._starts.add(parts[0])

    def infer(self, place: object, tables: Iterable[tuple[set[str], bool, bool]]) -> None:
        """Tell "Plans, Routes, and Schedules" from "sql, python", by how the tables use the parts.

        Each table gives its distinct cells, whether its column is named for one skill, and
        whether its ids repeat.
        """
        tables = list(tables)
        has_row_per_skill = any(is_one and repeats for _, is_one, repeats in tables)
        found = [
            {_parts(phrase): phrase for cell in cells for phrase in _phrases(cell, is_one)}
            for cells, is_one, _ in tables
        ]
        uses = Counter(parts for of_table in found for parts in of_table)
        phrases = {
            parts: phrase
            for of_table, (_, _, repeats) in zip(found, tables, strict=True)
            for parts, phrase in of_table.items()
            if repeats or (has_row_per_skill and uses[parts] > 1) or _CONJUNCTION.search(phrase)
        }
        if not phrases:
            return
        trial = SkillCells()
        for phrase in filter(_CONJUNCTION.search, phrases.values()):
            trial.keep_whole(phrase)
        apart = {
            skill_key(item)
            for cells, is_one, _ in tables
            for cell in cells
            if not (is_one and _parts(cell) in phrases)
            for item in trial.split(cell)
        }
        whole = []
        for parts, phrase in sorted(phrases.items()):
            if apart.isdisjoint(parts) or (uses[parts] > 1 and _CONJUNCTION.search(phrase)):
                self.keep_whole(phrase)
                whole.append(phrase)
        if doubtful := [phrase for phrase in whole if not _CONJUNCTION.search(phrase)]:
            remark(
                place,
                f"a cell such as {quoted(doubtful[0])} is read as one skill, as there is a row for "
                "each. If it is a list, write semicolons for its commas.",
            )

    def split(self, cell: str) -> list[str]:
        items = list_items(cell)
        if self._whole:
            items = list(self._rejoined(items))
        return list(dict.fromkeys(items))

    def split_one(self, cell: str) -> list[str]:
        """A cell of a column that is named for one skill, where no survey could be made."""
        if _CONJUNCTION.search(cell) and self.known.isdisjoint(_parts(cell)):
            return list_items(cell, _BEYOND_COMMAS)
        return self.split(cell)

    def label(self, answer: str) -> str:
        """The skill that an answer such as "Setup (from 6 am)" starts with, if a task needs it."""
        start = _EXPLANATION.split(answer, 1)[0]
        return (
            start
            if skill_key(answer) not in self.known and skill_key(start) in self.known
            else answer
        )

    def _rejoined(self, items: list[str]) -> Iterator[str]:
        keys, at = tuple(map(skill_key, items)), 0
        while at < len(items):
            most = min(_MOST_PARTS, len(items) - at) if keys[at] in self._starts else 1
            size = next((n for n in range(most, 1, -1) if keys[at : at + n] in self._whole), 1)
            yield self._whole[keys[at : at + size]] if size > 1 else items[at]
            at += size


def needed_skills(market: Market) -> Iterator[str]:
    for task in market.tasks:
        yield from task.requires
        for part in task.parts:
            yield from (*part.weights, *part.requires)


def within_limit(skill: str) -> str:
    """Cut an overlong answer, so that equal ones stay equal and others do not become so."""
    if len(skill) <= limits.MAX_NAME_LENGTH:
        return skill
    return f"{skill[: limits.MAX_NAME_LENGTH - 9]}…{zlib.crc32(skill_key(skill).encode()):08x}"


def _parts(skill: str) -> tuple[str, ...]:
    return tuple(map(skill_key, list_items(skill)))


def _phrases(cell: str, is_one: bool) -> list[str]:
    """What may be one skill in spite of its commas."""
    if "," not in cell or cell[0] in "[{(" or NEXT_CELL in cell:
        return []
    if not is_one and not _CONJUNCTION.search(cell):
        return []
    items = [item for item in list_items(cell, _BEYOND_COMMAS) if len(_parts(item)) > 1]
    if is_one and not _BEYOND_COMMAS.search(cell):
        return items
    return [item for item in items if _CONJUNCTION.search(item) and item != cell]
