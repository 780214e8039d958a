"""The best team at given prices under a user's utility, which can only be asked for values.

Its bounds hold for functions that are monotone and submodular.
"""

import heapq
from dataclasses import replace

import numpy as np

from matcher.model.arrays import Floats
from matcher.model.market import Member
from matcher.model.utility import team_value
from matcher.planning.lp.online_problem import OnlineProblem
from matcher.planning.lp.team_search import LARGEST_TEAM, Candidates, Effort, Team

_DEEPEST = 30
_RECALL = 0.05  # the work of looking a value up, where asking about a small team is about 1


class CustomTeams:
    def __init__(self, problem: OnlineProblem, eligible: Candidates, effort: Effort) -> None:
        market = problem.graph.market
        self._task = problem.graph.tasks[eligible.task]
        self._name = market.utility_of(self._task)
        self._effort = effort
        self._seated = list(problem.teams.get(eligible.task, ()))
        self._base = team_value(self._name, self._task, self._seated)
        workers = (market.workers[j] for j in problem.graph.edge_worker[eligible.edges])
        members = [Member(worker.id, worker.skills) for worker in workers]
        alone = np.array([self._ask([member]) for member in members])
        adds = np.flatnonzero((alone > 0) | (problem.graph.edge_value[eligible.edges] > 0))
        self.candidates = replace(
            eligible,
            edges=eligible.edges[adds],
            rates=eligible.rates[adds],
            most=eligible.most[adds],
        )
        self._members = [members[k] for k in adds]
        self._alone = alone[adds]
        self._values: dict[Team, float] = {(k,): v for k, v in enumerate(self._alone.tolist())}
        self._values[()] = 0.0
        self._searchable = eligible.slots <= _DEEPEST

    def value(self, team: Team) -> float:
        self._effort.work -= _RECALL
        if team not in self._values:
            self._values[team] = self._ask([self._members[k] for k in team])
        return self._values[team]

    def search(self, prices: Floats, known: float, work: float) -> tuple[Team | None, float]:
        self._prices: list[float] = prices.tolist()
        self._best: Team | None = None
        self._profit, self._stop = known, self._effort.work - work
        team = self._greedy()
        ceiling = self._ceiling(self._alone - prices)
        if work > 0 and self._searchable:
            self._again = [
                self._gain((k,), k) if most > 1 else 0.0
                for k, most in enumerate(self.candidates.most)
            ]
            if self._branch((), 0.0, list(range(len(prices)))):
                return self._best, self._profit
            self._searchable = False
        if work > 0 and not self._effort.spent:
            # No team is worth more than it would be together with this one.
            gains = np.array([self._gain(team, k) for k in range(len(prices))])
            ceiling = min(ceiling, self.value(team) + self._ceiling(gains))
        return self._best, max(self._profit, ceiling)

    def _ask(self, members: list[Member]) -> float:
        self._effort.work -= 0.5 + (len(self._seated) + len(members)) / 8
        return team_value(self._name, self._task, self._seated + members) - self._base

    def _gain(self, team: Team, k: int) -> float:
        return self.value(_joined(team, k)) - self.value(team) - self._prices[k]

    def _note(self, team: Team, profit: float) -> None:
        if profit > self._profit:
            self._best, self._profit = team, profit

    def _ceiling(self, gains: Floats) -> float:
        """The profit of the best team if these gains never shrank."""
        order = np.argsort(-gains)
        taken = np.minimum(np.cumsum(self.candidates.most[order]), self.candidates.slots)
        return float(np.diff(taken, prepend=0) @ np.maximum(0, gains[order]))

    def _greedy(self) -> Team:
        """Gains only shrink, so a stale one is worked out again only when it is the largest."""
        most = np.minimum(self.candidates.most, np.ceil(self.candidates.rates))
        heap = [(price - self._alone[k], k, 0) for k, price in enumerate(self._prices)]
        heapq.heapify(heap)
        team: Team = ()
        profit, size = 0.0, min(self.candidates.slots, LARGEST_TEAM)
        while heap[0][0] < 0 and len(team) < size and not self._effort.spent:
            loss, k, when = heap[0]
            if when == len(team):
                team, profit = _joined(team, k), profit - loss
            else:
                gain = self._gain(team, k) if team.count(k) < most[k] else 0.0
                heapq.heapreplace(heap, (-gain, k, len(team)))
        self._note(team, profit)
        return team

    def _branch(self, team: Team, profit: float, options: list[int]) -> bool:
        """Try every way to grow the team that could beat the best. False if work ran out."""
        self._note(team, profit)
        left = self.candidates.slots - len(team)
        if not left:
            return True
        if self._effort.work < self._stop or self._effort.late:
            return False
        most = self.candidates.most
        gains = {k: self._gain(team, k) for k in options if team.count(k) < most[k]}
        options = sorted((k for k in gains if gains[k] > 0), key=gains.__getitem__, reverse=True)
        again = max([0.0, *(min(gains[k], self._again[k]) for k in options)])
        hopes = [max(again, gains[k]) for k in options] + [again] * left
        for at, k in enumerate(options):
            if profit + sum(hopes[at : at + left]) <= self._profit:
                break
            if not self._branch(_joined(team, k), profit + gains[k], options[at:]):
                return False
        return True


def _joined(team: Team, k: int) -> Team:
    return tuple(sorted((*team, k)))
