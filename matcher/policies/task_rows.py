"""A task's row on the board: opening and closing it, and deriving its figures from its team."""

import math

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.model.arrays import Row
from matcher.policies.layout import (
    BY_SUBSET,
    COVERS,
    EVERY_EDGE,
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


@routine
def refresh(arrays: Arrays, number: int) -> None:
    """Derive a task's figures from its counts alone, so that a restored one is the same."""
    task, glance = arrays.tasks[number], arrays.glances[number]
    unmet, lacking, share, last_slot = 0, 0, 0.0, 0.0
    for at in range(task.last_need - task.first_need):
        need = arrays.needs[task.first_need + at]
        left = falloff(task.kind, need.count)
        need.margin, arrays.hopes[task.first_need + at].until = need.unit * left, -1.0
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


@routine
def refresh_tasks(arrays: Arrays, first: int, last: int) -> None:
    for task in range(first, last):
        refresh(arrays, task)


@inner
def open_row(arrays: Arrays, number: int) -> None:
    """With nobody on it. Its details and its needs' units must be in place."""
    task = arrays.tasks[number]
    task.free, task.open, task.newest, task.workers = arrays.details[number].capacity, True, -1, 0
    for need in range(task.first_need, task.last_need):
        arrays.needs[need].count = 0
    refresh(arrays, number)


@routine
def close_rows(arrays: Arrays, first: int, last: int) -> None:
    for number in range(first, last):
        task = arrays.tasks[number]
        task.open, task.free, arrays.glances[number].wanted = False, 0, 0
