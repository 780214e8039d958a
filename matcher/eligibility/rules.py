"""The one statement of who may take what, and of what a pair is worth by itself.

Only the audit has a second, on purpose.
"""

import math
from typing import Literal, get_args

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from matcher.columnar.containers import ABSENT, look_up, pair_key
from matcher.columnar.kernels import inner, lean
from matcher.columnar.routines import routine
from matcher.eligibility.layout import (
    DECLINED,
    EARTH_KM,
    EXCLUDED,
    HELD,
    LAST_OF,
    LISTED,
    NONE_OF,
    SCORED,
    People,
    Roles,
    Workers,
)
from matcher.model.arrays import Ints, Row, SmallInts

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

_FEW = 8  # skills


@routine
def judge(
    roles: Roles, role: int, workers: Workers, worker: int, links: SmallInts, at: int
) -> tuple[int, int]:
    """The first rule that bars the pair, or FITS; and where its links end.

    From `at` on, `links` gets the position of each of the role's needs that the worker meets.
    """
    r, w, keys = roles.rows[role], workers.rows[worker], workers.keys
    if w.radius < math.inf and _is_too_far(r, w):
        return TOO_FAR, at
    for required in range(r.first_required, r.first_test):
        if position(keys, w.first_skill, w.first_mark, roles.keys[required]) < 0:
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
    if w.first_mark < w.last_mark and _marked(keys, w, r.task ^ EXCLUDED):
        return IS_EXCLUDED, end
    return _judge_ties(workers.people, r, w) if w.person else FITS, end


@inner
def _judge_ties(people: People, r: Row, w: Row) -> int:
    number = look_up(people.numbers, w.person)
    if number == ABSENT:
        return FITS
    for mark, rule in ((HELD, ON_TEAM), (DECLINED, HAS_DECLINED)):
        if look_up(people.marks, pair_key(w.person, r.task ^ mark)) != ABSENT:
            return rule
    at = people.persons[number].newest if r.starts < r.ends else -1
    while at >= 0:
        if overlap(r.starts, r.ends, people.bookings[at].starts, people.bookings[at].ends):
            return IS_BUSY
        at = people.bookings[at].older
    return AT_LIMIT if w.named and people.persons[number].open >= people.limit else FITS


@lean
def overlap(starts: float, ends: float, other_starts: float, other_ends: float) -> bool:
    """One task may start as the other ends."""
    return starts < other_ends and other_starts < ends


@inner
def worth(roles: Roles, role: int, workers: Workers, worker: int, cost_per_km: float) -> float:
    """max(0, value × quality − cost × distance)."""
    r, w = roles.rows[role], workers.rows[worker]
    if r.value == 0:
        return 0.0
    score = _number(workers, w, r.task ^ SCORED)
    earned = r.value * (w.quality if math.isnan(score) else score)
    return float(max(0.0, earned - (cost_per_km * distance(r, w) if cost_per_km else 0.0)))


@routine
def assess(
    roles: Roles, role: int, workers: Workers, worker: int, links: SmallInts, cost_per_km: float
) -> tuple[int, float, float]:
    """For Python: the rule that bars a pair or FITS, its worth, and its distance."""
    rule, _ = judge(roles, role, workers, worker, links, 0)
    km = distance(roles.rows[role], workers.rows[worker])
    return rule, worth(roles, role, workers, worker, cost_per_km), km


@inner
def distance(role: Row, worker: Row) -> float:
    """Along the great circle, in km. A side without a place is at no distance."""
    chord = _chord(role, worker)
    return 2 * EARTH_KM * math.asin(min(1.0, chord / (2 * EARTH_KM))) if chord > 0 else 0.0


@inner
def _is_too_far(r: Row, w: Row) -> bool:
    """The straight line is a little shorter, and settles most pairs without an arc sine."""
    chord = _chord(r, w)
    if chord < 100 and chord * 1.0001 < w.radius:
        return False
    return bool(chord > w.radius + 1e-6 or distance(r, w) > w.radius)


@inner
def _chord(role: Row, worker: Row) -> float:
    return math.sqrt((role.x - worker.x) ** 2 + (role.y - worker.y) ** 2 + (role.z - worker.z) ** 2)


@inner
def _meets_conditions(roles: Roles, r: Row, workers: Workers, w: Row) -> bool:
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
def link(needs: Ints, r: Row, skills: Ints, w: Row, links: SmallInts, start: int) -> int:
    """The part of `judge` that writes the links. A pin needs them whatever the rules say."""
    at, count = start, (r.last_sorted - r.last_test) // 2
    width, held = r.first_required - r.first_need, w.first_mark - w.first_skill
    if width <= _FEW and held <= _FEW:  # comparing all with all has no branch to guess wrong
        met = 0
        for skill in range(w.first_skill, w.first_mark):
            for need in range(min(width, _FEW)):
                met |= (needs[np.uint32(r.first_need + need)] == skills[np.uint32(skill)]) << need
        while met:
            links[np.uint64(at)], at, met = trailing_zeros(met), at + 1, met & met - 1
        return at
    if held > min(count // 4, 256):
        for need in range(r.first_need, r.first_required):
            if position(skills, w.first_skill, w.first_mark, needs[need]) >= 0:
                links[at] = need - r.first_need
                at += 1
        return at
    # The role is far wider than the worker, so each skill is looked up, and put in its place.
    for skill in range(w.first_skill, w.first_mark):
        found = position(needs, r.last_test, r.last_test + count, skills[skill])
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
    return position(keys, w.first_mark, w.last_mark, mark) >= 0


@inner
def position(keys: Ints, first: int, last: int, key: int) -> int:
    """Of a key among sorted ones, or -1."""
    while last - first > 8:
        middle = (first + last) >> 1
        first, last = (middle, last) if keys[middle] <= key else (first, middle)
    found = -1
    for at in range(first, last):
        found = at if keys[np.uint64(at)] == key else found
    return found


@inner
def _number(workers: Workers, w: Row, key: int) -> float:
    """NaN if the worker has no such number."""
    first, last = w.first_number, w.last_number
    while last - first > 1:
        middle = (first + last) >> 1
        first, last = (middle, last) if workers.facts[middle].key <= key else (first, middle)
    if first < last and workers.facts[first].key == key:
        return float(workers.facts[first].low)
    return math.nan
