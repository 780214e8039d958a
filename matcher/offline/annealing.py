"""Simulated annealing over the seats of coverage and diversity tasks.

A move seats one more worker on an edge. Where its task or its worker type is full, or the seat
would clash, another gives way, and whoever loses that seat takes the best one that is free.
"""

import math
import time

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Floats, Ints
from matcher.offline.seating import (
    Seating,
    change,
    empty_seating,
    seat_gain,
    settle,
    spare,
    surplus,
)
from matcher.planning.lp.edge_lp import EdgeLP, totals

_STAGES = 48
_LEAST_HEAT = 0.005
_PROMISING = -0.1  # a reduced cost, like heat in units of the mean skill of the edge's task
_FAVOUR = 8
_MOVES_AT_ONCE = 10_000  # between looks at the clock
_LOOKS = 400  # the most edges that are looked at for a free seat


class Annealer:
    """Improves the seats on the edges of `lp`. Seats on other edges stay, and use up workers."""

    def __init__(self, lp: EdgeLP, seats: Ints, margins: Floats) -> None:
        """The LP's reduced costs, `margins`, say which edges are worth trying most often."""
        graph, others = lp.problem.graph, seats.copy()
        others[lp.edges] = 0
        self._edges, self._others, self._seating = (
            lp.edges,
            others,
            empty_seating(lp, others, seats),
        )
        tasks, owner, count = graph.edge_task[lp.edges], graph.need_task[lp.needs], len(graph.tasks)
        degree = np.maximum(1, np.bincount(tasks, minlength=count))
        value = totals(tasks, abs(self._seating.value), count) / degree  # counts as one more skill
        skills = np.maximum(1, np.bincount(owner, minlength=count) + (value > 0))
        self._scale = (totals(owner, self._seating.worth, count) + value)[tasks] / skills[tasks]
        promising = margins > _PROMISING * self._scale
        self._picks = np.repeat(np.arange(len(margins)), np.where(promising, _FAVOUR, 1))
        settle(self._seating, seats[lp.edges])

    @property
    def seats(self) -> Ints:
        """On all of the graph's edges."""
        seats = self._others.copy()
        seats[self._edges] = self._seating.seats
        return seats

    def anneal(
        self, moves: int, enough: float, deadline: float, random: np.random.Generator
    ) -> None:
        """Cool in about `moves` moves, and keep the best seats met. Stop on a value of `enough`."""
        # A short run could not rebuild what a great heat takes apart.
        heat = np.clip(0.005 * math.sqrt(moves / len(self._edges)), 0.03, 0.3)
        best, value = self._seating.seats.copy(), self._value()
        reached, steps = value, np.zeros(5, np.int64)
        for stage, level in enumerate([*np.geomspace(heat, _LEAST_HEAT, _STAGES - 1), 0.0]):
            # Cooling faster is far better than being stopped while hot.
            now = time.monotonic()
            until, left = now + (deadline - now) / (_STAGES - stage), moves // _STAGES
            while left > 0 and value < enough and time.monotonic() < until:
                draws = random.random((min(left, _MOVES_AT_ONCE), 4))
                left -= len(draws)
                reached += _anneal(
                    self._seating, self._picks, self._scale, level, draws, enough - reached, steps
                )
                if reached > value:
                    best, value = self._seating.seats.copy(), reached
        settle(self._seating, best)

    def _value(self) -> float:
        members = self._seating.members
        levels = np.where(self._seating.concave, np.sqrt(members), members > 0)
        of_edges = (self._seating.value * self._seating.seats).sum()
        return float((self._seating.worth * levels).sum() + of_edges)


@inner
def _in_the_way(seating: Seating, edge: int, side: int, draw: float) -> int:
    """A seat that must go from the edge's task (side 0) or worker type (side 1), or -1."""
    node = seating.node[2 * edge + side]
    first, held = seating.node_start[node], seating.seated[node]
    for clash in range(seating.clashes[2 * edge], seating.clashes[2 * edge + side]):
        for turn in range(held * (seating.clash_room[clash] == 0)):
            other = seating.ends[first + (int(draw * held) + turn) % held] // 2
            if seating.clashes[2 * other] <= clash < seating.clashes[2 * other + 1]:
                return int(other)
    if seating.room[node] > 0 or held == 0:
        return -1
    return int(seating.ends[first + int(draw * held)] // 2)


@lean
def _anneal(
    seating: Seating,
    picks: Ints,
    scale: Floats,
    heat: float,
    draws: Floats,
    goal: float,
    steps: Ints,
) -> float:
    """Try a move for each row of draws, and say how far the value rose. It stops at `goal`.

    A move has five `steps`: what gives way at the task and at the worker type, the new seat, and
    the seats with which the two losers make up.
    """
    total, signs = 0.0, (-1, -1, 1, 1, 1)
    for move in range(len(draws)):
        picked = picks[int(draws[move, 2] * len(picks))]
        if seating.seats[picked] == seating.most[picked]:
            continue
        rise = 0.0
        for step in range(5):
            edge, gain = -1, 0.0
            if step < 2:
                edge = _in_the_way(seating, picked, step, draws[move, step])
            elif step == 2 and spare(seating, picked) > 0:
                edge = picked
            elif step > 2 and steps[4 - step] >= 0:
                node = seating.node[2 * steps[4 - step] + step - 3]
                first = seating.node_start[node]
                degree = seating.node_start[node + 1] - first
                if seating.room[node] > seating.most_room[node]:
                    gain = -math.inf
                if degree > _LOOKS:
                    first, degree = first + (picked + move) % (degree - _LOOKS + 1), _LOOKS
                for at in range(first, first + degree * (seating.room[node] > 0)):
                    end = seating.ends[at]
                    free = end // 2
                    if seating.room[seating.node[end ^ 1]] > 0:
                        more = seat_gain(seating, free, 0)
                        if more > gain and spare(seating, free) > 0:
                            edge, gain = free, more
            steps[step] = edge
            if edge >= 0:
                rise += signs[step] * seat_gain(seating, edge, int(step < 2))
                change(seating, edge, signs[step])
        for step in range(2):
            if steps[step] >= 0 and surplus(seating, steps[step]) < 0:
                rise = -math.inf
        if rise < 0 and rise < heat * scale[picked] * math.log(1 - draws[move, 3]):
            for step in range(4, -1, -1):
                if steps[step] >= 0:
                    change(seating, steps[step], -signs[step])
        else:
            total += rise
            if total >= goal:
                break
    return total
