"""What counts first: the minimums, then on request the worst-off tasks, the total, even loads."""

import math
import time

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.eligibility.pair_keys import on_pairs, positions, sorted_union
from matcher.model.arrays import Floats, Ints
from matcher.offline.all_pairs import AllPairs
from matcher.offline.allocation import Method
from matcher.offline.priced.objectives import SkillSteps, TaskLevels, charging_for_loads
from matcher.offline.priced.search import Goal, PricedSearch
from matcher.planning.lp.clashes import may_clash

# What the best pair gains, as HiGHS sees it. It tells gains apart down to 1e-7, and only a pure
# flow has sums exact enough for the larger.
_FLOW_SCALE, _SCALE = 1e6, 1e3
_MISSING_PRICE = 4  # in best pairs: a first guess, which mostly saves a stage
_LOAD_PRICE = 1e-10  # in best pairs: too little to outweigh any real difference
_FAIR_WEIGHT = 1e4  # of the worst-off, against the total
_FAIR_SHARE = 0.05
_FAIR_GAP = 1e-5


class Stages:
    def __init__(self, pairs: AllPairs, method: Method, seed: int) -> None:
        self._search = search = PricedSearch(pairs, method, seed)
        self._lp, self._linear = search.lp, not search.appraiser.first.any()
        self._flow = self._linear and not may_clash(pairs.graph.market)
        self._unit = float(abs(self._alone(pairs.graph)).max(initial=0)) or 1.0
        self._scale = (_FLOW_SCALE if self._linear else _SCALE) / self._unit
        self.bound = math.inf

    @property
    def worth(self) -> Floats:
        """Of each task that has a slot."""
        return self._search.worth(self._lp.seats)[self._search.appraiser.open]

    def result(self) -> tuple[Graph, Ints]:
        """The stored pairs and the working set, and the seats on those."""
        lp = self._lp
        keys = sorted_union(lp.pairs.keys, lp.keys)
        seats = np.zeros(len(keys), np.int64)
        seats[positions(keys, lp.keys)] = lp.seats
        return lp.pairs.graph if len(keys) == len(lp.pairs.keys) else on_pairs(
            lp.pairs.graph, keys
        ), seats

    def maximise(self, deadline: float) -> None:
        """Meet the minimums as far as they can be met, and then raise the total."""
        lp, search, shortage = self._lp, self._search, self._search.shortage
        price, share = _MISSING_PRICE * self._unit, 1 if self._flow else 0.6
        lp.aim(lambda graph: self._alone(graph) * self._scale)
        lp.program.gain[shortage.columns] = -price * self._scale * shortage.weight
        lp.add_promising()
        first = search.draw(self._total(self._scale), _part(share, deadline), insist=True)[1]
        if short := shortage.of(lp.seats) > 0:
            self._meet_minimums(deadline)
        shortage.hold(missing := shortage.of(lp.seats))
        self._steps = SkillSteps(lp, search.appraiser)
        goal = self._aim_at_total(self._scale)._replace(lp_share=share)
        bound = search.improve(goal, deadline, insist=short and self._flow)
        self.bound = min(bound / self._scale, first / self._scale + price * missing)
        if self.bound - (total := math.fsum(self.worth)) < 1e-9 * max(
            abs(total), 1e-3 * self._unit
        ):
            self.bound = total

    def even_loads(self, deadline: float) -> bool:
        """Exactly, where the problem is a flow. Says whether that was done."""
        lp, before, (tasks, workers) = self._lp, math.fsum(self.worth), self._lp.pairs.sides
        if not self._flow:
            return False
        if lp.seats.sum() == workers.capacity.sum() <= tasks.minimum.sum():
            return True  # everybody is full, and must be
        enough = before - 1e-13 * abs(before)
        goal = Goal(lambda seats: min(enough, math.fsum(self._search.worth(seats))))
        with charging_for_loads(lp, _LOAD_PRICE * _FLOW_SCALE):
            x = self._search.draw(goal, deadline)[0]
        return bool((x == lp.seats).all()) and time.monotonic() < deadline

    def lift_the_worst(self, deadline: float) -> None:
        """The worst task, then the mean of the worst few, then the total with those held."""
        search, tasks = self._search, np.flatnonzero(self._search.appraiser.open)
        if not len(tasks):
            return
        levels = TaskLevels(self._lp, self._steps, tasks, self._unit)
        self._lift(levels, 1, _part(0.4, deadline))
        # Those who could not be lifted must not use up the share.
        if (tied := self._at_the_bottom()) > 1:
            search.lift(Goal(lambda _: 0, worst_few=tied), _part(0.2, deadline))
        few = min(len(tasks), self._at_the_bottom() + math.ceil(_FAIR_SHARE * len(tasks)))
        self._lift(levels, few, _part(0.6, deadline))
        goal = self._aim_at_total(_SCALE / self._unit)
        search.improve(goal._replace(gap=_FAIR_GAP, per_utility=0), deadline)

    def _at_the_bottom(self) -> int:
        return int((self.worth <= self.worth.min() + 1e-9 * self._unit).sum())

    def _lift(self, levels: TaskLevels, few: int, deadline: float) -> None:
        search, tasks = self._search, self._search.appraiser.open

        def score(seats: Ints) -> float:
            worth = search.worth(seats)[tasks] / self._unit
            return float(_FAIR_WEIGHT * np.sort(worth)[:few].mean() + worth.sum())

        self._aim_at_total(1 / self._unit)
        levels.reward(few, _FAIR_WEIGHT)
        search.improve(Goal(score, _FAIR_GAP, worst_few=few, lp_share=0.3), deadline)
        floors = np.minimum(self.worth, np.sort(self.worth)[few - 1])
        levels.hold(floors)
        search.floors[tasks] = floors - 1e-7 * self._unit

    def _meet_minimums(self, deadline: float) -> None:
        """The LP is never cut short, lest a minimum be called impossible for want of time."""
        lp, search = self._lp, self._search
        lp.aim(lambda graph: np.zeros(len(graph.edge_task)))
        lp.program.gain[search.shortage.columns] = -search.shortage.weight
        goal = Goal(lambda seats: -search.shortage.of(seats), thorough=True)
        bound = search.draw(goal, math.inf)[1]
        if search.shortage.of(lp.seats) > math.ceil(-bound - 1e-6):
            search.improve(goal, max(_part(0.5, deadline), time.monotonic() + 1))

    def _aim_at_total(self, scale: float) -> Goal:
        self._lp.aim(lambda graph: graph.edge_value * scale)
        self._lp.program.gain[self._steps.columns] = self._steps.gain * scale
        return self._total(scale)

    def _total(self, scale: float) -> Goal:
        return Goal(lambda seats: math.fsum(self._search.worth(seats)) * scale, per_utility=scale)

    def _alone(self, graph: Graph) -> Floats:
        """What each pair adds to an empty team, which is the most that it can add to any."""
        alone: Floats = graph.edge_value + graph.meets @ self._search.appraiser.first
        return graph.edge_value if self._linear else alone


def _part(share: float, deadline: float) -> float:
    return time.monotonic() + share * (deadline - time.monotonic())
