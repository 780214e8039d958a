"""Scoring edges by the learned tables, which are built as they are asked for."""

import math

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.eligibility.layout import Roles
from matcher.model.arrays import Row
from matcher.policies.layout import CUSTOM, LAST_RESORT, LEARNED, SUSPENDED, Arrays
from matcher.policies.learned.layout import KNOTS, STEPS, LearnedArrays
from matcher.policies.learned.suppliers import tracked
from matcher.policies.learned.tables import build, is_exact

_NEAR_ENOUGH = 0.95


@routine
def score_edges(
    view: Arrays, roles: Roles, learned: LearnedArrays, now: float, left: float
) -> None:
    """Lower each edge's ceiling from its gain to gain + trust × (V after − V before)."""
    for at in range(view.profiles[0].last_edge):
        prefetch(view.details, view.edges[at].task)
        prefetch(learned.headers, view.edges[at].task)
    for at in range(view.profiles[0].last_edge):
        edge = view.edges[at]
        if not has_table(view, roles, learned, edge.task, now):
            continue
        task, table, brought = view.tasks[edge.task], learned.headers[edge.task], 0
        for link in range(edge.first_link, edge.last_link):
            brought |= bit_of(table, view.links[link] - task.first_need)
        if table.end == math.inf:
            life = min(1.0, left / learned.horizon)
        else:
            life = life_left(view, learned, edge.task, now)
        gain = edge.ceiling
        edge.ceiling = score_at(view, learned, edge.task, brought, gain, life)
        unbeatable = min(gain - _NEAR_ENOUGH * table.best, edge.ceiling - learned.high_price) >= 0
        if task.deadline < math.inf and not unbeatable:
            edge.draw = SUSPENDED


@inner
def has_table(view: Arrays, roles: Roles, learned: LearnedArrays, number: int, now: float) -> bool:
    """Whether the task has reason to hold a slot now. Its table is built if need be."""
    task, detail, table = view.tasks[number], view.details[number], learned.headers[number]
    if task.table_kind != LEARNED or task.kind == CUSTOM or task.free <= 0:
        return False
    if now >= task.greedy_from or now >= detail.last_call:
        return False
    if table.epoch != learned.epoch or not (
        is_exact(task, detail) or table.changes == task.changes
    ):
        build(view, roles, learned, number)
    return bool(now < table.end and table.slots > 0)


@inner
def life_left(view: Arrays, learned: LearnedArrays, number: int, now: float) -> float:
    end = learned.headers[number].end
    return float(min(1.0, (end - now) / (end - view.details[number].opened)))


@inner
def bit_of(table: Row, position: int) -> int:
    """That stands for a need in the table's states, or 0."""
    mask = 0
    for bit in range(table.skills):
        mask |= (tracked(table, bit) == position) << bit
    return mask


@inner
def score_at(
    view: Arrays, learned: LearnedArrays, number: int, brought: int, gain: float, life: float
) -> float:
    """Where the sample says little, a guess that falls with the life left takes the place of V."""
    task, table = view.tasks[number], learned.headers[number]
    exact = is_exact(task, view.details[number])
    unmet = task.unmet if exact else (1 << table.skills) - 1
    slots = task.free if exact else table.slots
    before = _value(learned, table, slots, unmet, life)
    after = _value(learned, table, slots - 1, unmet & ~brought, life)
    score = gain + learned.trust * (after - before) - learned.guess * life * gain
    return float(max(score, LAST_RESORT * gain) if view.glances[number].wanted < 0 else score)


@inner
def knot_below(life: float) -> int:
    """Knot k is where (k / STEPS)² of the task's life is left."""
    return min(int(STEPS * math.sqrt(life)), STEPS - 1)


@inner
def _value(learned: LearnedArrays, table: Row, slots: int, unmet: int, life: float) -> float:
    if slots <= 0:
        return 0.0
    knot = knot_below(life)
    state = (min(slots, table.slots) - 1 << table.skills) + unmet
    cell = np.uint64(table.start + state * KNOTS + knot)
    low, high = learned.cells[cell], learned.cells[cell + np.uint64(1)]
    return float(low + (high - low) * (life * STEPS * STEPS - knot * knot) / (2 * knot + 1))
