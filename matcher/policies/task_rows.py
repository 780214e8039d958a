"""A task's row on the board: opening and closing it, and deriving its figures from its team."""

import math

import numpy as np

from matcher.columnar.kernels import frequent, inner, lean
from matcher.model.arrays import Records, Row
from matcher.policies.layout import (
    BY_SUBSET,
    COVERS,
    EVERY_EDGE,
    LEARNED,
    MASK_BITS,
    SCRATCH,
    SPARE,
    Arrays,
)


@inner
def falloff(kind: int, count: int) -> float:
    """What one more member adds to a need that `count` already meet, if the first adds 1."""
    if kind == COVERS:
        return 1.0 if count == 0 else 0.0
    return 1 / (math.sqrt(count + 1) + math.sqrt(count))


@inner
def refresh(arrays: Arrays, number: int) -> None:
    """Derive a task's figures from its counts alone, so that a restored one is the same."""
    task, glance = arrays.tasks[number], arrays.glances[number]
    unmet, lacking, share, last_slot = 0, 0, 0.0, 0.0
    for at in range(task.last_need - task.first_need):
        need = arrays.needs[task.first_need + at]
        left = falloff(task.kind, need.count)
        need.margin = need.unit * left
        share += need.stake * left
        lacking += need.margin > 0
        if need.margin > 0 and need.q > 0 and 0 < task.free <= SCRATCH:
            last_slot += need.margin * need.q * (1 - need.q) ** (task.free - 1)
        if need.count == 0 and at < MASK_BITS:
            unmet |= 1 << at
    task.unmet, task.share, task.last_slot = unmet, share, last_slot + task.mean_value
    task.changes += 1
    covers = task.kind == COVERS and not task.valued
    wanted = unmet if covers and task.last_need - task.first_need <= MASK_BITS else EVERY_EDGE
    # With a slot to spare for every skill that it lacks, a task has no reason to hold one.
    wanted |= SPARE if covers and 0 < lacking <= task.free else 0
    glance.wanted = wanted if task.free > 0 else 0
    glance.before = glance.after = glance.unmet = 0
    if task.table_kind == BY_SUBSET and min(task.deadline, task.greedy_from) == math.inf:
        if task.free > 0:
            glance.before = cell(task, task.free, unmet)
        if task.free > 1:
            glance.after, glance.unmet = cell(task, task.free - 1, 0), unmet


@inner
def cell(task: Row, slots: int, shape: int) -> int:
    """Where a task's table holds its values for one state, by arrivals left."""
    return int(task.table + ((min(slots, task.rows) - 1) * task.shapes + shape) * task.times)


@lean
def refresh_tasks(arrays: Arrays, first: int, last: int) -> None:
    for task in range(first, last):
        refresh(arrays, np.int32(task))  # type: ignore[arg-type]


@frequent
def open_task(
    arrays: Arrays,
    number: int,
    needs: int,
    kind: int,
    valued: bool,
    exclusive: bool,
    deadline: float,
    greedy_from: float,
) -> None:
    """Open a task with nobody on it, given its details. A new one also has its needs' units."""
    task = arrays.tasks[number]
    if needs >= 0:
        task.first_need = arrays.tasks[number - 1].last_need if number else 0
        task.last_need, task.table_kind = task.first_need + needs, LEARNED
        task.kind, task.valued = kind, valued
    task.exclusive, task.deadline = exclusive, deadline
    task.free, task.open, task.greedy_from = arrays.details[number].capacity, True, greedy_from
    task.newest, task.workers = -1, 0
    for need in range(task.first_need, task.last_need):
        arrays.needs[need].count = 0
    refresh(arrays, np.int32(number))  # type: ignore[arg-type]


@frequent
def close_tasks(tasks: Records, glances: Records, first: int, last: int) -> None:
    for number in range(first, last):
        tasks[number].open, tasks[number].free, glances[number].wanted = False, 0, 0
