"""Scoring edges by the learned tables, which are built as they are asked for."""

import math

import numpy as np

from matcher.columnar.kernels import frequent, inner
from matcher.columnar.prefetch import prefetch
from matcher.eligibility.layout import Listing
from matcher.model.arrays import Row
from matcher.policies.layout import CUSTOM, LAST_RESORT, LEARNED, SUSPENDED, Arrays
from matcher.policies.learned.layout import KNOTS, STEPS, LearnedArrays
from matcher.policies.learned.suppliers import tracked
from matcher.policies.learned.tables import build, is_exact

_NEAR_ENOUGH = 0.95


@frequent
def score_edges(
    view: Arrays, roles: Listing, sample: Listing, learned: LearnedArrays, now: float, left: float
) -> None:
    """Lower each edge's ceiling from its gain to gain + trust × (V after − V before).

    Where the sample says little, a guess that falls with the life left takes the place of V.
    """
    settings = learned.settings[0]
    for at in range(view.profiles[0].last_edge):
        prefetch(view.details, view.edges[at].task)
        prefetch(learned.headers, view.edges[at].task)
    for at in range(view.profiles[0].last_edge):
        edge = view.edges[at]
        number = int(np.int64(edge.task))
        task, detail, table = view.tasks[number], view.details[number], learned.headers[number]
        if task.table_kind != LEARNED or task.kind == CUSTOM or now >= task.greedy_from:
            continue
        if now >= detail.last_call or task.free <= 0:
            continue
        exact = is_exact(task, detail)
        if table.epoch != settings.epoch or not (exact or table.changes == task.changes):
            build(view, roles, sample, learned, number)
        if now >= table.end or table.slots == 0:
            continue
        if table.end == math.inf:
            life = min(1.0, left / settings.horizon)
        else:
            life = min(1.0, (table.end - now) / (table.end - detail.opened))
        unmet = task.unmet if exact else (1 << table.skills) - 1
        brought = edge.mask if exact else _tracked_mask(view, task, table, edge)
        slots = task.free if exact else table.slots
        before = _value(learned, table, slots, unmet, life)
        gain = edge.ceiling
        edge.ceiling += settings.trust * (
            _value(learned, table, slots - 1, unmet & ~brought, life) - before
        )
        edge.ceiling -= settings.guess * life * gain
        if view.glances[number].wanted < 0:
            edge.ceiling = max(edge.ceiling, LAST_RESORT * gain)
        unbeatable = min(gain - _NEAR_ENOUGH * table.best, edge.ceiling - settings.high_price) >= 0
        if task.deadline < math.inf and not unbeatable:
            edge.draw = SUSPENDED


@inner
def _tracked_mask(view: Arrays, task: Row, table: Row, edge: Row) -> int:
    mask = 0
    for link in range(edge.first_link, edge.last_link):
        for bit in range(table.skills):
            mask |= (tracked(table, bit) == view.links[link] - task.first_need) << bit
    return mask


@inner
def _value(learned: LearnedArrays, table: Row, slots: int, unmet: int, life: float) -> float:
    """With this share of the task's life left. Knot k is at (k / STEPS)²."""
    if slots <= 0:
        return 0.0
    knot = min(int(STEPS * math.sqrt(life)), STEPS - 1)
    state = (min(slots, table.slots) - 1 << table.skills) + unmet
    cell = np.uint64(table.start + state * KNOTS + knot)
    low, high = learned.cells[cell], learned.cells[cell + np.uint64(1)]
    return float(low + (high - low) * (life * STEPS * STEPS - knot * knot) / (2 * knot + 1))
