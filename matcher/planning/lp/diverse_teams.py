"""The best team under diversity at given prices, by a compiled branch and bound."""

import math

import numpy as np

from matcher.columnar.kernels import kernel
from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.planning.lp.team_search import Candidates, Effort, Team

_QUICK = 5_000  # how many gains a quick search may work out
_GAINS_PER_WORK = 200


class DiverseTeams:
    def __init__(self, graph: Graph, candidates: Candidates, held: Ints, effort: Effort) -> None:
        """`held` counts the members who already meet each of the graph's needs."""
        first, last = graph.need_start[candidates.task : candidates.task + 2]
        meets = graph.meets[candidates.edges]
        self.candidates, self._effort = candidates, effort
        self._starts = meets.indptr.astype(np.int64)
        self._needs = meets.indices.astype(np.int64) - first
        self._roots = np.sqrt(graph.need_weight[first:last])
        self._held = held[first:last].astype(float)

    def value(self, team: Team) -> float:
        counts = self._held.copy()
        for k in team:
            counts[self._needs[self._starts[k] : self._starts[k + 1]]] += 1
        return float(self._roots @ (np.sqrt(counts) - np.sqrt(self._held)))

    def search(self, prices: Floats, known: float, work: float) -> tuple[Team | None, float]:
        team, ceiling, gains = _branch(
            (self._starts, self._needs, self._roots, self._held.copy()),
            prices,
            self.candidates.most.copy(),
            self.candidates.slots,
            known,
            int(_QUICK + _GAINS_PER_WORK * work),
        )
        self._effort.work -= gains / _GAINS_PER_WORK
        return tuple(sorted(team.tolist())) or None, ceiling


@kernel
def _branch(
    task: tuple[Ints, Ints, Floats, Floats],
    prices: Floats,
    spare: Ints,
    slots: int,
    best: float,
    budget: int,
) -> tuple[Ints, float, int]:
    """Depth first, the most profitable member first. Gains only shrink, which bounds a branch."""
    starts, needs, roots, counts = task
    options = np.zeros((slots + 1, len(prices) + 1), np.int64)
    profits = np.zeros((slots + 1, len(prices) + 1))
    width, at = np.zeros(slots + 1, np.int64), np.zeros(slots + 1, np.int64)
    total, again, team = np.zeros(slots + 1), np.zeros(slots + 1), np.zeros(slots, np.int64)
    depth, size, gains, fresh, ceiling = 0, 0, 0, True, math.inf
    while depth >= 0 and gains < budget:
        if fresh:
            width[depth], at[depth], again[depth], fresh = 0, 0, 0.0, False
            first, last = (at[depth - 1], width[depth - 1]) if depth else (0, len(prices))
            for place in range(first, last if depth < slots else first):
                k = options[depth - 1, place] if depth else place
                once, twice, gains = -prices[k], -prices[k], gains + 1
                for entry in range(starts[k], starts[k + 1]):
                    root, n = roots[needs[entry]], counts[needs[entry]]
                    once += root * (math.sqrt(n + 1) - math.sqrt(n))
                    twice += root * (math.sqrt(n + 2) - math.sqrt(n + 1))
                if once > 0 and spare[k] > 0:
                    again[depth] = max(again[depth], twice if spare[k] > 1 else 0.0)
                    to, width[depth] = width[depth], width[depth] + 1
                    while to and profits[depth, to - 1] < once:
                        options[depth, to] = options[depth, to - 1]
                        profits[depth, to], to = profits[depth, to - 1], to - 1
                    options[depth, to], profits[depth, to] = k, once
        hope = total[depth]
        for place in range(at[depth], at[depth] + slots - depth):
            hope += max(again[depth], profits[depth, place] if place < width[depth] else 0.0)
        if depth == 0:
            ceiling = hope
        change = 1 if at[depth] < width[depth] and hope > best else -1
        if change > 0:
            k = options[depth, at[depth]]
            total[depth + 1], fresh = total[depth] + profits[depth, at[depth]], True
        elif depth:
            k = options[depth - 1, at[depth - 1]]
            at[depth - 1] += 1
        else:
            return team[:size], best, gains
        depth += change
        spare[k] -= change
        for entry in range(starts[k], starts[k + 1]):
            counts[needs[entry]] += change
        if change > 0 and total[depth] > best:
            best, size = total[depth], depth
            for level in range(depth):
                team[level] = options[level, at[level]]
    return team[:size], max(best, ceiling), gains
