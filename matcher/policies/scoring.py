"""Ranking an arrival's tasks by gain + V(after) - V(before)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.compiled import inner
from matcher.graph import Floats
from matcher.policies.layout import ALWAYS, BY_SUBSET, COVERS, NO_TABLE, Arrays, Row, Run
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
def _by_subset(market: Arrays, outlook: Outlook, edge: Row, gain: float, column: float) -> float:
    """The usual task's score. It leaves a note of what the slot is worth, for later arrivals."""
    task, glance = market.tasks[edge.task], market.glances[edge.task]
    tables, times, whole = outlook.tables, outlook.times, int(column)
    cell = _cell(task, times, task.free, task.unmet) + whole
    sooner, later = tables[cell], tables[cell + 1]
    score = gain - sooner - (column - whole) * (later - sooner)
    if task.free > 1:
        score += _stored(tables, task, times, task.free - 1, task.unmet & ~edge.mask, column)
        cell = _cell(task, times, task.free - 1, task.unmet) + whole
        sooner, later = sooner - tables[cell], later - tables[cell + 1]
    glance.hurdle, glance.column = max(0, min(sooner, later)), whole
    # Rounding errors must not lift a score over its ceiling, or decisions would depend on notes.
    return float(min(score, edge.gain - glance.hurdle))


@inner
def _set_ceilings(market: Arrays, run: Run, profile: Row, column: int) -> int:
    """A score is at most the gain less what the slot is worth. Returns the likeliest edge.

    This loop has no branches, so its reads from memory overlap.
    """
    top, highest = 0, 0.0
    for at in range(profile.last_edge - profile.first_edge):
        edge = market.edges[profile.first_edge + at]
        glance = market.glances[edge.task]
        ceiling = edge.gain - glance.hurdle * (glance.column == column)
        run.ceilings[at] = ceiling = ceiling * (edge.mask & glance.wanted != 0)
        top, highest = at if ceiling > highest else top, max(ceiling, highest)
    return top


@inner
def best_edges(market: Arrays, run: Run, outlook: Outlook, arrival: Row, priced: bool) -> int:
    """Rank the positive scores, without looking up those that cannot be among the best."""
    profile, column = market.profiles[arrival.profile], _column(outlook, arrival.left)
    top = _set_ceilings(market, run, profile, int(column) if priced else ALWAYS)
    count, lowest = 0, bar(run, 0, profile.capacity)
    for turn in range(profile.last_edge - profile.first_edge):
        at = top if turn == 0 else turn - (turn <= top)
        if run.ceilings[at] < lowest:
            continue
        edge = market.edges[profile.first_edge + at]
        task, gain = market.tasks[edge.task], gain_of(market, edge)
        if priced and task.planned and task.table_kind == BY_SUBSET and task.deadline == math.inf:
            score = _by_subset(market, outlook, edge, gain, column)
        else:
            score = _score(market, outlook, edge, gain, arrival, priced)
        score = min(score, gain, edge.gain)
        if score >= lowest and not is_member(market, task, arrival.worker):
            count = rank(run, count, profile.capacity, profile.first_edge + at, score)
            lowest = bar(run, count, profile.capacity)
    return count
