"""Ranking an arrival's tasks by gain + V(after) - V(before)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.compiled import inner
from matcher.graph import Floats
from matcher.policies.layout import BY_SUBSET, COVERS, NO_TABLE, Arrays, Row, Run
from matcher.policies.rollout import rollout_score
from matcher.policies.seating import bar, falloff, gain_of, is_member, rank

# A table by share knows what a slot is worth, and the rollout knows which skills will come anyway.
# Their errors differ, so a mix beats either. These are the table's parts in it.
_TRUST_IN_COVERAGE = 0.75
_TRUST_IN_DIVERSITY = 0.5


class Outlook(NamedTuple):
    tables: NDArray[np.float32]
    times: int
    knee: float
    per_log: float
    guarded: bool
    scratch: Floats


@inner
def _column(outlook: Outlook, left: float) -> float:
    return min(math.log1p(left / outlook.knee) * outlook.per_log, outlook.times - 1.000001)


@inner
def _cell(task: Row, times: int, slots: int, shape: int) -> int:
    return int(task.table + ((min(slots, task.rows) - 1) * task.shapes + shape) * times)


@inner
def _stored(
    tables: NDArray[np.float32], task: Row, times: int, slots: int, shape: int, column: float
) -> float:
    if slots == 0:
        return 0.0
    cell = _cell(task, times, slots, shape) + int(column)
    return float(tables[cell] + (column - int(column)) * (tables[cell + 1] - tables[cell]))


@inner
def _between(
    tables: NDArray[np.float32], task: Row, times: int, slots: int, share: float, column: float
) -> float:
    level = min(max(share, 0.0), 0.999999) * (task.shapes - 1)
    low = _stored(tables, task, times, slots, int(level), column)
    high = _stored(tables, task, times, slots, int(level) + 1, column)
    return low + (level - int(level)) * (high - low)


@inner
def _by_share(
    market: Arrays, tables: NDArray[np.float32], times: int, edge: Row, column: float
) -> float:
    task = market.tasks[edge.task]
    share = task.share
    for link in range(edge.first_link, edge.last_link):
        need = market.needs[market.links[link]]
        share -= need.stake * (falloff(task.kind, need.count) - falloff(task.kind, need.count + 1))
    after = _between(tables, task, times, task.free - 1, share, column)
    return after - _between(tables, task, times, task.free, task.share, column)


@inner
def _score(
    market: Arrays, outlook: Outlook, edge: Row, gain: float, arrival: Row, priced: bool
) -> float:
    """gain + V(after) - V(before), with the values of the task's program or of the rollout."""
    task, left = market.tasks[edge.task], arrival.left
    if task.deadline < math.inf:
        left = min(left, arrival.pace * (task.deadline - arrival.time))
    score, trust = 0.0, 0.0
    if priced and task.table_kind != NO_TABLE:
        tables = outlook.tables if task.planned else market.tables
        times, column = outlook.times, _column(outlook, left)
        if task.table_kind == BY_SUBSET:
            after = _stored(tables, task, times, task.free - 1, task.unmet & ~edge.mask, column)
            return gain + after - _stored(tables, task, times, task.free, task.unmet, column)
        score = gain + _by_share(market, tables, times, edge, column)
        if task.chance == 0:
            return score
        trust = _TRUST_IN_COVERAGE if task.kind == COVERS else _TRUST_IN_DIVERSITY
    rolled = rollout_score(market, edge, gain, round(left), outlook.scratch)
    return trust * score + (1 - trust) * rolled


@inner
def _note(outlook: Outlook, task: Row, column: int) -> None:
    """Keep beside the task what every edge asks of its table, which is too large for a cache."""
    tables, times = outlook.tables, outlook.times
    cell = _cell(task, times, task.free, task.unmet) + column
    task.column, task.value, task.next_value = column, tables[cell], tables[cell + 1]
    task.hurdle = min(task.value, task.next_value)
    if task.free > 1:
        cell = _cell(task, times, task.free - 1, task.unmet) + column
        task.hurdle = min(task.value - tables[cell], task.next_value - tables[cell + 1])


@inner
def best_edges(market: Arrays, run: Run, outlook: Outlook, arrival: Row, priced: bool) -> int:
    """Rank the positive scores. A score is at most the gain, less what the slot is worth."""
    profile, column = market.profiles[arrival.profile], _column(outlook, arrival.left)
    count, lowest, whole = 0, 0.0, int(column)
    for at in range(profile.first_edge, profile.last_edge):
        edge = market.edges[at]
        if edge.gain <= lowest:
            continue
        task = market.tasks[edge.task]
        if task.free <= 0:
            continue
        if priced and task.planned and task.table_kind == BY_SUBSET and task.deadline == math.inf:
            if task.column != whole:
                _note(outlook, task, whole)
            if edge.gain - task.hurdle <= lowest or not edge.mask & task.unmet:
                continue
            gain, unmet = gain_of(market, edge), task.unmet & ~edge.mask
            after = _stored(outlook.tables, task, outlook.times, task.free - 1, unmet, column)
            score = gain + after - task.value - (column - whole) * (task.next_value - task.value)
        else:
            gain = gain_of(market, edge)
            score = _score(market, outlook, edge, gain, arrival, priced) if gain > lowest else 0.0
        score = min(score, gain)
        if score > lowest and not is_member(market, task, arrival.worker):
            count = rank(run, count, profile.capacity, at, score)
            lowest = bar(run, count, profile.capacity)
    return count
