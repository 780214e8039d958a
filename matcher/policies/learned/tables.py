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
from matcher.model.arrays import Floats, Row
from matcher.policies.layout import COVERS, Arrays
from matcher.policies.learned.layout import (
    BY_HOUR,
    EXACT_SKILLS,
    KNOTS,
    LIKENESSES,
    MOST_SLOTS,
    NET_SUM,
    NETS,
    STARTS,
    STEPS,
    SUM,
    UNITS,
    WEIGHTS,
    LearnedArrays,
)
from matcher.policies.learned.suppliers import gather, rank, track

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
    """Running sums of how many arrivals like each supplier the step holds, and of their net."""
    scratch = learned.scratch
    for like in range(_HOURS + 1):
        scratch[WEIGHTS + like] = 0
    for hour in range(_HOURS):
        coming = scratch[BY_HOUR + hour] * thinning
        for like in range(_HOURS + 1 if coming > 0 else 0):
            scratch[WEIGHTS + like] += coming * learned.nearness[hour * LIKENESSES + like]
    total = net = scratch[SUM] = scratch[NET_SUM] = 0.0
    for place in range(count):
        supplier = learned.suppliers[np.uint64(learned.order[place] & 0xFFF)]
        weight = supplier.weight * scratch[np.uint64(WEIGHTS + supplier.hour)]
        total, net = total + weight, net + weight * supplier.net
        scratch[SUM + place + 1], scratch[NET_SUM + place + 1] = total, net


@inner
def _step(learned: LearnedArrays, table: Row, step: int, top_is_empty: bool) -> None:
    scratch, cells, masks = learned.scratch, learned.cells, 1 << table.skills
    present = groups = 0
    for mask in range(masks):  # a bit for each mask that some supplier has
        present |= (scratch[STARTS + mask] < scratch[STARTS + mask + 1]) << mask
        groups = mask + 1 if present >> mask & 1 else groups
    for slots in range(table.slots):
        for unmet in range(masks - 1 if top_is_empty and slots == table.slots - 1 else 0, masks):
            cell = np.uint64(table.start + (slots * masks + unmet) * KNOTS + step)
            value, rate, surplus = cells[cell], 0.0, 0.0
            for mask in range(groups):
                if not present >> mask & 1:
                    continue
                adds = scratch[np.uint64(UNITS + (mask & unmet))] - value
                if slots:
                    after = table.start + ((slots - 1) * masks + (unmet & ~mask)) * KNOTS + step
                    adds += (cells[np.uint64(after)] + cells[np.uint64(after + 1)]) / 2
                first, last = int(scratch[STARTS + mask]), int(scratch[STARTS + mask + 1])
                if scratch[np.uint64(NETS + first)] + adds <= 0:
                    continue
                low, span = first, last - first
                while span > 1:  # for the last supplier who is worth their price
                    half = span >> 1
                    low += half * (scratch[np.uint64(NETS + low + half)] + adds > 0)
                    span -= half
                weight = scratch[np.uint64(SUM + low + 1)] - scratch[np.uint64(SUM + first)]
                net = scratch[np.uint64(NET_SUM + low + 1)] - scratch[np.uint64(NET_SUM + first)]
                rate, surplus = rate + weight, surplus + net + weight * adds
            # (1 − e^−R) / R, with the series of e^R cut after its cubic term
            come = (1 + rate / 2 + rate * rate / 6) / (1 + rate * (1 + rate / 2 + rate * rate / 6))
            cells[cell + np.uint64(1)] = value + max(0.0, surplus) * come
