"""The search from one draw of the LP on: more draws, annealing, swaps and the MILP."""

import math
import time
from random import Random
from typing import NamedTuple

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.offline.allocation import Method
from matcher.offline.annealing import Annealer
from matcher.offline.copies import dealt
from matcher.offline.evening import evened
from matcher.offline.lp import OfflineLP
from matcher.offline.swaps import Swapper
from matcher.planning.lp.solvers import SIMPLEX_ENTRIES

_LP_SHARE = 0.6  # of the time limit
_LEAST_LP_SECONDS = 1.0
_REPORT_SECONDS = 1e-6  # per edge, kept back for writing the result
_DRAWS = 10
_MILP_SHARE = 0.25
_MOST_MILP_SECONDS = 10.0
_TIDY_SECONDS = 0.2
_IDLE_RUNS = 4
_PROGRESS = 1e-4  # of the bound: a run that gains less is idle
_TOLERANCE = 1e-9


class Solution(NamedTuple):
    graph: Graph
    seats: Ints
    bound: float
    before_fair: Floats | None = None
    """What the tasks were worth then."""


class Search:
    """The best seats so far, from one draw on, and the best bound."""

    def __init__(self, lp: OfflineLP, deadline: float, seed: int) -> None:
        self.lp, self._deadline = lp, deadline
        self._random = np.random.default_rng(seed)
        self._undealt = 0.0
        """The most that any seats were worth before they were dealt."""
        self.seats = self._dealt(lp.draw(self._random))
        self.utility, self.bound = lp.value(self.seats), lp.bound

    @property
    def optimal(self) -> bool:
        return self.utility >= self.bound * (1 - _TOLERANCE)

    @property
    def lost_in_dealing(self) -> bool:
        """Whether better seats were found than the entries' single workers could take."""
        return self._undealt * (1 - _TOLERANCE) > self.utility

    def improve(self) -> None:
        self.bound = self.lp.attainable(self.bound)
        until = self._after(0.05)
        for _ in range(_DRAWS - 1):
            if self._open and time.monotonic() < until:
                self._consider(self.lp.draw(self._random))
        self._anneal(0)
        self._swap(self._after(0.5))
        if self.lp.entries <= SIMPLEX_ENTRIES:
            self._branch(min(self._after(_MILP_SHARE), time.monotonic() + _MOST_MILP_SECONDS))
        run, idle = 0, 0
        while self._open and idle < _IDLE_RUNS:
            run, before = run + 1, self.utility
            self._anneal(run)
            idle = 0 if self.utility - before > _PROGRESS * self.utility else idle + 1
        self._tidy()

    def prove(self) -> None:
        self.bound = self.lp.attainable(self.bound)
        # HiGHS may find nothing in time, and a short search gives something to fall back on.
        self._anneal(0, self._after(0.1))
        self._branch(self._deadline)
        self._tidy()

    def even_loads(self) -> None:
        self._consider(evened(self.lp.edge_lp, self.seats), tie=1e-12)

    @property
    def _open(self) -> bool:
        # Once the bound has been met before dealing, more of this search would find the same.
        met = max(self.utility, self._undealt) >= self.bound * (1 - _TOLERANCE)
        return not met and time.monotonic() < self._deadline

    def _after(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self._deadline - now)

    def _consider(self, seats: Ints, *, tie: float = 0) -> None:
        kept = self._dealt(seats)
        if kept is not seats and self._within_clashes(seats):
            self._undealt = max(self._undealt, self.lp.value(seats))
        if (utility := self.lp.value(kept)) > self.utility * (1 - tie):
            self.seats, self.utility = kept, max(utility, self.utility)

    def _dealt(self, seats: Ints) -> Ints:
        """A draw knows nothing of clashes."""
        return dealt(self.lp.graph, self.lp.counts, self.lp.problem.clashes, seats)

    def _within_clashes(self, seats: Ints) -> bool:
        clashes = self.lp.problem.clashes
        return bool((clashes.loads(seats) <= self.lp.counts[clashes.worker]).all())

    def _anneal(self, run: int, deadline: float = math.inf) -> None:
        edges = self.lp.edge_lp
        if self._open and len(edges.edges):
            annealer = Annealer(edges, self.seats, self.lp.margins)
            moves = min(1000 * len(edges.edges), max(400_000, 10 * len(edges.edges))) << run
            enough = self.bound * (1 - _TOLERANCE) - self.lp.custom_value(self.seats)
            annealer.anneal(moves, enough, min(deadline, self._deadline), self._random)
            self._consider(annealer.seats)

    def _swap(self, deadline: float) -> None:
        if self.lp.teams is not None and time.monotonic() < deadline:
            swapper = Swapper(self.lp.problem, self.seats)
            if not self.optimal:
                swapper.climb(deadline, Random(int(self._random.integers(2**63))))
            swapper.drop_idle(deadline + _TIDY_SECONDS)
            self._consider(swapper.seats, tie=1e-14)

    def _branch(self, deadline: float) -> None:
        if self._open:
            seats, bound = self.lp.branch(deadline)
            if seats is not None:
                self._consider(seats)
            self.bound = self.lp.attainable(min(self.bound, bound))

    def _tidy(self) -> None:
        """Nobody is kept on a team to which they add nothing."""
        self._consider(Annealer(self.lp.edge_lp, self.seats, self.lp.margins).seats, tie=1e-14)
        self._swap(self._deadline)


def search_edges(graph: Graph, method: Method, start: float, deadline: float, seed: int) -> Search:
    """Knows nothing of minimums, forced pairs or unstored ones."""
    lp_deadline = start + max(_LEAST_LP_SECONDS, _LP_SHARE * (deadline - start))
    lp = OfflineLP(graph, lp_deadline, every_team=method == "exact")
    search = Search(lp, deadline - _REPORT_SECONDS * len(graph.edge_task), seed)
    if method == "improved":
        search.improve()
    elif method == "exact":
        search.prove()
    return search
