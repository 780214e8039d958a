"""Adding what the tables of pairs say to a market's tasks and workers."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from matcher.errors import InputError, quoted
from matcher.files.market.entries import Entries
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.finder import PairSources, has_bids
from matcher.files.pairs.headless import note_layout
from matcher.files.pairs.layouts import lacks_its_conflicts
from matcher.files.pairs.opening import open_tables
from matcher.files.pairs.reader import PairReader, PairRows
from matcher.files.pairs.roster import ABSENT, enlist, positions, refuse_swapped
from matcher.files.pairs.words import BidWords, Mark
from matcher.files.problems import Problems, listed, remark
from matcher.model import limits
from matcher.model.arrays import Floats, Ints
from matcher.model.traits import skill_key

AS_SCORES = "To count bids as scores, set the edition to 2, or pass --bid-scores yes=1,maybe=0.5."
_FIELDS: dict[Mark, str] = {"eligible": "tasks", "conflict": "exclude", "forced": "forced"}


class PairMerger:
    """Changes the entries in place. A side without a table is filled from the pairs."""

    def __init__(self, tasks: Entries, workers: Entries, problems: Problems) -> None:
        self._tasks, self._workers, self._problems = tasks, workers, problems
        self._scores: sparse.csr_array | None = None
        self._bidders: dict[int, str] = {}
        self.scored = self.forces = False

    def add(self, found: PairSources, settings: SettingsTable) -> None:
        words, problems = BidWords(settings, self._problems), self._problems
        opened = list(open_tables(found, settings, words, self._workers.number, problems))
        tables = [PairReader(each, words, problems).read() for each in opened]
        self.scored = any(each.scoring for each in opened)
        words.remark_on_unseen()
        if lacks_its_conflicts(found.sources):
            remark(found.path, "EasyChair's conflict.csv is not read. Name a folder that has both.")
        if found.unlisted and self.scored:
            refuse_swapped(tables)
        for side in found.unlisted if self.scored else ():
            enlist(self._tasks if side == "task" else self._workers, side, tables)
        for pairs in tables:
            workers = positions(self._workers, "worker", pairs, problems)
            tasks = positions(self._tasks, "task", pairs, problems)
            self._add_marks(pairs, workers, tasks)
            if pairs.scores is not None:
                self._add_scores(pairs, workers, tasks, pairs.scores)
            self._account(pairs)
        self._hand_out_scores()
        self._remark_on_idle(settings.reading.bidders)

    def _add_marks(self, pairs: PairRows, workers: Ints, tasks: Ints) -> None:
        for mark, field in _FIELDS.items():
            added, rows = defaultdict[int, list[str]](list), pairs.marked(mark)
            for worker, task in zip(workers[rows].tolist(), tasks[rows].tolist(), strict=True):
                if worker != ABSENT:
                    added[worker] += [] if task == ABSENT else [self._tasks.entries[task]["id"]]
            for at, named in added.items():
                entry = self._workers.entries[at]
                entry[field] = list(dict.fromkeys([*entry.get(field, ()), *named]))
            self.forces |= mark == "forced" and bool(added)
            if mark == "eligible" and (pairs.source.kind == "bids" or has_bids(pairs.table)):
                self._bidders |= dict.fromkeys(added, pairs.table.sheet.name)

    def _add_scores(self, pairs: PairRows, workers: Ints, tasks: Ints, scores: Floats) -> None:
        shape = len(self._workers.entries), len(self._tasks.entries)
        kept = np.flatnonzero((workers != ABSENT) & (tasks != ABSENT))
        if not len(kept):
            return
        keys = (workers * shape[1] + tasks)[kept]
        order = np.argsort(keys, kind="stable")
        keys, kept = keys[order], kept[order]
        again = np.flatnonzero(keys[1:] == keys[:-1])
        if len(differing := again[scores[kept[again]] != scores[kept[again + 1]]]):
            row = int(kept[differing + 1].min())
            worker, task = (quoted(c.cells[c.codes[row]]) for c in pairs.ids.values())
            remark(
                pairs.place(row),
                f"{worker} has another score for {task} above. Of repeated pairs "
                f"({len(differing):,}), the last row counts, though a conflict stays.",
            )
        kept = np.delete(kept, again)
        starts = np.searchsorted(workers[kept], np.arange(shape[0] + 1))
        table = sparse.csr_array((scores[kept] * pairs.source.weight, tasks[kept], starts), shape)
        self._scores = table if self._scores is None else self._scores + table
        if self._scores.nnz > limits.MAX_SCORES:
            raise InputError(
                f"{pairs.table.sheet.name}: with it there are over {limits.MAX_SCORES:,} scores. "
                "Keep only each task's best few hundred."
            )

    def _hand_out_scores(self) -> None:
        if (scores := self._scores) is None:
            return
        scores.eliminate_zeros()
        # Every worker's keys are the same objects, which keeps millions of scores small.
        ids = np.array([task["id"] for task in self._tasks.entries], object)
        for worker, (first, last) in zip(
            self._workers.entries, pairwise(scores.indptr), strict=True
        ):
            tasks, values = ids[scores.indices[first:last]], scores.data[first:last]
            added = dict(zip(tasks.tolist(), values.tolist(), strict=True))
            for task, own in worker.get("scores", {}).items():
                added[task] = own + added.get(task, 0) if isinstance(own, int | float) else own
            if added:
                worker["scores"] = added

    def _account(self, pairs: PairRows) -> None:
        note_layout(pairs.table)
        if len(pairs.marked("eligible")):
            pairs.table.notes.append("A worker who has an eligible pair may take no other task.")
        kind: str = pairs.source.kind
        if kind in ("bids", "scores"):
            kind = "scores" if "score" in pairs.table.columns else "bids"
        if pairs.source.export:
            pairs.table.notes.insert(0, f"It has the layout of {pairs.source.export}.")
        pairs.table.account("forced pairs" if kind == "forced" else kind)

    def _remark_on_idle(self, others: list[str]) -> None:
        """Of the bidders who can get nothing. Those who can are added to `others`."""
        needs = {task["id"]: _skills(task.get("weights", ())) for task in self._tasks.entries}
        idle = defaultdict[str, list[str]](list)
        for at, table in self._bidders.items():
            worker = self._workers.entries[at]
            skills = _skills(worker.get("skills", ()))
            left = {*worker["tasks"]} - {*worker.get("exclude", ())}
            is_useful = any(skills & needs.get(task, set()) for task in left)
            if worker.get("capacity") != 0:
                (others if is_useful else idle[table]).append(worker["id"])
        for table, names in idle.items():
            remark(
                table,
                f"it leaves {listed(names, 'worker')} with nothing: in edition 1 a worker who bids "
                f"may take only those tasks, and needs a skill to add to them. {AS_SCORES}",
            )


def _skills(names: Sequence[str]) -> set[str]:
    return set(map(skill_key, names))
