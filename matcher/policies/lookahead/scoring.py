"""Ranking an arrival's tasks by gain + V(after) - V(before)."""

import math

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.model.arrays import Row
from matcher.policies.assigning import bar, gain_of, is_member, rank
from matcher.policies.layout import (
    BY_SUBSET,
    COVERS,
    LAST_RESORT,
    LEARNED,
    NO_TABLE,
    Arrays,
    Policy,
    Run,
)
from matcher.policies.lookahead.rollout import rollout_score
from matcher.policies.task_rows import cell, falloff

# A table by share knows what a slot is worth, and the rollout knows which skills will come anyway.
# Their errors differ, so a mix beats either. These are the table's parts in it.
_TRUST_IN_COVERAGE = 0.75
_TRUST_IN_DIVERSITY = 0.5


@inner
def _column(policy: Policy, left: float) -> float:
    return min(math.log1p(left / policy.knee) * policy.per_log, policy.times - 1.000001)


@inner
def _at(tables: NDArray[np.float32], first: int, column: float) -> float:
    at = np.uint64(first + int(column))  # unsigned, so that it is not tested for wrapping around
    low = tables[at]
    return float(low + (column - int(column)) * (tables[at + np.uint64(1)] - low))


@inner
def _value(
    tables: NDArray[np.float32], task: Row, slots: int, shape: float, column: float
) -> float:
    """A shape that is not whole lies between two levels of a table by share."""
    if slots == 0:
        return 0.0
    low = _at(tables, cell(task, slots, int(shape)), column)
    high = _at(tables, cell(task, slots, math.ceil(shape)), column)
    return low + (shape - int(shape)) * (high - low)


@inner
def _shapes(arrays: Arrays, edge: Row) -> tuple[float, float]:
    """The task's shape without the worker, and with."""
    task = arrays.tasks[edge.task]
    if task.table_kind == BY_SUBSET:
        return float(task.unmet), float(task.unmet & ~edge.mask)
    share = task.share
    for link in range(edge.first_link, edge.last_link):
        need = arrays.needs[arrays.links[link]]
        share -= need.stake * (falloff(task.kind, need.count) - falloff(task.kind, need.count + 1))
    top = task.shapes - 1
    return min(max(task.share, 0.0), 1.0) * top, min(max(share, 0.0), 1.0) * top


@inner
def score_of(
    arrays: Arrays, run: Run, policy: Policy, edge: Row, arrival: Row, priced: bool
) -> float:
    task, gain = arrays.tasks[edge.task], gain_of(arrays, edge)
    if task.table_kind == LEARNED:
        score = edge.ceiling
    elif arrival.time >= task.greedy_from or (
        task.deadline < math.inf and arrival.time >= arrays.details[edge.task].last_call
    ):
        return gain
    else:
        score = _planned_score(arrays, run, policy, edge, gain, arrival, priced)
    # The guard's fallback must keep to the rollout, but a score of 0 leaves it free to choose.
    if arrays.glances[edge.task].wanted < 0 and (priced or score >= -1e-12 * gain):
        score = max(score, LAST_RESORT * gain)
    return float(min(score, gain))


@inner
def _planned_score(
    arrays: Arrays, run: Run, policy: Policy, edge: Row, gain: float, arrival: Row, priced: bool
) -> float:
    """gain + V(after) - V(before), with the values of the task's program or of the rollout."""
    task, left = arrays.tasks[edge.task], arrival.left
    if task.deadline < math.inf:
        left = min(left, arrival.pace * (task.deadline - arrival.time))
    score, trust = 0.0, 0.0
    if priced and task.table_kind != NO_TABLE:
        tables = policy.tables
        (before, after), column = _shapes(arrays, edge), _column(policy, left)
        score = gain + _value(tables, task, task.free - 1, after, column)
        score -= _value(tables, task, task.free, before, column)
        if task.table_kind == BY_SUBSET or task.chance == 0:
            return score
        trust = _TRUST_IN_COVERAGE if task.kind == COVERS else _TRUST_IN_DIVERSITY
    rolled = rollout_score(arrays, edge, gain, round(left), run.scratch)
    return trust * score + (1 - trust) * rolled


@inner
def _after(times: int, glance: Row, edge: Row) -> int:
    """Where the task's values with the worker start. If that adds nothing, in the cached zeros."""
    first = glance.after + (glance.unmet & ~edge.mask) * times
    return int(first * (edge.mask & glance.wanted != 0))


@inner
def read_ahead(arrays: Arrays, run: Run, policy: Policy, at: int) -> None:
    """Start to load the values of the arrival after this one, and the edges of the one after it."""
    if at + 2 < len(run.arrivals):
        following, later = run.arrivals[at + 1], arrays.profiles[run.arrivals[at + 2].profile]
        profile, column = arrays.profiles[following.profile], int(_column(policy, following.left))
        edges = arrays.edges[profile.first_edge : profile.last_edge]
        glances, tables, times = arrays.glances, policy.tables, policy.times
        later_edges = arrays.edges[later.first_edge :]
        for k in range(len(edges)):
            glance = glances[np.uint32(edges[k].task)]
            prefetch(tables, _after(times, glance, edges[k]) + column)
            prefetch(later_edges, k)


@inner
def _set_ceilings(arrays: Arrays, run: Run, policy: Policy, arrival: Row, priced: bool) -> int:
    """Score each edge with its gain on an empty team, and return the highest.

    This loop has no branches, so its reads from tables far larger than any cache overlap.
    """
    profile, column = arrays.profiles[arrival.profile], _column(policy, arrival.left)
    edges, top, highest = arrays.edges[profile.first_edge : profile.last_edge], 0, 0.0
    glances, tables, times, ceilings = arrays.glances, policy.tables, policy.times, run.ceilings
    for at in range(len(edges)):
        edge = edges[at]
        glance = glances[np.uint32(edge.task)]
        adds = edge.mask & glance.wanted != 0
        before, after = glance.before * adds, _after(times, glance, edge)
        change = _at(tables, after, column) - _at(tables, before, column)
        least = LAST_RESORT * edge.ceiling * (glance.wanted < 0)
        ceilings[at] = max(edge.ceiling + change * priced, least) * adds
    for at in range(len(edges)):
        top, highest = at if ceilings[at] > highest else top, max(ceilings[at], highest)
    return top


@inner
def best_edges(arrays: Arrays, run: Run, policy: Policy, arrival: Row, priced: bool) -> int:
    """Rank the positive scores, passing over the edges whose ceiling is too low."""
    profile = arrays.profiles[arrival.profile]
    top = _set_ceilings(arrays, run, policy, arrival, priced)
    count, lowest, ceilings = 0, bar(run, 0, profile.capacity), run.ceilings
    for turn in range(profile.last_edge - profile.first_edge):
        at = top if turn == 0 else turn - (turn <= top)
        if ceilings[np.uint64(at)] < lowest:
            continue
        edge = arrays.edges[profile.first_edge + at]
        score = min(score_of(arrays, run, policy, edge, arrival, priced), ceilings[at])
        if score >= lowest and not is_member(arrays, arrays.tasks[edge.task], arrival.worker):
            count = rank(arrays, run, count, profile.capacity, profile.first_edge + at, score)
            lowest = bar(run, count, profile.capacity)
    return count
