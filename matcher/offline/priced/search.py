"""The search for whole seats under one objective: the LP, draws from it, annealing, the MILP."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats, Ints
from matcher.offline.all_pairs import AllPairs
from matcher.offline.allocation import Method
from matcher.offline.annealing import Annealer
from matcher.offline.copies import dealt
from matcher.offline.dependent_rounding import round_dependently
from matcher.offline.lifting import lifted
from matcher.offline.minimums import forced_conflict
from matcher.offline.priced.objectives import Shortage, add_forced
from matcher.offline.priced.pair_lp import PairLP
from matcher.offline.seating import seating_lp
from matcher.offline.worth import Appraiser

_DRAWS = 10
_ANNEALING_RUNS = 8
_PROGRESS = 1e-4  # annealing ends with a run that gains less
_NEIGHBOURS = 1_500  # edges that the MILP may change, beside those where the LP differs
_MILP, _EXACT_MILP = (40_000, 10.0), (1_000_000, math.inf)  # the most edges and seconds


class Goal(NamedTuple):
    """What the LP's present objective makes of whole seats."""

    score: Callable[[Ints], float]
    gap: float = 1e-9
    """How far below the bound is near enough, as a share of it."""
    per_utility: float = 0
    """Its gain for a unit of utility, if that is all that it counts. Only then annealing helps."""
    worst_few: int = 0
    """How many of the worst-off tasks it counts."""
    lp_share: float = 0.6
    """Of the time."""
    thorough: bool = False
    """Whether even the method "rounding" searches on."""


class PricedSearch:
    """Keeps the best seats in `lp.seats`. Seats that miss less of the minimums always win."""

    def __init__(self, pairs: AllPairs, method: Method, seed: int) -> None:
        self._random, self._method = np.random.default_rng(seed), method
        self.lp, self.appraiser = PairLP(pairs, self._random), Appraiser(pairs.graph)
        self.shortage = Shortage(self.lp)
        self.floors = np.full(len(pairs.graph.market.tasks), -math.inf)
        """What each task must stay worth."""
        self._forced_rows = np.zeros(0, np.int64)
        if len(pairs.forced):
            self._seat_the_forced()

    def worth(self, seats: Ints) -> Floats:
        return self.appraiser.by_task(self.lp.graph, seats)

    def draw(self, goal: Goal, deadline: float, *, insist: bool = False) -> tuple[Floats, float]:
        """Solve the LP and round it, which keeps its minimums. Returns its values and its bound."""
        x, bound = self.lp.relax(deadline, insist=insist)
        if x is None:
            return self.lp.seats.astype(float), bound
        x, graph = np.where(abs(x - np.round(x)) < 1e-6, np.round(x), x), self.lp.graph
        if not (x % 1).any():
            self.consider(goal, x.astype(np.int64))
            return x, bound
        for _ in range(1 if self._method == "rounding" else _DRAWS):
            self.consider(
                goal, round_dependently(graph.edge_task, graph.edge_worker, x, self._random)
            )
        return x, bound

    def improve(self, goal: Goal, deadline: float, *, insist: bool = False) -> float:
        """Returns a bound on the goal, over all pairs."""

        def after(share: float) -> float:
            return time.monotonic() + share * (deadline - time.monotonic())

        def short_of(bound: float) -> bool:
            below = goal.score(self.lp.seats) < bound - goal.gap * max(1, abs(bound))
            wanted = goal.thorough or self._method != "rounding"
            return below and wanted and time.monotonic() < deadline

        x, bound = self.draw(goal, after(goal.lp_share), insist=insist)
        if goal.worst_few and short_of(bound):
            self.lift(goal, after(0.5))
        if short_of(bound):
            self._anneal(goal, 0, after(0.3))
        if short_of(bound) and len(x) > _NEIGHBOURS:
            self._branch(goal, self._settled(x), after(0.5))
        if short_of(bound):
            most, seconds = _EXACT_MILP if self._method == "exact" else _MILP
            complete = self.lp.add_contenders(reached := goal.score(self.lp.seats), most)
            if len(self.lp.keys) <= most:
                until = min(after(0.9), time.monotonic() + seconds)
                proved = self._branch(goal, np.zeros(0, np.int64), until)
                bound = min(bound, max(proved, reached)) if complete else bound
        for run in range(1, _ANNEALING_RUNS):
            before = goal.score(self.lp.seats)
            if short_of(bound):
                self._anneal(goal, run, deadline)
            if goal.score(self.lp.seats) - before <= _PROGRESS * abs(before):
                break
        return bound

    def consider(self, goal: Goal, seats: Ints) -> None:
        lp = self.lp
        seats = dealt(lp.graph, lp.pairs.counts, lp.clashes, seats)
        if len(self._forced_rows) and not self._keeps_the_forced(seats):
            return
        ranks = [(-self.shortage.of(each), goal.score(each)) for each in (seats, lp.seats)]
        if ranks[0] >= ranks[1] and (self.worth(seats) >= self.floors).all():
            lp.seats = seats

    def _keeps_the_forced(self, seats: Ints) -> bool:
        values = np.zeros(len(self.lp.program.gain))
        values[self.lp.columns] = seats
        return bool((self.lp.program.matrix @ values)[self._forced_rows].all())

    def _settled(self, x: Floats) -> Ints:
        """The edges on which the LP and the best seats agree, less the closest calls."""
        agreed = np.flatnonzero(x == self.lp.seats)
        doubt = np.argsort(abs(self.lp.margins()[agreed]), kind="stable")
        return agreed[doubt[_NEIGHBOURS:]]

    def _branch(self, goal: Goal, fixed: Ints, deadline: float) -> float:
        seats, bound = self.lp.branch(fixed, deadline, goal.gap / 2)
        if seats is not None:
            self.consider(goal, seats)
        return bound

    def _anneal(self, goal: Goal, run: int, deadline: float) -> None:
        if goal.per_utility and len((lp := seating_lp(self.lp.graph)).edges):
            annealer = Annealer(lp, self.lp.seats, self.lp.margins()[lp.edges] / goal.per_utility)
            moves = min(1000 * len(lp.edges), max(400_000, 50 * len(lp.edges))) << run
            annealer.anneal(moves, math.inf, deadline, self._random)
            self.consider(goal, annealer.seats)

    def lift(self, goal: Goal, deadline: float) -> None:
        lp, seats = seating_lp(self.lp.graph), self.lp.seats
        worth = np.where(self.appraiser.open, self.worth(seats), math.inf)
        self.consider(goal, lifted(lp, seats, worth, self.floors, goal.worst_few, deadline))

    def _seat_the_forced(self) -> None:
        lp, graph = self.lp, self.lp.pairs.graph
        self._forced_rows = add_forced(lp)
        seats = lp.branch(np.zeros(0, np.int64), math.inf, 0)[0]
        if seats is not None:
            lp.seats = dealt(lp.graph, lp.pairs.counts, lp.clashes, seats)
        if not self._keeps_the_forced(lp.seats):
            raise InputError(f"Market {quoted(graph.market.name)}: {forced_conflict(graph.market)}")
