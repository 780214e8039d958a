"""Every pair of a period whose worker was there while the task was open."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from matcher.eligibility.listings import RoleListing
from matcher.eligibility.pairs import PairFinder, measure
from matcher.model.arrays import Floats, Ints
from matcher.model.traits import skill_key
from matcher.simulation.backtest.period import Period

MOST_PAIRS = 2_000_000
_VISITS_AT_ONCE = 128


class PossiblePairs(NamedTuple):
    """Every pair that could have been made, by the period's numbers."""

    visit: Ints
    role: Ints
    value: Floats
    meets: sparse.csr_array
    """Pairs × positions among a role's weights."""


def candidates(period: Period, most: int = MOST_PAIRS) -> PossiblePairs | None:
    """None if there are over `most`."""
    visits = period.visits.values()
    came, left = (np.array([getattr(v, end) for v in visits]) for end in ("time", "until"))
    width = max((len(part.weights) for _, part in period.roles), default=0)
    is_arrival, stay = np.array([visit.pin is None for visit in visits]), left - came
    # One long wait would put all later tasks in everybody's way, so such are swept apart.
    usual = max(3600.0, 4 * float(np.median(stay)))
    group = np.ceil(np.log2(np.maximum(stay / usual, 1)) / 4)
    parts, count = [_pins(period, width)], 0
    for length in np.unique(group):
        arrivals = np.flatnonzero(is_arrival & (group == length))
        for part in _sweep(period, arrivals, came, left, width):
            if part is None or (count := count + len(part.role)) > most:
                return None
            parts.append(part)
    by_visit, by_role, values, meets = zip(*parts, strict=True)
    visit, role, value = np.concatenate(by_visit), np.concatenate(by_role), np.concatenate(values)
    return PossiblePairs(visit, role, value, sparse.vstack(meets, "csr"))


def _sweep(
    period: Period, arrivals: Ints, came: Floats, left: Floats, width: int
) -> Iterator[PossiblePairs | None]:
    """A few arrivals at a time, among the roles of their time. None if those are too many."""
    opens, closes = _role_times(period)
    listing, closing = RoleListing(), list[tuple[float, int]]()
    finder = PairFinder(listing, period.worker_listing, period.market.cost_per_km or 0.0)
    for first in range(0, len(arrivals), _VISITS_AT_ONCE):
        chosen = arrivals[first : first + _VISITS_AT_ONCE]
        for number in range(listing.count, np.searchsorted(opens, left[chosen].max(), "right")):
            posting, part = period.roles[number]
            heapq.heappush(closing, (closes[number], listing.add(posting.task, part)))
        while closing and closing[0][0] <= came[chosen[0]]:
            listing.remove(heapq.heappop(closing)[1])
        if (found := finder.find(chosen, 2 * MOST_PAIRS)) is None:
            yield None
            return
        visit, role, value, starts, links = found
        met = np.flatnonzero((opens[role] <= left[visit]) & (came[visit] < closes[role]))
        meets = sparse.csr_array((np.ones(len(links)), links, starts), (len(role), width))
        yield PossiblePairs(visit[met], role[met], value[met], meets[met])


def _role_times(period: Period) -> tuple[Floats, Floats]:
    """When each role opens, and the first instant at which it can take no arrival."""
    closes = [
        -math.inf
        if posting.cancelled
        # An event closed it, and an arrival of the same instant may have come first.
        else math.nextafter(posting.closes, math.inf)
        if posting.closes < posting.task.closes_at
        else posting.closes
        for posting, _ in period.roles
    ]
    return np.array([posting.opened for posting, _ in period.roles]), np.array(closes)


def _pins(period: Period, width: int) -> PossiblePairs:
    pairs, links, starts = [], list[int](), [0]
    for number, visit in enumerate(period.visits.values()):
        role = period.role_number(*visit.pin) if visit.pin else None
        if role is not None and not period.roles[role][0].cancelled:
            skills, needs = set(map(skill_key, visit.member.skills)), period.roles[role][1].weights
            pairs.append((number, role))
            links += (at for at, skill in enumerate(needs) if skill_key(skill) in skills)
            starts.append(len(links))
    pins, roles = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    cost = period.market.cost_per_km or 0.0
    value = measure(period.role_listing, roles, period.worker_listing, pins, cost).value
    meets = sparse.csr_array((np.ones(len(links)), links, starts), (len(pairs), width))
    return PossiblePairs(pins, roles, value, meets)
