"""The teams that one task could form, and the search for the best one at given prices."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from matcher.model.arrays import Floats, Ints

Team = tuple[int, ...]
"""Positions in a task's list of candidates, in rising order. A type may occur several times."""

LARGEST_TEAM = 1_000


@dataclass
class Effort:
    """What a search may still spend. Work is counted, not timed, so that a plan is repeatable."""

    work: float
    deadline: float = math.inf

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def spent(self) -> bool:
        return self.work <= 0 or self.late


@dataclass(frozen=True)
class Candidates:
    """The worker types that could add something to one task."""

    task: int
    edges: Ints
    rates: Floats
    most: Ints
    """How often each may be on one team."""
    slots: int

    def count_teams(self) -> float:
        """At least the number of teams."""
        types = len(self.edges)
        if min(types, self.slots) > 30:
            return math.inf
        choices = math.exp(min(700, np.log1p(self.most).sum()))
        return min(choices, float(min(10**30, math.comb(types + self.slots, types))))

    def all_teams(self) -> Iterator[Team]:
        teams: list[Team] = [()]
        for _ in range(self.slots):
            teams = [
                (*team, k)
                for team in teams
                for k in range(team[-1] if team else 0, len(self.edges))
                if team.count(k) < self.most[k]
            ]
            yield from teams

    def sampled_teams(self, flow: Floats) -> Iterator[Team]:
        """The teams of systematic sampling, of which some mix has the marginals `flow`."""
        ends = np.cumsum(flow) * min(1, min(self.slots, LARGEST_TEAM) / max(1, flow.sum()))
        cuts = np.unique(np.concatenate([[0, 1], np.round(ends % 1, 9)]))
        for offset in (cuts[:-1] + cuts[1:]) / 2:
            points = np.arange(offset, ends[-1], 1)[: self.slots]
            yield tuple(np.searchsorted(ends, points, side="right").tolist())


class TeamSearch(Protocol):
    """A task's utility, as the configuration LP asks about it."""

    candidates: Candidates

    def value(self, team: Team) -> float:
        """What these members add to the team so far."""

    def search(self, prices: Floats, known: float, work: float) -> tuple[Team | None, float]:
        """A team whose value less its prices beats `known`, and a bound on that for all teams.

        Prices may be negative. With no `work` to spend, a quick look is enough.
        """
