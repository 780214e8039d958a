"""The default policy: score tasks by priced values, under a guard that keeps the paper's floor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.compiled import lean
from matcher.graph import Floats, Ints
from matcher.plan import Resolution
from matcher.policies.board import Board
from matcher.policies.layout import (
    BY_SUBSET,
    HELD_FOR_BETTER,
    NO_TABLE,
    SCRATCH,
    Arrays,
    Row,
    Run,
)
from matcher.policies.rollout import rollout_score
from matcher.policies.seating import bar, falloff, gain_of, is_member, rank, settle
from matcher.policies.values import Values


class _Outlook(NamedTuple):
    tables: NDArray[np.float32]
    times: int
    knee: float
    per_log: float
    guarded: bool
    scratch: Floats


class Lookahead:
    draws = False

    def __init__(self, board: Board, resolution: Resolution, guarded: bool) -> None:
        self.values = Values(board, resolution)
        self._guarded = guarded

    def admit(self, board: Board, edges: Ints, first_task: int) -> None:
        self.values.attach(board, edges, first_task)

    def decide(self, board: Board, run: Run) -> None:
        values = self.values
        per_log = (len(values.times) - 1) / math.log1p(values.last / values.knee)
        outlook = _Outlook(
            values.tables, len(values.times), values.knee, per_log, self._guarded, np.empty(SCRATCH)
        )
        _decide(board.arrays, run, outlook)


@lean
def _left(task: Row, arrival: Row) -> float:
    """The arrivals that the task still expects to see."""
    if task.deadline == math.inf:
        return float(arrival.left)
    return float(min(arrival.left, arrival.pace * (task.deadline - arrival.time)))


@lean
def _column(outlook: _Outlook, left: float) -> float:
    return min(math.log1p(left / outlook.knee) * outlook.per_log, outlook.times - 1.000001)


@lean
def _stored(
    tables: NDArray[np.float32], task: Row, times: int, slots: int, shape: int, column: float
) -> float:
    if slots == 0:
        return 0.0
    cell = task.table + ((min(slots, task.rows) - 1) * task.shapes + shape) * times + int(column)
    return float(tables[cell] + (column - int(column)) * (tables[cell + 1] - tables[cell]))


@lean
def _between(
    tables: NDArray[np.float32], task: Row, times: int, slots: int, share: float, column: float
) -> float:
    level = min(max(share, 0.0), 0.999999) * (task.shapes - 1)
    low = _stored(tables, task, times, slots, int(level), column)
    high = _stored(tables, task, times, slots, int(level) + 1, column)
    return low + (level - int(level)) * (high - low)


@lean
def _priced_score(
    market: Arrays, outlook: _Outlook, edge: Row, gain: float, arrival: Row, column: float
) -> float:
    """gain + V(after) - V(before), with the values of the task's own program."""
    task, times = market.tasks[edge.task], outlook.times
    if task.table_kind == NO_TABLE:
        return rollout_score(market, edge, gain, round(_left(task, arrival)), outlook.scratch)
    if task.deadline < math.inf:
        column = _column(outlook, _left(task, arrival))
    tables = outlook.tables if task.planned else market.tables
    if task.table_kind == BY_SUBSET:
        after = _stored(tables, task, times, task.free - 1, task.unmet & ~edge.mask, column)
        return gain + after - _stored(tables, task, times, task.free, task.unmet, column)
    share = task.share
    for link in range(edge.first_link, edge.last_link):
        need = market.needs[market.links[link]]
        share -= need.stake * (falloff(task.kind, need.count) - falloff(task.kind, need.count + 1))
    after = _between(tables, task, times, task.free - 1, share, column)
    return gain + after - _between(tables, task, times, task.free, task.share, column)


@lean
def _best(market: Arrays, run: Run, outlook: _Outlook, arrival: Row, priced: bool) -> int:
    """Rank the positive scores, by the priced values or by the rollout's."""
    profile, column = market.profiles[arrival.profile], _column(outlook, arrival.left)
    count, lowest = 0, 0.0
    for at in range(profile.first_edge, profile.last_edge):
        edge = market.edges[at]
        task = market.tasks[edge.task]
        if task.free <= 0:
            continue
        gain = gain_of(market, edge)
        if gain <= lowest:  # a score never exceeds its gain
            continue
        if priced:
            score = min(gain, _priced_score(market, outlook, edge, gain, arrival, column))
        else:
            score = rollout_score(market, edge, gain, round(arrival.left), outlook.scratch)
        if score > lowest and not is_member(market, task, arrival.worker):
            count = rank(run, count, profile.capacity, at, score)
            lowest = bar(run, count, profile.capacity)
    return count


@lean
def _drawn_score(market: Arrays, outlook: _Outlook, arrival: Row) -> float:
    """E[Q(rounding's draw)] - Q(no task)."""
    profile, total = market.profiles[arrival.profile], 0.0
    for at in range(profile.first_edge, profile.last_edge):
        edge = market.edges[at]
        if edge.draw > 0 and market.tasks[edge.task].free > 0:
            gain = gain_of(market, edge)
            score = rollout_score(market, edge, gain, round(arrival.left), outlook.scratch)
            if score < 0 or not is_member(market, market.tasks[edge.task], arrival.worker):
                total += edge.draw * score
    return total


@lean
def _chosen_score(market: Arrays, run: Run, outlook: _Outlook, arrival: Row, count: int) -> float:
    """Q(the best edges) - Q(no task)."""
    total = 0.0
    for position in range(count):
        edge = market.edges[run.best[position]]
        gain = gain_of(market, edge)
        total += rollout_score(market, edge, gain, round(arrival.left), outlook.scratch)
    return total


@lean
def _decide(market: Arrays, run: Run, outlook: _Outlook) -> None:
    tally = run.tally[0]
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        owed = _drawn_score(market, outlook, arrival) if outlook.guarded else 0.0
        count, slack = 0, 0.0
        # The second choice is the rollout's, which never lowers the slack.
        for choice in range(2):
            count = _best(market, run, outlook, arrival, choice == 0)
            if outlook.guarded:
                slack = tally.slack + _chosen_score(market, run, outlook, arrival, count) - owed
            if slack >= 0:
                break
        tally.slack = max(slack, 0.0)
        settle(market, run, at, count, HELD_FOR_BETTER)
