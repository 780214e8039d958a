"""The LP over a working set of pairs, with a bound that holds for all pairs.

Its first rows keep each task and each worker entry between its minimum and its capacity. With those
rows alone it is a min-cost flow, and every vertex is whole.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.eligibility.pair_keys import on_pairs, positions, sorted_union, spread
from matcher.model.arrays import Floats, Ints
from matcher.offline.all_pairs import AllPairs
from matcher.offline.priced.program import Amounts, GrowingProgram
from matcher.planning.lp.clashes import find_clashes
from matcher.planning.lp.edge_lp import incidence

Entries = Callable[[Graph], Any]
"""Some rows × a graph's edges."""

_WORTHWHILE = 1e-6  # a margin that HiGHS would not take for 0


class PairLP:
    def __init__(self, pairs: AllPairs, random: np.random.Generator) -> None:
        self.pairs, self.program, self._random = pairs, GrowingProgram(), random
        self.keys, self.columns, self.seats = (np.zeros(0, np.int64) for _ in range(3))
        """By edge of `graph`, the working set. `seats` is kept in step with it for the search."""
        self.graph = on_pairs(pairs.graph, self.keys)
        self.clashes = find_clashes(self.graph)
        self._families: list[tuple[Ints, Entries]] = []
        self._gain: Callable[[Graph], Floats] = lambda graph: np.zeros(len(graph.edge_task))
        self._duals, self._last_bound, self._clashes_cover = np.zeros(0), math.inf, 0
        tasks, workers = pairs.sides
        self.rows = (
            self.add_rows(*tasks[:2], lambda g: incidence(g.edge_task, len(tasks.minimum))),
            self.add_rows(*workers[:2], lambda g: incidence(g.edge_worker, len(workers.minimum))),
        )
        seats = min(tasks.capacity.sum(), workers.capacity.sum(), 10.0 * len(self.program.low))
        usual = [np.minimum(s.capacity, seats / max(1, len(s.capacity))) for s in pairs.sides]
        self._wanted = tuple(np.ceil(1.5 * each + 1).astype(np.int64) for each in usual)

    def add_rows(self, low: Amounts, high: Amounts, entries: Entries, *others: Any) -> Ints:
        """Rows in which present and future pairs take part, and `others`: entries and columns."""
        blocks, columns = zip((entries(self.graph), self.columns), *others, strict=True)
        rows = self.program.add_rows(low, high, sparse.hstack(blocks), np.concatenate(columns))
        self._families.append((rows, entries))
        return rows

    def add_pairs(self, keys: Ints) -> None:
        keys = sorted_union(keys[positions(self.keys, keys) < 0])
        if not len(keys):
            return
        new = on_pairs(self.pairs.graph, keys)
        rows = np.concatenate([rows for rows, _ in self._families])
        entries = sparse.vstack([entries(new) for _, entries in self._families])
        columns = self.program.add_columns(0, self._most(new), entries, rows)
        self.program.gain[columns] = self._gain(new)
        order = np.argsort(np.append(self.keys, keys))
        self.keys, self.columns, self.seats = (
            np.append(old, more)[order]
            for old, more in ((self.keys, keys), (self.columns, columns), (self.seats, 0 * keys))
        )
        self.graph = on_pairs(self.pairs.graph, self.keys)
        self.clashes = find_clashes(self.graph)

    def add_promising(self) -> None:
        """Each side's best few stored pairs, and where minimums may need them, a few others."""
        self.add_pairs(self._best(self._gain(self.pairs.graph), np.arange(len(self.pairs.keys))))
        asking = [np.where(side.minimum > 0, -1.0, 0.0) for side in self.pairs.sides]
        ends = (self.graph.edge_task, self.graph.edge_worker)
        few = [
            np.maximum(wanted - np.bincount(end, minlength=len(wanted)), 1)
            for wanted, end in zip(self._wanted, ends, strict=True)
        ]
        self.add_pairs(self._unstored(asking, few))

    def aim(self, gain: Callable[[Graph], Floats]) -> None:
        """Start a new objective, with this gain on each pair. An unstored pair gains 0."""
        self._gain, self.program.gain[:] = gain, 0
        self.program.gain[self.columns] = gain(self.graph)

    def relax(self, deadline: float, *, insist: bool = False) -> tuple[Floats | None, float]:
        """Add pairs until none would help. Returns the last optimum's values, and the best bound.

        With `insist`, the first optimum is awaited whatever the time.
        """
        best, bound = None, math.inf
        while True:
            values, duals = self.program.relax(math.inf if insist and best is None else deadline)
            self._duals, best = duals, best if values is None else values
            margins, prices = self._stored_margins(), self._prices(_WORTHWHILE)
            better, unstored = np.flatnonzero(margins > _WORTHWHILE), self._unstored(prices)
            outside = float(self._most(self.pairs.graph)[better] @ margins[better])
            if len(unstored):
                outside += self._most_from_unstored()
            self._last_bound = self.program.bound(duals) + outside
            bound = min(bound, self._last_bound)
            if values is None or time.monotonic() > deadline:
                break
            violated = self._add_clashes(values[self.columns])
            if not (violated or len(better) or len(unstored)):
                break
            self.add_pairs(np.append(self._best(margins[better], better), unstored))
        if best is None:
            return None, bound
        return np.pad(best, (0, len(self.program.gain) - len(best)))[self.columns], bound

    def margins(self) -> Floats:
        """Of the working set, at the last duals."""
        return self.program.margins(self._duals)[self.columns]

    def add_contenders(self, reached: float, most: int) -> bool:
        """Add every pair that could be in a solution above `reached`, unless there are too many."""
        slack = self._last_bound - reached + _WORTHWHILE
        stored = self.pairs.keys[self._stored_margins() > -slack]
        room = most - len(self.keys) - len(stored)
        unstored = self.pairs.all_cheap_unstored(self._prices(-slack), room) if room >= 0 else None
        if unstored is not None:
            self.add_pairs(np.append(stored, unstored))
        return unstored is not None

    def branch(self, fixed: Ints, deadline: float, gap: float) -> tuple[Ints | None, float]:
        """The MILP over the working set, from `seats` on. The edges `fixed` keep theirs."""
        if self._clashes_cover < len(self.keys):
            self._add_clashes(self.program.upper[self.columns])
            self._clashes_cover = len(self.keys)
        return self.program.branch(self.columns, self.seats, fixed, deadline, gap)

    def _add_clashes(self, x: Floats) -> bool:
        """Add the rows of the clashes that x oversteps, and say whether there were any."""
        if not len(self.clashes.worker):
            return False
        rows, workers = self.clashes.rows()
        limits = self.pairs.counts[workers]
        over = np.flatnonzero(rows @ x > limits + 1e-6)
        self.program.add_rows(-math.inf, limits[over], rows[over], self.columns)
        return len(over) > 0

    def _most(self, graph: Graph) -> Floats:
        return np.minimum(
            self.pairs.counts[graph.edge_worker], graph.task_capacity[graph.edge_task]
        )

    def _stored_margins(self) -> Floats:
        """Minus infinity for the working set, and for pairs that can have no seat."""
        graph, (of_tasks, of_workers) = self.pairs.graph, self._prices(0)
        margins = self._gain(graph) - of_tasks[graph.edge_task] - of_workers[graph.edge_worker]
        for rows, entries in self._families[2:]:
            if self._duals[rows].any():
                margins -= entries(graph).T @ self._duals[rows]
        inside = positions(self.pairs.keys, self.keys)
        margins[inside[inside >= 0]] = -math.inf
        return margins

    def _prices(self, markup: float) -> tuple[Floats, Floats]:
        tasks, workers = (
            np.where(side.capacity > 0, self._duals[rows], math.inf)
            for side, rows in zip(self.pairs.sides, self.rows, strict=True)
        )
        return tasks + markup, workers

    def _unstored(self, prices: Sequence[Floats], wanted: Sequence[Ints] = ()) -> Ints:
        return self.pairs.cheap_unstored(prices, self.keys, wanted or self._wanted, self._random)

    def _most_from_unstored(self) -> float:
        of_tasks, of_workers = self._prices(0)
        slots = np.minimum(self.graph.task_capacity, self.pairs.counts.sum())
        return float(slots @ np.maximum(0, -of_tasks - of_workers.min()))

    def _best(self, merits: Floats, edges: Ints) -> Ints:
        """The keys of each task's and each worker's best few of these edges. Lots settle ties."""
        graph, chosen = self.pairs.graph, np.zeros(len(edges), bool)
        if not len(edges):
            return edges
        behind = (merits.max() - merits) / (np.ptp(merits) or 1)
        behind = behind / 2 + 1e-7 * self._random.random(len(edges))
        for ends, wanted in zip((graph.edge_task, graph.edge_worker), self._wanted, strict=True):
            counts = np.bincount(ends[edges], minlength=len(wanted))
            owners, ranks = spread(np.minimum(counts, wanted))
            order = np.argsort(ends[edges] + behind)
            chosen[order[(np.cumsum(counts) - counts)[owners] + ranks]] = True
        return self.pairs.keys[edges[chosen]]
