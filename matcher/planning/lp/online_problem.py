"""What an online LP is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Member
from matcher.model.utility import skill_counts
from matcher.planning.lp.clashes import Clashes, find_clashes


@dataclass(frozen=True)
class OnlineProblem:
    """What is left of a market: `horizon` more arrivals, joining the teams formed so far."""

    graph: Graph
    rates: Floats
    """One per worker type. They add up to `horizon`, and some may be 0."""
    horizon: int
    teams: Mapping[int, Sequence[Member]] = field(default_factory=dict)
    """By the graph's task number, so each role has its own."""

    @cached_property
    def clashes(self) -> Clashes:
        return find_clashes(self.graph)

    @cached_property
    def clash_rows(self) -> tuple[sparse.csc_array, Floats]:
        """Rows over the graph's edges, and their limits: an arrival takes one edge of a clash."""
        rows, workers = self.clashes.rows()
        return rows, self.rates[workers]

    def free_slots(self) -> Floats:
        free = self.graph.task_capacity.copy()
        for task, team in self.teams.items():
            free[task] = max(0, free[task] - len(team))
        return free

    def need_counts(self) -> Ints:
        """How many members of its task's team already meet each need."""
        counts = np.zeros(len(self.graph.need_task), np.int64)
        for task, team in self.teams.items():
            first, last = self.graph.need_start[task : task + 2]
            counts[first:last] = list(skill_counts(self.graph.tasks[task], team).values())
        return counts


@dataclass(frozen=True)
class Relaxation:
    """A solved online LP. Utilities are on top of what the teams so far are worth."""

    x: Floats
    """Per edge, the paper's x* or y*. Feasible without tolerance."""
    shares: Floats
    """Per task, its part of the value of `x`."""
    bound: float | None
    """At least the LP's optimum. None where that could not be certified."""
    prices: Floats
    """Per worker type, the dual of its capacity row."""

    @property
    def value(self) -> float:
        return float(self.shares.sum())
