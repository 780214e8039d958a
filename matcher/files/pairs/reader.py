"""From one table of pairs to what it says of each pair."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.errors import quoted
from matcher.files.pairs.coded import CodedColumn, read_coded
from matcher.files.pairs.headless import is_number
from matcher.files.pairs.layouts import HOTCRP_PREFERENCES, PairSource
from matcher.files.pairs.opening import MARK_OF_KIND, PairTable
from matcher.files.pairs.preflib import UNLISTED, PrefLibSheet
from matcher.files.pairs.words import FIXES, BidWords, Mark, Meaning, Use
from matcher.files.problems import Problems, remark
from matcher.files.tabular.cells import Numbers, Unclear, tick, word
from matcher.files.tabular.tables import Table
from matcher.model.arrays import Floats, Ints

MARKS: tuple[Mark, ...] = ("eligible", "conflict", "forced")
NO_MARK = -1
_HOTCRP_CONFLICT = -100  # the preference that it stores for the word
_RULES = ("eligible", "allowed", "available", "availability")  # under which no is no mere wish
_SHOWN = 12  # of the words in one column


class PairRows(NamedTuple):
    source: PairSource
    table: Table
    place: Callable[[int], str]
    """Of a row, by its position in the arrays."""
    ids: dict[str, CodedColumn]
    """Of the worker and of the task."""
    marks: NDArray[np.int8]
    """Positions in MARKS, or NO_MARK."""
    scores: Floats | None

    def marked(self, mark: Mark) -> Ints:
        return np.flatnonzero(self.marks == MARKS.index(mark))


class PairReader:
    def __init__(self, opened: PairTable, words: BidWords, problems: Problems) -> None:
        self._source, self._table, self._scoring = opened
        self._words, self._problems = words, problems
        self._coded = read_coded(self._table, problems)
        self._marks = np.full(len(self._coded.rows), NO_MARK, np.int8)
        self._scores = self._coded.scores

    def read(self) -> PairRows:
        table, columns, kind = self._table, self._coded.columns, self._source.kind
        if "score" in columns:
            self._decode("score", "scores", None)
        if self._scores is not None:
            self._restate(self._scores)
        if "value" in columns:
            self._read_values()
        elif "score" not in table.columns and self._rows_speak():
            mark = MARK_OF_KIND.get(kind, "eligible")
            self._marks[:] = MARKS.index(mark)
            table.notes.append(f"Every row is {'a ' * (mark == 'conflict')}{mark}.")
        if "conflict" in columns:
            self._read_conflicts()
        self._finish_scores()
        ids = {side: columns[side] for side in ("worker", "task")}
        return PairRows(self._source, table, self._place, ids, self._marks, self._scores)

    def _rows_speak(self) -> bool:
        """Whether being in the table says something of a pair."""
        if self._source.export == HOTCRP_PREFERENCES:
            return False
        flagged = "conflict" in self._table.columns
        return not (flagged and self._source.kind in ("pairs", "conflicts"))

    def _restate(self, scores: Floats) -> None:
        found = [(f"{n:g}", rows, meaning) for n, rows, meaning in self._words.restated(scores)]
        if self._source.export == HOTCRP_PREFERENCES:
            low = np.flatnonzero(scores <= _HOTCRP_CONFLICT)
            for _, rows, _ in found:
                low = np.setdiff1d(low, rows)
            found += [(f"{_HOTCRP_CONFLICT} or less", low, "conflict")] if len(low) else []
        for number, rows, meaning in found:
            if isinstance(meaning, str):
                self._marks[rows] = MARKS.index(meaning)
            scores[rows] = 0 if isinstance(meaning, str) else meaning
            self._table.notes.append(f"In score, {number} {_said(meaning)} ({_rows(len(rows))}).")

    def _read_values(self) -> None:
        kind, cells = self._source.kind, set(map(word, self._coded.columns["value"].cells))
        if kind == "constraints" or (kind in MARK_OF_KIND and "value" not in self._table.mapped):
            return self._decode("value", "constraints", {})
        if "-1" in cells and "1" in cells and cells <= {"-1", "0", "1", ""}:
            remark(
                self._table.sheet.name,
                "-1 is read as a conflict, and 1 as a yes. If 1 forces a pair, give the table as "
                "--constraints.",
            )
        # Beside -1 for a conflict, 0 says nothing.
        special: dict[str, Meaning] = {"0": 0.0} if "-1" in cells else {}
        if self._table.heading("value") in _RULES:
            special = dict.fromkeys(("no", "n", "0"), "conflict")
        return self._decode("value", "scores" if self._scoring else "lists", special)

    def _decode(self, name: str, use: Use, special: Mapping[str, Meaning] | None) -> None:
        column = self._coded.columns[name]
        numbers = Numbers(column.cells, self._table.header.separator)
        meanings = [
            self._meaning(name, code, use, numbers, special) for code in range(len(column.cells))
        ]
        marks = np.array([MARKS.index(m) if isinstance(m, str) else NO_MARK for m in meanings])
        self._marks = np.maximum(self._marks, marks.astype(np.int8)[column.codes])
        if use == "scores":
            scores = np.array([0.0 if isinstance(m, str) else m for m in meanings])[column.codes]
            self._scores = scores if self._scores is None else self._scores + scores
        self._note(name, column, meanings)

    def _meaning(
        self,
        name: str,
        code: int,
        use: Use,
        numbers: Numbers,
        special: Mapping[str, Meaning] | None,
    ) -> Meaning:
        column = self._coded.columns[name]
        try:
            meaning = self._words.meaning(column.cells[code], use, numbers, special)
            if meaning is not None:
                return meaning
            fault = f"{self._table.heading(name)} is {quoted(column.cells[code])}. {FIXES[use]}"
        except Unclear as error:
            fault = str(error)
        self._problems.add(self._place(column.first(code)), fault)
        return 0.0

    def _note(self, name: str, column: CodedColumn, meanings: Sequence[Meaning]) -> None:
        counts = np.bincount(column.codes, minlength=len(meanings)).tolist()
        words = [
            f"{quoted(cell) if cell else 'an empty cell'} {_said(meaning)} ({_rows(count)})"
            for cell, meaning, count in zip(column.cells, meanings, counts, strict=True)
            if isinstance(meaning, str) or name != "score" or (cell and not is_number(cell))
        ]
        if words:
            more = ", and so on" * (len(words) > _SHOWN)
            self._table.notes.append(f"In {name}, {', '.join(words[:_SHOWN])}{more}.")
        if UNLISTED in column.cells and meanings[column.cells.index(UNLISTED)] == "conflict":
            remark(
                self._table.sheet.name,
                f"{counts[column.cells.index(UNLISTED)]:,} pairs are in no category, and count as "
                f"conflicts. To allow them, pass --bid-scores {UNLISTED}=0.",
            )

    def _read_conflicts(self) -> None:
        """A column of ticks, or of reasons. In a table of conflicts, only a plain no lifts one."""
        column, conflict = self._coded.columns["conflict"], MARKS.index("conflict")
        ticks = [tick(cell) is not False for cell in column.cells]
        if self._source.kind == "conflicts":
            are_ticks = all(tick(c) is not None or word(c) == "conflict" for c in column.cells)
            ticks = [t or not are_ticks or not c for t, c in zip(ticks, column.cells, strict=True)]
        self._marks[np.array(ticks, bool)[column.codes]] = conflict
        self._note("conflict", column, ["conflict" if ticked else 0.0 for ticked in ticks])

    def _finish_scores(self) -> None:
        if self._scoring and (listed := self._marks == MARKS.index("eligible")).any():
            self._scores, self._marks[listed] = listed.astype(float), NO_MARK
            self._table.notes[:] = ["Every row that is no conflict is worth 1."]
        if (scores := self._scores) is None or not len(scores):
            return
        if "score" in self._table.columns:
            self._table.notes.append(f"The scores run from {scores.min():g} to {scores.max():g}.")
            if scores.min() == -1 and not self._source.export and np.isin(scores, (-1, 0, 1)).all():
                remark(
                    self._table.sheet.name,
                    "-1 is read as a low score. If it marks a conflict, give the table as "
                    "--constraints.",
                )
        if self._source.weight != 1:
            self._table.notes.append(f"Each score is multiplied by {self._source.weight:g}.")

    def _place(self, position: int) -> str:
        if isinstance(self._table.sheet, PrefLibSheet):  # whose rows are not its lines
            return self._table.sheet.name
        return self._table.place(int(self._coded.rows[position]))


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _said(meaning: Meaning) -> str:
    if isinstance(meaning, str):
        return f"is {'a ' * (meaning == 'conflict')}{meaning}"
    return f"is worth {meaning:g}" if meaning else "adds nothing"
