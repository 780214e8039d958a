"""Hill climbing for markets with a user's utility: the annealer's moves, on values alone."""

import time
from collections import defaultdict
from random import Random

import numpy as np

from matcher.model.arrays import Ints
from matcher.model.market import Member
from matcher.model.utility import team_value
from matcher.planning.lp.online_problem import OnlineProblem

_IDLE_SWEEPS = 4
_LOOKS = 6  # free seats that are tried for whoever loses one
_NOISE = 1e-12


class Swapper:
    """Nodes are the tasks, then the worker types. Each holds a list of its seats' edges."""

    def __init__(self, problem: OnlineProblem, seats: Ints) -> None:
        graph, counts, clashes = problem.graph, problem.rates, problem.clashes
        self._graph, self._market = graph, graph.market
        self._first_worker = len(graph.tasks)
        ends = np.column_stack([graph.edge_task, graph.edge_worker + self._first_worker])
        self._ends: list[list[int]] = ends.tolist()
        self._capacity = [*graph.task_capacity, *(counts * graph.worker_capacity)]
        self._most = counts[graph.edge_worker]
        self._clashes = list(map(range, clashes.first.tolist(), clashes.last.tolist()))
        self._clash_room: list[float] = counts[clashes.worker].tolist()
        self._held: dict[int, list[int]] = defaultdict(list)
        self._values: dict[tuple[int, ...], float] = {(): 0.0}
        self.seats = np.zeros_like(seats)
        for edge in np.repeat(np.arange(len(seats)), seats).tolist():
            self._change(edge, 1)

    def climb(self, deadline: float, random: Random) -> None:
        """Sweep the edges until that stops paying."""
        edges = [e for e, ends in enumerate(self._ends) if all(self._capacity[n] for n in ends)]
        around = defaultdict(list)
        for edge in edges:
            for node in self._ends[edge]:
                around[node].append(edge)
        idle = 0
        while idle < _IDLE_SWEEPS:
            idle += 1
            random.shuffle(edges)
            for edge in edges:
                if time.monotonic() > deadline:
                    return
                if self.seats[edge] < self._most[edge] and self._move(edge, around, random):
                    idle = 0

    def drop_idle(self, deadline: float) -> None:
        """Give up the seats that add nothing."""
        for edge in np.repeat(np.arange(len(self.seats)), self.seats).tolist():
            if time.monotonic() < deadline and self._apply(edge, -1) < 0:
                self._change(edge, 1)

    def _move(self, edge: int, around: dict[int, list[int]], random: Random) -> bool:
        """Seat a worker, and say whether that paid. A swap that changes nothing is kept."""
        steps, losers, rise = [], [], 0.0
        for side, node in enumerate(self._ends[edge]):
            rivals = self._rivals(edge) if side else []
            if rivals or not self._has_room(node):
                steps.append((random.choice(rivals or self._held[node]), -1))
                losers.append(self._ends[steps[-1][0]][1 - side])
                rise += self._apply(*steps[-1])
        gain = 0.0
        if self._is_free(edge):
            steps.append((edge, 1))
            gain = self._apply(edge, 1)
        rise += gain
        for node in reversed(losers) if gain > 0 else ():
            free = [other for other in around[node] if self._is_free(other)]
            if free:
                best = max(random.sample(free, min(_LOOKS, len(free))), key=self._gain)
                if self._gain(best) > 0:
                    steps.append((best, 1))
                    rise += self._apply(best, 1)
        if rise < 0 or gain <= 0:
            for changed, by in reversed(steps):
                self._change(changed, -by)
            return False
        return rise > _NOISE * self._worth(self._held[self._ends[edge][0]])

    def _has_room(self, node: int) -> bool:
        return bool(len(self._held[node]) < self._capacity[node])

    def _is_free(self, edge: int) -> bool:
        room = all(map(self._has_room, self._ends[edge])) and self.seats[edge] < self._most[edge]
        return room and not self._rivals(edge)

    def _rivals(self, edge: int) -> list[int]:
        """The seats in the first of the edge's clashes that is full."""
        for clash in self._clashes[edge]:
            if self._clash_room[clash] <= 0:
                return [e for e in self._held[self._ends[edge][1]] if clash in self._clashes[e]]
        return []

    def _gain(self, edge: int) -> float:
        team = self._held[self._ends[edge][0]]
        return self._worth([*team, edge]) - self._worth(team)

    def _apply(self, edge: int, by: int) -> float:
        """Add or remove a seat, and say what that did to the utility."""
        team = self._held[self._ends[edge][0]]
        before = self._worth(team)
        self._change(edge, by)
        return self._worth(team) - before

    def _change(self, edge: int, by: int) -> None:
        self.seats[edge] += by
        for clash in self._clashes[edge]:
            self._clash_room[clash] -= by
        for node in self._ends[edge]:
            (self._held[node].append if by > 0 else self._held[node].remove)(edge)

    def _worth(self, edges: list[int]) -> float:
        if (team := tuple(sorted(edges))) not in self._values:
            task = self._graph.tasks[self._ends[team[0]][0]]
            types = (self._market.workers[self._ends[e][1] - self._first_worker] for e in team)
            members = [Member(worker.id, worker.skills) for worker in types]
            own = float(self._graph.edge_value[list(team)].sum())
            self._values[team] = team_value(self._market.utility_of(task), task, members) + own
        return self._values[team]
