"""The one statement of who may take what, and of what a pair is worth by itself.

Only the audit has a second, on purpose.
"""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import inner, lean
from matcher.eligibility.layout import (
    DECLINED,
    EARTH_KM,
    EXCLUDED,
    HELD,
    LAST_OF,
    LISTED,
    NONE_OF,
    SCORED,
    Listing,
)
from matcher.model.arrays import Ints, Row

Rule = Literal[
    "radius_km",
    "requires",
    "where",
    "no_shared_skill",
    "tasks",
    "exclude",
    "on_team",
    "declined",
    "overlap",
    "worker_limit",
]
RULES: tuple[Rule, ...] = get_args(Rule)
(
    TOO_FAR,
    LACKS_SKILL,
    FAILS_CONDITION,
    SHARES_NO_SKILL,
    NOT_LISTED,
    IS_EXCLUDED,
    ON_TEAM,
    HAS_DECLINED,
    IS_BUSY,
    AT_LIMIT,
    FITS,
) = range(len(RULES) + 1)
"""Positions in RULES. They are tried in this order."""

Links = NDArray[np.int32]


@inner
def judge(
    roles: Listing, role: int, workers: Listing, worker: int, links: Links, at: int
) -> tuple[int, int]:
    """The first rule that bars the pair, or FITS; and where its links end.

    From `at` on, `links` gets the position of each of the role's needs that the worker meets.
    """
    r, w, keys = roles.rows[role], workers.rows[worker], workers.keys
    # The straight line is shorter, and rules most pairs out without an arc sine.
    if w.radius < math.inf and (_chord(r, w) > w.radius + 1e-6 or distance(r, w) > w.radius):
        return TOO_FAR, at
    for required in range(r.first_required, r.first_filed):
        if _position(keys, w.first_skill, w.first_mark, roles.keys[required]) < 0:
            return LACKS_SKILL, at
    if (r.first_test < r.last_test or r.first_range < r.last_range) and not _meets_conditions(
        roles, r, workers, w
    ):
        return FAILS_CONDITION, at
    end = link(roles.keys, r, keys, w, links, at)
    listed = w.listed and _marked(keys, w, r.task ^ LISTED)
    if end == at and r.value == 0 and not listed:
        return SHARES_NO_SKILL, end
    if w.listed and not listed:
        return NOT_LISTED, end
    if w.first_mark < w.last_mark:
        for mark, rule in ((EXCLUDED, IS_EXCLUDED), (HELD, ON_TEAM), (DECLINED, HAS_DECLINED)):
            if _marked(keys, w, r.task ^ mark):
                return rule, end
    for booking in range(w.first_booking, w.last_booking):
        if overlap(r.starts, r.ends, workers.facts[booking].low, workers.facts[booking].high):
            return IS_BUSY, end
    return AT_LIMIT if w.at_limit else FITS, end


@lean
def overlap(starts: float, ends: float, other_starts: float, other_ends: float) -> bool:
    """One task may start as the other ends."""
    return starts < other_ends and other_starts < ends


@inner
def worth(roles: Listing, role: int, workers: Listing, worker: int, cost_per_km: float) -> float:
    """max(0, value × quality − cost × distance)."""
    r, w = roles.rows[role], workers.rows[worker]
    if r.value == 0:
        return 0.0
    score = _number(workers, w, r.task ^ SCORED)
    earned = r.value * (w.quality if math.isnan(score) else score)
    return float(max(0.0, earned - cost_per_km * distance(r, w)))


@lean
def assess(
    roles: Listing, role: int, workers: Listing, worker: int, links: Links, cost_per_km: float
) -> tuple[int, float, float]:
    """For Python: the rule that bars a pair or FITS, its worth, and its distance."""
    rule, _ = judge(roles, role, workers, worker, links, np.int64(0))  # type: ignore[arg-type]
    km = distance(roles.rows[role], workers.rows[worker])
    return rule, worth(roles, role, workers, worker, cost_per_km), km


@inner
def distance(role: Row, worker: Row) -> float:
    """Along the great circle, in km. A side without a place is at no distance."""
    chord = _chord(role, worker)
    return 2 * EARTH_KM * math.asin(min(1.0, chord / (2 * EARTH_KM))) if chord > 0 else 0.0


@inner
def _chord(role: Row, worker: Row) -> float:
    return math.sqrt((role.x - worker.x) ** 2 + (role.y - worker.y) ** 2 + (role.z - worker.z) ** 2)


@inner
def _meets_conditions(roles: Listing, r: Row, workers: Listing, w: Row) -> bool:
    chosen = False
    for at in range(r.first_test, r.last_test, 2):
        has, test = _marked(workers.keys, w, roles.keys[at]), roles.keys[at + 1]
        if (test == NONE_OF and has) or (test == LAST_OF and not (has or chosen)):
            return False
        chosen = test != LAST_OF and (has or chosen)
    for at in range(r.first_range, r.last_range):
        wanted = roles.facts[at]
        if not wanted.low <= _number(workers, w, wanted.key) <= wanted.high:
            return False
    return True


@inner
def link(needs: Ints, r: Row, skills: Ints, w: Row, links: Links, start: int) -> int:
    """The part of `judge` that writes the links. A pin needs them whatever the rules say."""
    at, count = start, (r.last_sorted - r.last_test) // 2
    if w.first_mark - w.first_skill > min(count // 4, 256):
        for need in range(r.first_need, r.first_required):
            if _position(skills, w.first_skill, w.first_mark, needs[need]) >= 0:
                links[at] = need - r.first_need
                at += 1
        return at
    # The role is far wider than the worker, so each skill is looked up, and put in its place.
    for skill in range(w.first_skill, w.first_mark):
        found = _position(needs, r.last_test, r.last_test + count, skills[skill])
        if found >= 0:
            place = at
            while place > start and links[place - 1] > needs[found + count]:
                links[place] = links[place - 1]
                place -= 1
            links[place] = needs[found + count]
            at += 1
    return at


@inner
def _marked(keys: Ints, w: Row, mark: int) -> bool:
    return _position(keys, w.first_mark, w.last_mark, mark) >= 0


@inner
def _position(keys: Ints, first: int, last: int, key: int) -> int:
    """Of a key among sorted ones, or -1."""
    while last - first > 8:
        middle = (first + last) >> 1
        first, last = (middle, last) if keys[middle] <= key else (first, middle)
    found = -1
    for at in range(first, last):
        found = at if keys[np.uint64(at)] == key else found
    return found


@inner
def _number(workers: Listing, w: Row, key: int) -> float:
    """NaN if the worker has no such number."""
    first, last = w.first_number, w.first_booking
    while last - first > 1:
        middle = (first + last) >> 1
        first, last = (middle, last) if workers.facts[middle].key <= key else (first, middle)
    if first < last and workers.facts[first].key == key:
        return float(workers.facts[first].low)
    return math.nan
