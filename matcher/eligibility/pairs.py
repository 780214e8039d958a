"""Pairs of roles and chosen workers, for those who look at a log from outside the engine."""

from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import lean
from matcher.columnar.sorting import sort_in_place
from matcher.eligibility.index import roles_near
from matcher.eligibility.layout import Listing
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.eligibility.rules import FITS, Links, distance, judge, worth
from matcher.model.arrays import Floats, Ints


class Allowed(NamedTuple):
    """Pairs that the rules allow, by worker and then by role."""

    worker: Ints
    role: Ints
    value: Floats
    link_start: Ints
    links: Links
    """For each pair, the positions of the role's needs that it meets."""


class Measured(NamedTuple):
    """Given pairs, whether or not the rules allow them."""

    rule: Ints
    value: Floats
    km: Floats


class PairFinder:
    """Keeps its room from one search to the next, so a result lasts until then."""

    def __init__(self, roles: RoleListing, workers: WorkerListing, cost_per_km: float) -> None:
        self._roles, self._workers, self._cost = roles, workers, float(cost_per_km)
        self._room = _room(1024)

    def find(self, chosen: Ints, most: int) -> Allowed | None:
        """None if there are over `most` pairs, or skills shared along them."""
        roles, workers = self._roles.arrays, self._workers.arrays
        while (count := _find(roles, workers, chosen, self._cost, self._room)) < 0:
            if len(self._room.role) > most:
                return None
            self._room = _room(4 * len(self._room.role))
        worker, role, value, starts, links = self._room
        ends = starts[: count + 1]
        return Allowed(worker[:count], role[:count], value[:count], ends, links[: ends[-1]])


def measure(
    roles: RoleListing, role: Ints, workers: WorkerListing, worker: Ints, cost_per_km: float
) -> Measured:
    found = Measured(np.zeros(len(role), np.int64), np.zeros(len(role)), np.zeros(len(role)))
    links = np.empty(roles.keys_used, np.int32)
    _measure(roles.arrays, role, workers.arrays, worker, float(cost_per_km), links, found)
    return found


def _room(size: int) -> Allowed:
    worker, role, starts = (np.zeros(n, np.int64) for n in (size, size, size + 1))
    return Allowed(worker, role, np.zeros(size), starts, np.zeros(size, np.int32))


@lean
def _find(roles: Listing, workers: Listing, chosen: Ints, cost: float, room: Allowed) -> int:
    count = shared = 0
    for worker in chosen:
        found = roles.found[: roles_near(roles, workers, worker, np.True_)]
        sort_in_place(found)
        for role in found:
            needs = roles.rows[role].first_required - roles.rows[role].first_need
            if count == len(room.role) or shared + needs > len(room.links):
                return -1
            rule, end = judge(roles, role, workers, worker, room.links, shared)
            if rule == FITS:
                room.worker[count], room.role[count] = worker, role
                room.value[count] = worth(roles, role, workers, worker, cost)
                count, shared = count + 1, end
                room.link_start[count] = end
    return count


@lean
def _measure(
    roles: Listing,
    role: Ints,
    workers: Listing,
    worker: Ints,
    cost: float,
    links: Links,
    found: Measured,
) -> None:
    for at in range(len(role)):
        found.rule[at] = judge(roles, role[at], workers, worker[at], links, 0)[0]
        found.value[at] = worth(roles, role[at], workers, worker[at], cost)
        found.km[at] = distance(roles.rows[role[at]], workers.rows[worker[at]])
