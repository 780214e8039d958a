"""The sampled arrivals that a task could buy: finding them, and putting them in order."""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.eligibility.index import workers_near
from matcher.eligibility.layout import Roles
from matcher.eligibility.rules import FITS, judge, worth
from matcher.model.arrays import Row
from matcher.policies.layout import COVERS, Arrays
from matcher.policies.learned.layout import (
    ADDS,
    COUNTS,
    MOST_SKILLS,
    NETS,
    SHARES,
    STARTS,
    SUPPLIERS,
    TRACKED_SKILLS,
    UNITS,
    LearnedArrays,
)

_PER_MASK = 64  # suppliers that bring the same tracked skills. More are thinned


@routine
def gather(roles: Roles, learned: LearnedArrays, number: int) -> int:
    """The sampled arrivals that could take the task, in the sample's order."""
    sample, order, count, at = learned.sample, learned.order, 0, 0
    near = workers_near(sample, roles, number)
    for place in range(SUPPLIERS // 64):
        order[place] = 0
    for row in sample.index.found[:near]:  # a bit for each, which puts them in order
        age = (row - learned.first) % SUPPLIERS
        order[age >> 6] |= 1 << (age & 63)
        prefetch(sample.rows, row)
        prefetch(learned.sampled, row)
    for row in sample.index.found[:near]:
        prefetch(sample.keys, sample.rows[row].first_skill)
    for place in range(SUPPLIERS // 64):
        bits = order[place]
        while bits:
            worker = (learned.first + 64 * place + trailing_zeros(bits)) % SUPPLIERS
            sampled, bits = learned.sampled[worker], bits & bits - 1
            rule, end = judge(roles, number, sample, worker, learned.links, at)
            if rule == FITS and sampled.reach > 0:
                supplier = learned.suppliers[count]
                value = worth(roles, number, sample, worker, learned.cost_per_km)
                supplier.net, supplier.price = value - sampled.price, sampled.price
                supplier.weight, supplier.hour = sampled.reach, sampled.hour
                supplier.first_link, supplier.last_link = at, end
                count, at = count + 1, end
    return count


@routine
def track(view: Arrays, learned: LearnedArrays, number: int, count: int, slots: int) -> None:
    """Choose the needs to tell apart, and leave in the scratch what each other one will add.

    That is less than its margin today, since later members may bring it too.
    """
    task, table = view.tasks[number], learned.headers[number]
    needs = min(task.last_need - task.first_need, MOST_SKILLS)
    shares = learned.scratch[SHARES : SHARES + needs]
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


@routine
def rank(view: Arrays, learned: LearnedArrays, number: int, count: int, exact: bool) -> int:
    """Put the suppliers in order of mask, and thin them."""
    task, table = view.tasks[number], learned.headers[number]
    scratch, masks = learned.scratch, 1 << table.skills
    for mask in range(masks):
        scratch[UNITS + mask] = scratch[COUNTS + mask] = 0
        for bit in range(table.skills):
            unit = view.needs[task.first_need + tracked(table, bit)].unit
            scratch[UNITS + mask] += unit * (mask >> bit & 1)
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
            late = position >= MOST_SKILLS
            margin = view.needs[task.first_need + position].margin
            supplier.net += margin if late else scratch[SHARES + position]
        supplier.mask = mask
        scratch[COUNTS + mask] += 1
        table.best = max(table.best, supplier.net + supplier.price + scratch[UNITS + mask])
    kept = 0
    for mask in range(masks):
        scratch[ADDS + mask] = 0  # how far each mask's thinning has got
        scratch[STARTS + mask + 1] = 0
    for at in range(count):
        supplier = learned.suppliers[at]
        share = min(1.0, _PER_MASK / scratch[COUNTS + supplier.mask])
        scratch[ADDS + supplier.mask] += share
        if scratch[ADDS + supplier.mask] >= 0.5:
            scratch[ADDS + supplier.mask] -= 1
            scratch[STARTS + supplier.mask + 1] += 1
            supplier.weight /= share
            learned.suppliers[kept], kept = supplier, kept + 1
    scratch[STARTS] = 0
    for mask in range(masks):
        scratch[STARTS + mask + 1] += scratch[STARTS + mask]
        scratch[COUNTS + mask] = scratch[STARTS + mask]  # where its next one goes
    for at in range(kept):
        supplier = learned.suppliers[at]
        place = int(scratch[COUNTS + supplier.mask])
        scratch[COUNTS + supplier.mask] += 1
        learned.order[place], scratch[NETS + place] = at, supplier.net
    return kept


@inner
def tracked(table: Row, bit: int) -> int:
    return int(table.tracked >> 12 * bit & 0xFFF)
