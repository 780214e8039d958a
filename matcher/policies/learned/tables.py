"""One task's table: a pure function of the task, its team and the frozen sample.

The task may buy each sampled kind of arrival at its price. Stepping back from the end of its life,
V grows by the mean surplus of those worth buying, times the chance that one of them comes.
"""

import math

import numpy as np

from matcher.columnar.containers import allot, give_up
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask, reserve
from matcher.eligibility.layout import Roles
from matcher.model.arrays import Floats, Records, Row
from matcher.policies.layout import COVERS, Arrays
from matcher.policies.learned.layout import (
    ADDS,
    AFTER,
    BY_HOUR,
    COMING,
    EXACT_SKILLS,
    KNOTS,
    LIKENESSES,
    MOST_SLOTS,
    NETS,
    RATES,
    STARTS,
    STEPS,
    SURPLUSES,
    UNITS,
    WEIGHTS,
    LearnedArrays,
)
from matcher.policies.learned.suppliers import gather, rank, track
from matcher.policies.learned.surpluses import LANES, add_surpluses

_HOURS, _HOUR, _DAY = 24, 3600.0, 86_400.0


@inner
def is_exact(task: Row, detail: Row) -> bool:
    needs = task.last_need - task.first_need
    few = detail.capacity <= MOST_SLOTS or not task.valued
    return bool(few and (needs == 0 or (task.kind == COVERS and needs <= EXACT_SKILLS)))


@routine
def build(view: Arrays, roles: Roles, learned: LearnedArrays, number: int) -> None:
    """An exact table holds every state from the empty team on. Others start from today's team."""
    task, detail, table = view.tasks[number], view.details[number], learned.headers[number]
    forget_table(learned, number)
    exact, count = is_exact(task, detail), gather(roles, learned, number)
    free = detail.capacity if exact else task.free
    if exact:
        table.skills, table.tracked = task.last_need - task.first_need, 0
        for position in range(table.skills):
            table.tracked |= position << 12 * position
        slots = free if task.valued else min(free, table.skills)
        thinning = 1.0
    else:
        slots = min(free, MOST_SLOTS)
        thinning = slots / free  # so many slots share the arrivals as MOST_SLOTS share fewer
        track(view, learned, number, count, slots)
    table.slots, table.changes = slots, task.changes
    _make_room(learned, table)
    count = rank(view, learned, number, count, exact)

    end = min(detail.last_call, learned.window_end)
    if end == math.inf and learned.horizon == 0:
        end = detail.opened + learned.patience
    table.end = end if end == math.inf else min(end, detail.opened + learned.max_hold)
    life = max(0.0, table.end - detail.opened)
    if end < math.inf:
        _arrivals_by_hour(learned, table.end - life, table.end)
        thinning *= min(1.0, learned.most_arrivals / (_total(learned.scratch) + 1e-9))
    for state in range(slots << table.skills):
        learned.cells[table.start + state * KNOTS] = 0
    for step in range(STEPS):
        near, far = (step / STEPS) ** 2, ((step + 1) / STEPS) ** 2
        if end < math.inf:
            _arrivals_by_hour(learned, table.end - far * life, table.end - near * life)
        else:
            for hour in range(_HOURS):
                learned.scratch[BY_HOUR + hour] = (far - near) * learned.horizon / _HOURS
        _weigh(learned, count, thinning)
        _step(learned, table, step, slots == free)


@routine
def forget_table(learned: LearnedArrays, number: int) -> None:
    table = learned.headers[number]
    if table.epoch == learned.epoch:
        give_up(learned.state_space, table.start // KNOTS, table.slots << table.skills)
    table.epoch = 0


@inner
def _make_room(learned: LearnedArrays, table: Row) -> None:
    """How often the cells run out changes no decision."""
    first = allot(learned.state_space, table.slots << table.skills)
    if learned.state_space.used * KNOTS > learned.most_cells:
        ask(learned, "end_epoch")
        first = allot(learned.state_space, table.slots << table.skills)
    reserve(learned, "cells", learned.state_space.used * KNOTS)
    table.epoch, table.start = learned.epoch, first * KNOTS


@inner
def _arrivals_by_hour(learned: LearnedArrays, start: float, end: float) -> None:
    days = math.floor((end - start) / _DAY)
    for hour in range(_HOURS):
        learned.scratch[BY_HOUR + hour] = days * _HOUR * learned.rates[hour]
    left, at = end - start - days * _DAY, start % _DAY
    hour = int(at // _HOUR)
    for _ in range(_HOURS + 1):
        part = min(left, (hour + 1) * _HOUR - at)
        learned.scratch[BY_HOUR + hour % _HOURS] += part * learned.rates[hour % _HOURS]
        left, at, hour = left - part, at + part, hour + 1
        if left <= 0:
            break


@inner
def _total(scratch: Floats) -> float:
    total = 0.0
    for hour in range(_HOURS):
        total += scratch[BY_HOUR + hour]
    return total


@inner
def _weigh(learned: LearnedArrays, count: int, thinning: float) -> None:
    """How many arrivals like each supplier the step holds."""
    scratch = learned.scratch
    for like in range(_HOURS + 1):
        scratch[WEIGHTS + like] = 0
    for hour in range(_HOURS):
        coming = scratch[BY_HOUR + hour] * thinning
        for like in range(_HOURS + 1 if coming > 0 else 0):
            scratch[WEIGHTS + like] += coming * learned.nearness[hour * LIKENESSES + like]
    suppliers, order = learned.suppliers, learned.order
    for place in range(count):
        supplier = suppliers[np.uint64(order[place])]
        scratch[COMING + place] = supplier.weight * scratch[np.uint64(WEIGHTS + supplier.hour)]


@inner
def _step(learned: LearnedArrays, table: Row, step: int, top_is_empty: bool) -> None:
    scratch, cells, masks = learned.scratch, learned.cells, 1 << table.skills
    for slots in range(table.slots):
        row = table.start + slots * masks * KNOTS + step
        lowest = masks - 1 if top_is_empty and slots == table.slots - 1 else 0
        for unmet in range(masks):
            scratch[RATES + unmet] = scratch[SURPLUSES + unmet] = after = 0.0
            if slots:
                cell = np.uint64(row + (unmet - masks) * KNOTS)
                after = (cells[cell] + cells[cell + np.uint64(1)]) / 2
            scratch[AFTER + unmet] = after
        for mask in range(masks):
            if scratch[STARTS + mask] < scratch[STARTS + mask + 1]:
                _buy(scratch, cells, row, mask, lowest, masks)
        for unmet in range(lowest, masks):
            rate, cell = scratch[RATES + unmet], np.uint64(row + unmet * KNOTS)
            # (1 − e^−R) / R, with the series of e^R cut after its cubic term
            come = (1 + rate / 2 + rate * rate / 6) / (1 + rate * (1 + rate / 2 + rate * rate / 6))
            cells[cell + np.uint64(1)] = cells[cell] + scratch[SURPLUSES + unmet] * come


@inner
def _buy(scratch: Floats, cells: Records, row: int, mask: int, lowest: int, masks: int) -> None:
    """Add one mask's suppliers to the rate and the surplus of each state from `lowest` on."""
    for unmet in range(lowest, masks):
        adds = scratch[np.uint64(UNITS + (mask & unmet))] - cells[np.uint64(row + unmet * KNOTS)]
        scratch[np.uint64(ADDS + unmet)] = adds + scratch[np.uint64(AFTER + (unmet & ~mask))]
    first, last = int(scratch[STARTS + mask]), int(scratch[STARTS + mask + 1])
    nets, weights = scratch[NETS + first : NETS + last], scratch[COMING + first : COMING + last]
    for at in range(lowest - lowest % LANES, masks, LANES):
        lanes = scratch[ADDS + at :], scratch[RATES + at :], scratch[SURPLUSES + at :]
        add_surpluses(nets, weights, lanes[0], lanes[1], lanes[2])
