"""Cutting an arrival's candidates down to those that could be its best, which changes no decision.

Most candidates share one skill with the arrival. Between two knots, the score of such a pair is a
straight line in time, so each need keeps that line as its *hope*, and no table has to be read.
"""

import math

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.eligibility.layout import Index, Roles
from matcher.policies.layout import Arrays, Run
from matcher.policies.learned.layout import STEPS, LearnedArrays
from matcher.policies.learned.scoring import bit_of, has_table, knot_below, life_left, score_at

_FOR_EVER = 1e18
_ROUNDING = 1e-5  # of a hope's size, added so that single precision leaves it above the score
_NEIGHBOURS = 8  # needs of the same task, whose hopes are renewed while its table is at hand


@routine
def most_hopeful(
    view: Arrays, run: Run, roles: Roles, learned: LearnedArrays, count: int, now: float
) -> int:
    """Put each candidate's hope in `run.ceilings`, and return the place of the highest, or -1.

    A candidate that was not found by one need alone has an infinite hope, and does not count.
    """
    tags, hopes, ceilings, top, highest = roles.index.tags, view.hopes, run.ceilings, -1, 0.0
    for tag in tags[:count]:
        prefetch(hopes, tag)
    for at in range(count):
        if tags[at] < 0:
            ceilings[at] = math.inf
            continue
        hope = hopes[np.uint32(tags[at])]
        if hope.until < now:
            _renew_hopes(view, roles, learned, roles.index.found[at], tags[at], now)
        ceilings[at] = ceiling = hope.at_end + hope.slope * (hope.until - now)
        if ceiling > highest or (top < 0 and ceiling > -math.inf):
            top, highest = at, ceiling
    return top


@routine
def score_of_need(
    view: Arrays, roles: Roles, learned: LearnedArrays, number: int, need: int, now: float
) -> float:
    """Of a worker who meets only this need of the task."""
    gain = view.needs[need].margin
    if not (learned.ready and has_table(view, roles, learned, number, now)):
        return float(gain)
    brought = bit_of(learned.headers[number], need - view.tasks[number].first_need)
    life = life_left(view, learned, number, now)
    return float(min(gain, score_at(view, learned, number, brought, gain, life)))


@inner
def keep_hopeful(index: Index, run: Run, count: int, top: int, lowest: float) -> int:
    """Keep the top candidate and those whose hope is no lower than a score, and count them."""
    found, ceilings, kept = index.found, run.ceilings, 0
    ceilings[top] = math.inf
    for at in range(count):
        found[np.uint64(kept)] = found[at]
        kept += ceilings[at] >= lowest
    return kept


@routine
def _renew_hopes(
    view: Arrays, roles: Roles, learned: LearnedArrays, number: int, asked: int, now: float
) -> None:
    task, table, until = view.tasks[number], learned.headers[number], _FOR_EVER
    holds = learned.ready and has_table(view, roles, learned, number, now)
    life = later = 0.0
    if holds:
        life, span = life_left(view, learned, number, now), table.end - view.details[number].opened
        knot = table.end - (knot_below(life) / STEPS) ** 2 * span
        until = now + 0.999 * max(0.0, min(knot, task.greedy_from) - now)
        later = life_left(view, learned, number, until)
    first, last = (
        max(task.first_need, asked - _NEIGHBOURS),
        min(task.last_need, asked + _NEIGHBOURS),
    )
    for need in range(first, last):
        hope, gain = view.hopes[need], view.needs[need].margin
        hope.until, hope.at_end, hope.slope = _FOR_EVER, -math.inf, 0
        if gain > 0 and task.free > 0:
            start = end = gain
            if holds:
                brought = bit_of(table, need - task.first_need)
                start = score_at(view, learned, number, brought, gain, life)
                end = score_at(view, learned, number, brought, gain, later)
            hope.until = until
            hope.at_end = end + _ROUNDING * (abs(start) + abs(end) + gain) + 1e-30
            hope.slope = (start - end) / (until - now) if until > now else 0.0
