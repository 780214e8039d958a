"""The offline solver: every worker is known, and teams are formed all at once."""

import math
import time
from random import Random
from typing import get_args

import numpy as np

from matcher.eligibility.graph import build_graph
from matcher.errors import InputError, quoted
from matcher.model.arrays import Ints
from matcher.model.market import Market
from matcher.model.validation import checked
from matcher.offline.allocation import Allocation, Method, deal, shortfalls
from matcher.offline.annealing import Annealer
from matcher.offline.lp import OfflineLP
from matcher.offline.swaps import Swapper
from matcher.planning.lp.solvers import SIMPLEX_ENTRIES
from matcher.planning.spot_check import spot_check

_DRAWS = 10
_LP_SHARE = 0.6  # of the time limit
_LEAST_LP_SECONDS = 1.0
_MILP_SHARE = 0.25
_MOST_MILP_SECONDS = 10.0
_REPORT_SECONDS = 1e-6  # per edge, kept back for writing the result
_TIDY_SECONDS = 0.2
_IDLE_RUNS = 4
_PROGRESS = 1e-4  # of the bound: a run that gains less is idle
_TOLERANCE = 1e-9


def solve(
    market: Market, *, method: Method = "improved", time_limit: float = 30.0, seed: int = 0
) -> Allocation:
    """Allocate all workers at once. Each entry stands for `rate` workers, rounded to whole.

    "rounding" is the paper's ALG1: one dependent rounding of the LP. "improved" starts from the
    same draw and searches on, until it meets its bound, stalls or has used `time_limit` seconds.
    "exact" solves a MILP; if time runs out first, the gap says so.
    """
    if method not in get_args(Method):
        raise InputError(f"The method {quoted(method)} is not known. Use {_methods()}.")
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds above 0.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of at least 0.")
    start = time.monotonic()
    graph = build_graph(checked(market))
    spot_check(graph)
    lp_deadline = start + max(_LEAST_LP_SECONDS, _LP_SHARE * time_limit)
    lp = OfflineLP(graph, lp_deadline, every_team=method == "exact")
    search = _Search(lp, start + time_limit - _REPORT_SECONDS * len(graph.edge_task), seed)
    if method == "improved":
        search.improve()
    elif method == "exact":
        search.prove()
    bound = search.utility if search.optimal else search.bound
    return Allocation(
        market=market.name,
        method=method,
        utility=search.utility,
        bound=None if math.isinf(bound) else bound,
        gap=None if math.isinf(bound) else (bound - search.utility) / (bound or 1),
        assignments=deal(graph, lp.counts, search.seats),
        shortfalls=shortfalls(graph, lp.counts, search.seats),
    )


def _methods() -> str:
    *first, last = get_args(Method)
    return f"{', '.join(first)} or {last}"


class _Search:
    """The best seats so far, from one draw on, and the best bound."""

    def __init__(self, lp: OfflineLP, deadline: float, seed: int) -> None:
        self._lp, self._deadline = lp, deadline
        self._random = np.random.default_rng(seed)
        self.seats = lp.draw(self._random)
        self.utility, self.bound = lp.value(self.seats), lp.bound

    @property
    def optimal(self) -> bool:
        return self.utility >= self.bound * (1 - _TOLERANCE)

    def improve(self) -> None:
        self.bound = self._lp.attainable(self.bound)
        until = self._after(0.05)
        for _ in range(_DRAWS - 1):
            if self._open and time.monotonic() < until:
                self._consider(self._lp.draw(self._random))
        self._anneal(0)
        self._swap(self._after(0.5))
        if self._lp.entries <= SIMPLEX_ENTRIES:
            self._branch(min(self._after(_MILP_SHARE), time.monotonic() + _MOST_MILP_SECONDS))
        run, idle = 0, 0
        while self._open and idle < _IDLE_RUNS:
            run, before = run + 1, self.utility
            self._anneal(run)
            idle = 0 if self.utility - before > _PROGRESS * self.utility else idle + 1
        self._tidy()

    def prove(self) -> None:
        self.bound = self._lp.attainable(self.bound)
        # HiGHS may find nothing in time, and a short search gives something to fall back on.
        self._anneal(0, self._after(0.1))
        self._branch(self._deadline)
        self._tidy()

    @property
    def _open(self) -> bool:
        return not self.optimal and time.monotonic() < self._deadline

    def _after(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self._deadline - now)

    def _consider(self, seats: Ints, *, tie: float = 0) -> None:
        if (utility := self._lp.value(seats)) > self.utility * (1 - tie):
            self.seats, self.utility = seats, max(utility, self.utility)

    def _anneal(self, run: int, deadline: float = math.inf) -> None:
        edges = self._lp.edge_lp
        if self._open and len(edges.edges):
            annealer = Annealer(edges, self.seats, self._lp.margins)
            moves = min(1000 * len(edges.edges), max(400_000, 10 * len(edges.edges))) << run
            enough = self.bound * (1 - _TOLERANCE) - self._lp.custom_value(self.seats)
            annealer.anneal(moves, enough, min(deadline, self._deadline), self._random)
            self._consider(annealer.seats)

    def _swap(self, deadline: float) -> None:
        if self._lp.teams is not None and time.monotonic() < deadline:
            swapper = Swapper(self._lp.graph, self._lp.counts, self.seats)
            if not self.optimal:
                swapper.climb(deadline, Random(int(self._random.integers(2**63))))
            swapper.drop_idle(deadline + _TIDY_SECONDS)
            self._consider(swapper.seats, tie=1e-14)

    def _branch(self, deadline: float) -> None:
        if self._open:
            seats, bound = self._lp.branch(deadline)
            if seats is not None:
                self._consider(seats)
            self.bound = self._lp.attainable(min(self.bound, bound))

    def _tidy(self) -> None:
        """Nobody is kept on a team to which they add nothing."""
        self._consider(Annealer(self._lp.edge_lp, self.seats, self._lp.margins).seats, tie=1e-14)
        self._swap(self._deadline)
