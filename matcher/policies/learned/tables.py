"""One task's table: a pure function of the task, its team and the frozen sample.

The task may buy each sampled kind of arrival at its price. Stepping back from the end of its life,
V grows by the mean surplus of those worth buying, times the chance that one of them comes.
"""

import math

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.sorting import sort_in_place
from matcher.eligibility.index import workers_near
from matcher.eligibility.layout import Listing
from matcher.eligibility.rules import FITS, judge, worth
from matcher.model.arrays import Floats, Row
from matcher.policies.layout import COVERS, Arrays
from matcher.policies.learned.layout import (
    EXACT_SKILLS,
    KNOTS,
    MOST_SLOTS,
    STEPS,
    TRACKED_SKILLS,
    LearnedArrays,
)

_HOURS, _HOUR, _DAY = 24, 3600.0, 86_400.0
_PER_MASK = 64  # suppliers that bring the same tracked skills. More are thinned
_MASKS = 1 << EXACT_SKILLS
_SUPPLIERS = 4096
_MOST_SKILLS = 4096  # that a table looks at. Later ones count as they do for the team so far
# Places in the scratch.
_UNITS, _COUNTS, _STARTS, _BY_HOUR, _WEIGHTS = 0, 32, 64, 128, 160
_SUM, _NET_SUM, _NETS = (192 + k * (_SUPPLIERS + 1) for k in range(3))
_SHARES = _NETS + _SUPPLIERS + 1
SCRATCH = _SHARES + _MOST_SKILLS


@inner
def is_exact(task: Row, detail: Row) -> bool:
    needs = task.last_need - task.first_need
    few = detail.capacity <= MOST_SLOTS or not task.valued
    return bool(few and (needs == 0 or (task.kind == COVERS and needs <= EXACT_SKILLS)))


@inner
def build(
    view: Arrays, roles: Listing, sample: Listing, learned: LearnedArrays, number: int
) -> None:
    """An exact table holds every state from the empty team on. Others start from today's team."""
    task, detail, table = view.tasks[number], view.details[number], learned.headers[number]
    settings, exact = learned.settings[0], is_exact(task, detail)
    count = _gather(roles, sample, learned, number)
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
        _track(view, learned, task, table, count, slots)
    table.slots, table.changes = slots, task.changes
    size = slots * KNOTS << table.skills
    if settings.used + size > len(learned.cells):
        settings.epoch, settings.used = settings.epoch + 1, 0
    table.epoch, table.start, settings.used = settings.epoch, settings.used, settings.used + size
    count = _rank(view, learned, task, table, count, exact)

    end = min(detail.last_call, settings.window_end)
    if end == math.inf and settings.horizon == 0:
        end = detail.opened + settings.patience
    table.end = end if end == math.inf else min(end, detail.opened + settings.max_hold)
    life = max(0.0, table.end - detail.opened)
    if end < math.inf:
        _arrivals_by_hour(learned, table.end - life, table.end)
        thinning *= min(1.0, settings.most_arrivals / (_total(learned.scratch) + 1e-9))
    for state in range(slots << table.skills):
        learned.cells[table.start + state * KNOTS] = 0
    for step in range(STEPS):
        near, far = (step / STEPS) ** 2, ((step + 1) / STEPS) ** 2
        if end < math.inf:
            _arrivals_by_hour(learned, table.end - far * life, table.end - near * life)
        else:
            for hour in range(_HOURS):
                learned.scratch[_BY_HOUR + hour] = (far - near) * settings.horizon / _HOURS
        _weigh(learned, count, thinning)
        _step(learned, table, step, slots == free)


@inner
def _gather(roles: Listing, sample: Listing, learned: LearnedArrays, number: int) -> int:
    """The sampled arrivals that could take the task, in the sample's order."""
    found = sample.found[: workers_near(sample, roles, number)]
    settings, count, at = learned.settings[0], 0, 0
    for place in range(len(learned.order) // 64):
        learned.order[place] = 0
    for row in found:  # a bit for each, which puts them in order
        learned.order[row - settings.first >> 6] |= 1 << (row - settings.first & 63)
    for place in range(len(learned.order) // 64):
        bits, worker = learned.order[place], settings.first + 64 * place
        while bits:
            if bits & 0xFF == 0:
                bits, worker = bits >> 8 & (1 << 56) - 1, worker + 8
                continue
            if bits & 1 and learned.sampled[worker].reach > 0:
                rule, end = judge(roles, number, sample, worker, learned.links, at)
                if rule == FITS:
                    supplier, sampled = learned.suppliers[count], learned.sampled[worker]
                    value = worth(roles, number, sample, worker, settings.cost_per_km)
                    supplier.net, supplier.price = value - sampled.price, sampled.price
                    supplier.weight, supplier.hour = sampled.reach, sampled.hour
                    supplier.first_link, supplier.last_link = at, end
                    count, at = count + 1, end
            bits, worker = bits >> 1 & (1 << 63) - 1, worker + 1
    return count


@inner
def _track(
    view: Arrays, learned: LearnedArrays, task: Row, table: Row, count: int, slots: int
) -> None:
    """Choose the needs to tell apart, and leave in the scratch what each other one will add.

    That is less than its margin today, since later members may bring it too.
    """
    needs = min(task.last_need - task.first_need, _MOST_SKILLS)
    shares = learned.scratch[_SHARES : _SHARES + needs]
    for position in range(needs):
        shares[position] = 0
    for at in range(learned.suppliers[count - 1].last_link if count else 0):
        if learned.links[at] < needs:
            shares[learned.links[at]] += 1 / count
    table.skills, table.tracked = 0, 0
    for _ in range(TRACKED_SKILLS if task.kind == COVERS else 0):
        best, stake = -1, 0.0
        for position in range(needs):
            margin = view.needs[task.first_need + position].margin
            if margin * math.sqrt(max(0.0, shares[position])) > stake:
                best, stake = position, margin * math.sqrt(shares[position])
        if best >= 0:
            table.tracked |= best << 12 * table.skills
            table.skills, shares[best] = table.skills + 1, -1.0
    for position in range(needs):
        need, others = view.needs[task.first_need + position], shares[position] * (slots - 1)
        if shares[position] < 0:
            shares[position] = 0
        elif task.kind == COVERS:
            shares[position] = need.margin * (-math.expm1(-others) / others if others else 1)
        else:
            later = need.count + others / 2
            shares[position] = need.unit / (math.sqrt(later + 1) + math.sqrt(later))


@inner
def _rank(
    view: Arrays, learned: LearnedArrays, task: Row, table: Row, count: int, exact: bool
) -> int:
    """Put the suppliers in order of mask and then of net worth, best first, and thin them."""
    scratch, masks = learned.scratch, 1 << table.skills
    for mask in range(masks):
        scratch[_UNITS + mask] = scratch[_COUNTS + mask] = 0
        for bit in range(table.skills):
            unit = view.needs[task.first_need + tracked(table, bit)].unit
            scratch[_UNITS + mask] += unit * (mask >> bit & 1)
    table.best = 0
    for at in range(count):
        supplier, mask = learned.suppliers[at], 0
        for link in range(supplier.first_link, supplier.last_link):
            position = learned.links[link]
            if exact:
                mask |= 1 << position
                continue
            for bit in range(table.skills):
                mask |= (tracked(table, bit) == position) << bit
            late = position >= _MOST_SKILLS
            margin = view.needs[task.first_need + position].margin
            supplier.net += margin if late else scratch[_SHARES + position]
        supplier.mask = mask
        scratch[_COUNTS + mask] += 1
        table.best = max(table.best, supplier.net + supplier.price + scratch[_UNITS + mask])
    kept = 0
    for mask in range(masks):
        scratch[_STARTS + mask] = 0  # how far each mask's thinning has got
    for at in range(count):
        supplier = learned.suppliers[at]
        share = min(1.0, _PER_MASK / scratch[_COUNTS + supplier.mask])
        scratch[_STARTS + supplier.mask] += share
        if scratch[_STARTS + supplier.mask] >= 0.5:
            scratch[_STARTS + supplier.mask] -= 1
            supplier.weight /= share
            bits = np.float32(supplier.net).view(np.int32)
            descending = 0x7FFF_FFFF - (
                np.int64(bits) if bits >= 0 else ~(np.int64(bits) & 0x7FFF_FFFF)
            )
            learned.order[kept] = (supplier.mask << 48) + (descending << 12) + at
            kept += 1
    sort_in_place(learned.order[:kept])
    place = 0
    for mask in range(masks + 1):
        while place < kept and learned.order[place] >> 48 < mask:
            scratch[_NETS + place] = learned.suppliers[learned.order[place] & 0xFFF].net
            place += 1
        scratch[_STARTS + mask] = place
    return kept


@inner
def tracked(table: Row, bit: int) -> int:
    return int(table.tracked >> 12 * bit & 0xFFF)


@inner
def _arrivals_by_hour(learned: LearnedArrays, start: float, end: float) -> None:
    days = math.floor((end - start) / _DAY)
    for hour in range(_HOURS):
        learned.scratch[_BY_HOUR + hour] = days * _HOUR * learned.rates[hour]
    left, at = end - start - days * _DAY, start % _DAY
    hour = int(at // _HOUR)
    for _ in range(_HOURS + 1):
        part = min(left, (hour + 1) * _HOUR - at)
        learned.scratch[_BY_HOUR + hour % _HOURS] += part * learned.rates[hour % _HOURS]
        left, at, hour = left - part, at + part, hour + 1
        if left <= 0:
            break


@inner
def _total(scratch: Floats) -> float:
    total = 0.0
    for hour in range(_HOURS):
        total += scratch[_BY_HOUR + hour]
    return total


@inner
def _weigh(learned: LearnedArrays, count: int, thinning: float) -> None:
    """Running sums of how many arrivals like each supplier the step holds, and of their net."""
    scratch = learned.scratch
    for like in range(_HOURS + 1):
        scratch[_WEIGHTS + like] = 0
    for hour in range(_HOURS):
        coming = scratch[_BY_HOUR + hour] * thinning
        for like in range(_HOURS + 1 if coming > 0 else 0):
            scratch[_WEIGHTS + like] += coming * learned.nearness[hour, like]
    total = net = scratch[_SUM] = scratch[_NET_SUM] = 0.0
    for place in range(count):
        supplier = learned.suppliers[np.uint64(learned.order[place] & 0xFFF)]
        weight = supplier.weight * scratch[np.uint64(_WEIGHTS + supplier.hour)]
        total, net = total + weight, net + weight * supplier.net
        scratch[_SUM + place + 1], scratch[_NET_SUM + place + 1] = total, net


@inner
def _step(learned: LearnedArrays, table: Row, step: int, top_is_empty: bool) -> None:
    scratch, cells, masks = learned.scratch, learned.cells, 1 << table.skills
    present = groups = 0
    for mask in range(masks):  # a bit for each mask that some supplier has
        present |= (scratch[_STARTS + mask] < scratch[_STARTS + mask + 1]) << mask
        groups = mask + 1 if present >> mask & 1 else groups
    for slots in range(table.slots):
        for unmet in range(masks - 1 if top_is_empty and slots == table.slots - 1 else 0, masks):
            cell = np.uint64(table.start + (slots * masks + unmet) * KNOTS + step)
            value, rate, surplus = cells[cell], 0.0, 0.0
            for mask in range(groups):
                if not present >> mask & 1:
                    continue
                adds = scratch[np.uint64(_UNITS + (mask & unmet))] - value
                if slots:
                    after = table.start + ((slots - 1) * masks + (unmet & ~mask)) * KNOTS + step
                    adds += (cells[np.uint64(after)] + cells[np.uint64(after + 1)]) / 2
                first, last = int(scratch[_STARTS + mask]), int(scratch[_STARTS + mask + 1])
                if scratch[np.uint64(_NETS + first)] + adds <= 0:
                    continue
                low, span = first, last - first
                while span > 1:  # for the last supplier who is worth their price
                    half = span >> 1
                    low += half * (scratch[np.uint64(_NETS + low + half)] + adds > 0)
                    span -= half
                weight = scratch[np.uint64(_SUM + low + 1)] - scratch[np.uint64(_SUM + first)]
                net = scratch[np.uint64(_NET_SUM + low + 1)] - scratch[np.uint64(_NET_SUM + first)]
                rate, surplus = rate + weight, surplus + net + weight * adds
            # (1 − e^−R) / R, with the series of e^R cut after its cubic term
            come = (1 + rate / 2 + rate * rate / 6) / (1 + rate * (1 + rate / 2 + rate * rate / 6))
            cells[cell + np.uint64(1)] = value + max(0.0, surplus) * come
