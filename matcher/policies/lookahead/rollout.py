"""V: the utility that a task still expects if rounding takes over now (docs/lookahead.md).

It is exact at every count of arrivals left, which the guard's proof needs.
"""

import math

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Floats, Row
from matcher.policies.layout import COVERS, CUSTOM, SCRATCH, Arrays

EXACT_DIVERSITY_SLOTS = 32
"""The sum for diversity is quadratic in the slots. Past this, counts are replaced by means."""
_MOST_TERMS = SCRATCH - EXACT_DIVERSITY_SLOTS - 1


def rollout_value(arrays: Arrays, left: int) -> float:
    """ΣV_i, with `left` arrivals to come."""
    return _total(arrays, len(arrays.tasks), left, np.empty(SCRATCH))


@inner
def rollout_score(arrays: Arrays, edge: Row, gain: float, left: int, scratch: Floats) -> float:
    """gain + V(after) - V(before), both with `left` arrivals to come."""
    task = arrays.tasks[edge.task]
    if task.chance == 0 or left == 0 or task.kind == CUSTOM:
        return gain
    terms = _tails(task, left, scratch)
    if task.kind != COVERS:
        gain -= scratch[terms - 1] * task.mean_value if terms == task.free else 0.0
        return gain + _diversity_change(arrays, edge, left, terms, scratch)
    # The task loses its last slot, and what the other slots expected of the skills now covered.
    score = gain - scratch[terms - 1] * task.last_slot if terms == task.free else gain
    for link in range(edge.first_link, edge.last_link):
        need = arrays.needs[arrays.links[link]]
        score -= _coverage(task, need, min(task.free - 1, terms), left, scratch)
    return float(score)


@inner
def _diversity_change(arrays: Arrays, edge: Row, left: int, terms: int, scratch: Floats) -> float:
    task, change, link = arrays.tasks[edge.task], 0.0, edge.first_link
    for number in range(task.first_need, task.last_need):
        need, met = arrays.needs[number], 0
        if link < edge.last_link and arrays.links[link] == number:
            met, link = 1, link + 1
        if need.q > 0:
            change += _diversity(task, need, need.count + met, task.free - 1, left, terms, scratch)
            change -= _diversity(task, need, need.count, task.free, left, terms, scratch)
    return change


@lean
def _total(arrays: Arrays, tasks: int, left: int, scratch: Floats) -> float:
    total = 0.0
    for number in range(tasks):
        task = arrays.tasks[number]
        if task.free > 0 and task.chance > 0 and left > 0 and task.kind != CUSTOM:
            terms = _tails(task, left, scratch)
            joining = min(task.free, left * task.chance) if terms < 0 else 0.0
            for k in range(terms):
                joining += scratch[k]
            total += task.mean_value * joining
            for at in range(task.first_need, task.last_need):
                need = arrays.needs[at]
                if task.kind == COVERS:
                    total += _coverage(task, need, terms, left, scratch)
                else:
                    total += _diversity(task, need, need.count, task.free, left, terms, scratch)
    return total


@inner
def _tails(task: Row, left: int, scratch: Floats) -> int:
    """Set scratch[k] to P(Bin(left, chance) > k) for each free slot that may fill, and count those.

    With very many slots it gives -1, and the task is taken never to fill.
    """
    if task.free > (_MOST_TERMS if task.kind == COVERS else EXACT_DIVERSITY_SLOTS):
        return -1
    log_mass = left * task.log_miss
    mass, tail = math.exp(log_mass), 1.0
    terms = min(task.free, left)
    for k in range(terms):
        tail -= mass
        if tail <= 0:
            return k
        scratch[k] = tail
        ratio = task.odds * (left - k) / (k + 1)
        if log_mass < -600:  # the mass itself would underflow
            log_mass += math.log(ratio)
            mass = math.exp(log_mass)
        else:
            mass *= ratio
    return int(terms)


@inner
def _coverage(task: Row, need: Row, terms: int, left: int, scratch: Floats) -> float:
    """What one need expects of the next `terms` workers."""
    if terms < 0:
        return float(-need.margin * math.expm1(left * math.log1p(-task.chance * need.q)))
    total = 0.0
    for k in range(terms - 1, -1, -1):
        total = scratch[k] + (1 - need.q) * total
    return float(need.margin * need.q * total)


@inner
def _diversity(
    task: Row, need: Row, count: int, slots: int, left: int, terms: int, scratch: Floats
) -> float:
    """unit × (E[sqrt(count + Bin(N, q))] - sqrt(count)), where N workers fill some of `slots`."""
    if terms < 0:
        joining = need.q * min(slots, left * task.chance)
        return float(need.unit * (math.sqrt(count + joining) - math.sqrt(count)))
    terms, total = min(slots, terms), 0.0
    # Entry m is what the k-th newcomer with the skill is expected to add, from a count m higher.
    for m in range(terms):
        scratch[_MOST_TERMS + m] = math.sqrt(count + m + 1) - math.sqrt(count + m)
    for k in range(terms):
        total += scratch[k] * scratch[_MOST_TERMS]
        for at in range(_MOST_TERMS, _MOST_TERMS + terms - k - 1):
            scratch[at] += need.q * (scratch[at + 1] - scratch[at])
    return float(need.unit * need.q * total)
