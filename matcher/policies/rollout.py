"""V: the utility that a task still expects if rounding takes over now. docs/lookahead.md derives it.

It is exact at every count of arrivals left, which the guard's proof needs.
"""

import math

import numpy as np

from matcher.compiled import lean
from matcher.graph import Floats
from matcher.policies.board import Board
from matcher.policies.layout import COVERS, CUSTOM, SCRATCH, Arrays, Row

EXACT_DIVERSITY_SLOTS = 32
"""The sum for diversity is quadratic in the slots. Past this, counts are replaced by means."""
_MOST_TERMS = SCRATCH - EXACT_DIVERSITY_SLOTS - 1


def rollout_value(board: Board, left: int) -> float:
    """ΣV_i, with `left` arrivals to come."""
    return _total(board.arrays, len(board.tasks), left, np.empty(SCRATCH))


@lean
def rollout_score(market: Arrays, edge: Row, gain: float, left: int, scratch: Floats) -> float:
    """gain + V(after) - V(before), both with `left` arrivals to come."""
    task = market.tasks[edge.task]
    if task.chance == 0 or left == 0 or task.kind == CUSTOM:
        return gain
    terms = _tails(task, left, scratch)
    score, link = gain, edge.first_link
    for number in range(task.first_need, task.last_need):
        need, met = market.needs[number], 0
        if link < edge.last_link and market.links[link] == number:
            met, link = 1, link + 1
        if need.q > 0 and need.margin > 0:
            score += _value(task, need, need.count + met, task.free - 1, left, terms, scratch)
            score -= _value(task, need, need.count, task.free, left, terms, scratch)
    return score


@lean
def _total(market: Arrays, tasks: int, left: int, scratch: Floats) -> float:
    total = 0.0
    for number in range(tasks):
        task = market.tasks[number]
        if task.free > 0 and task.chance > 0 and left > 0 and task.kind != CUSTOM:
            terms = _tails(task, left, scratch)
            for at in range(task.first_need, task.last_need):
                need = market.needs[at]
                total += _value(task, need, need.count, task.free, left, terms, scratch)
    return total


@lean
def _tails(task: Row, left: int, scratch: Floats) -> int:
    """Set scratch[k] to P(Bin(left, chance) > k) for as long as it matters, and say how long."""
    if task.free > (_MOST_TERMS if task.kind == COVERS else EXACT_DIVERSITY_SLOTS + 1):
        return -1
    odds = task.chance / (1 - task.chance)
    log_mass = left * task.log_miss
    mass, tail = math.exp(log_mass), 1.0
    terms = min(task.free, left)
    for k in range(terms):
        tail -= mass
        if tail <= 0:
            return k
        scratch[k] = tail
        ratio = odds * (left - k) / (k + 1)
        if log_mass < -600:  # the mass itself would underflow
            log_mass += math.log(ratio)
            mass = math.exp(log_mass)
        else:
            mass *= ratio
    return int(terms)


@lean
def _value(
    task: Row, need: Row, count: int, slots: int, left: int, terms: int, scratch: Floats
) -> float:
    """What one need still expects, when `count` members meet it and `slots` are free."""
    if task.kind != COVERS:
        if task.free > EXACT_DIVERSITY_SLOTS:
            joining = need.q * min(slots, left * task.chance)
            return float(need.unit * (math.sqrt(count + joining) - math.sqrt(count)))
        return float(need.unit * _root_growth(need.q, count, min(slots, terms), scratch))
    if count > 0:
        return 0.0
    if terms < 0:
        return float(-need.unit * math.expm1(left * math.log1p(-task.chance * need.q)))
    total = 0.0
    for k in range(min(slots, terms) - 1, -1, -1):
        total = scratch[k] + (1 - need.q) * total
    return float(need.unit * need.q * total)


@lean
def _root_growth(q: float, count: int, terms: int, scratch: Floats) -> float:
    """E[sqrt(count + Bin(N, q))] - sqrt(count), where P(N > k) is scratch[k]."""
    # Entry m is what the k-th newcomer is expected to add if count + m had the skill at first.
    for m in range(terms):
        scratch[_MOST_TERMS + m] = math.sqrt(count + m + 1) - math.sqrt(count + m)
    total = 0.0
    for k in range(terms):
        total += scratch[k] * q * scratch[_MOST_TERMS]
        for at in range(_MOST_TERMS, _MOST_TERMS + terms - k - 1):
            scratch[at] += q * (scratch[at + 1] - scratch[at])
    return total
