"""Simulated annealing over the seats of coverage and diversity tasks.

A move seats one more worker on an edge. Where its task or its worker type is full, another seat
gives way, and whoever loses that seat takes the best one that is free.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import lean
from matcher.model.arrays import Floats, Ints
from matcher.planning.lp.edge_lp import EdgeLP, Flags, totals

_STAGES = 48
_LEAST_HEAT = 0.005
_PROMISING = -0.1  # a reduced cost, like heat in units of the mean skill of the edge's task
_FAVOUR = 8
_MOVES_AT_ONCE = 10_000  # between looks at the clock
_LOOKS = 400  # the most edges that are looked at for a free seat


class _Seating(NamedTuple):
    """Nodes are the tasks, then the worker types. An edge has an end at one of each."""

    node: Ints
    """Edge e has the ends 2e, at its task, and 2e + 1."""
    node_start: Ints
    ends: Ints
    """By node, those with a seat first."""
    place: Ints
    """Where each end is in `ends`."""
    seated: Ints
    """Per node, how many of its edges have a seat."""
    room: Ints
    seats: Ints
    most: Ints
    need_start: Ints
    needs: Ints
    members: Ints
    """Per need."""
    worth: Floats
    """Per need, what the first member adds."""
    concave: Flags


class Annealer:
    """Improves the seats on the edges of `lp`. Seats on other edges stay, and use up workers."""

    def __init__(self, lp: EdgeLP, seats: Ints, margins: Floats) -> None:
        """The LP's reduced costs, `margins`, say which edges are worth trying most often."""
        graph, rates = lp.problem.graph, lp.problem.rates
        tasks, workers = graph.edge_task[lp.edges], graph.edge_worker[lp.edges]
        node = np.column_stack([tasks, len(graph.task_capacity) + workers]).ravel()
        others = seats.copy()
        others[lp.edges] = 0
        supply = rates * graph.worker_capacity
        supply -= totals(graph.edge_worker, others, len(rates))
        room = np.minimum(np.concatenate([graph.task_capacity, supply]), 2**62).astype(np.int64)
        ends, weight = np.argsort(node, kind="stable"), graph.need_weight[lp.needs]
        self._edges, self._others = lp.edges, others
        self._seating = _Seating(
            node=node,
            node_start=np.concatenate([[0], np.cumsum(np.bincount(node, minlength=len(room)))]),
            ends=ends,
            place=np.argsort(ends),
            seated=np.zeros(len(room), np.int64),
            room=room,
            seats=np.zeros(len(lp.edges), np.int64),
            most=lp.program.upper[: len(lp.edges)].astype(np.int64),
            need_start=lp.meets.indptr.astype(np.int64),
            needs=lp.meets.indices.astype(np.int64),
            members=np.zeros(len(lp.needs), np.int64),
            worth=np.where(lp.concave, np.sqrt(weight), weight),
            concave=lp.concave,
        )
        owner, count = graph.need_task[lp.needs], len(graph.task_capacity)
        skills = np.bincount(owner, minlength=count)
        self._scale = totals(owner, self._seating.worth, count)[tasks] / skills[tasks]
        promising = margins > _PROMISING * self._scale
        self._picks = np.repeat(np.arange(len(margins)), np.where(promising, _FAVOUR, 1))
        _settle(self._seating, seats[lp.edges])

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
        _settle(self._seating, best)

    def _value(self) -> float:
        members = self._seating.members
        levels = np.where(self._seating.concave, np.sqrt(members), members > 0)
        return float((self._seating.worth * levels).sum())


@lean
def _gain(seating: _Seating, edge: int, without: int) -> float:
    """What one more seat on the edge adds, if `without` of its seats are left out first."""
    gain = 0.0
    for at in range(seating.need_start[edge], seating.need_start[edge + 1]):
        need = seating.needs[at]
        members = seating.members[need] - without
        if members == 0:
            gain += seating.worth[need]
        elif seating.concave[need]:
            gain += seating.worth[need] / (math.sqrt(members + 1) + math.sqrt(members))
    return gain


@lean
def _change(seating: _Seating, edge: int, by: int) -> None:
    seating.seats[edge] += by
    for at in range(seating.need_start[edge], seating.need_start[edge + 1]):
        seating.members[seating.needs[at]] += by
    turn = int(seating.seats[edge] > 0) - int(seating.seats[edge] > by)
    for end in range(2 * edge, 2 * edge + 2):
        node = seating.node[end]
        seating.room[node] -= by
        if turn:
            here, there = seating.place[end], seating.node_start[node] + seating.seated[node]
            there += min(turn, 0)
            other = seating.ends[there]
            seating.ends[here], seating.place[other] = other, here
            seating.ends[there], seating.place[end] = end, there
            seating.seated[node] += turn


@lean
def _settle(seating: _Seating, seats: Ints) -> None:
    """Take these seats, give up those that add nothing, and fill the free ones that add some."""
    for stage in range(4):  # filling can make an earlier seat idle, so those go once more
        for edge in range(len(seats)):
            task, worker = seating.node[2 * edge], seating.node[2 * edge + 1]
            held, by = seating.seats[edge], 0
            if stage == 0:
                by = seats[edge] - held
            elif stage % 2 and held and _gain(seating, edge, 1) == 0:
                by = -held
            elif stage == 2 and _gain(seating, edge, 0) > 0:
                by = min(seating.most[edge] - held, seating.room[task], seating.room[worker])
            if by:
                _change(seating, edge, by)


@lean
def _anneal(
    seating: _Seating,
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
            edge, gain = picked if step == 2 else -1, 0.0
            if step < 2:
                node = seating.node[2 * picked + step]
                if seating.room[node] == 0:
                    at = int(draws[move, step] * seating.seated[node])
                    edge = seating.ends[seating.node_start[node] + at] // 2
            elif step > 2 and steps[4 - step] >= 0:
                node = seating.node[2 * steps[4 - step] + step - 3]
                first = seating.node_start[node]
                degree = seating.node_start[node + 1] - first
                if degree > _LOOKS:
                    first, degree = first + (picked + move) % (degree - _LOOKS + 1), _LOOKS
                for at in range(first, first + degree * (seating.room[node] > 0)):
                    end = seating.ends[at]
                    free = end // 2
                    if seating.room[seating.node[end ^ 1]] > 0:
                        more = _gain(seating, free, 0)
                        if more > gain and seating.seats[free] < seating.most[free]:
                            edge, gain = free, more
            steps[step] = edge
            if edge >= 0:
                rise += signs[step] * _gain(seating, edge, int(step < 2))
                _change(seating, edge, signs[step])
        if rise < 0 and rise < heat * scale[picked] * math.log(1 - draws[move, 3]):
            for step in range(4, -1, -1):
                if steps[step] >= 0:
                    _change(seating, steps[step], -signs[step])
        else:
            total += rise
            if total >= goal:
                break
    return total
