"""The pairs of roles and chosen workers that the rules allow, apart from any team."""

from typing import NamedTuple

import numpy as np

from matcher.columnar.routines import routine
from matcher.columnar.shared import Shared, array
from matcher.columnar.shared_types import reserve
from matcher.columnar.sorting import sort_in_place
from matcher.eligibility.index import roles_near
from matcher.eligibility.layout import Roles, Workers
from matcher.eligibility.rules import FITS, assess, judge, worth
from matcher.model.arrays import Floats, Ints, SmallInts

# Pairs that turn out to be barred take time too. So many of them count as one shared skill.
_JUDGED_PER_SKILL, _TRIED_PER_SKILL = 4, 64


class Allowed(NamedTuple):
    """Pairs that the rules allow, by worker and then by role."""

    worker: Ints
    role: Ints
    value: Floats
    link_start: Ints
    links: SmallInts
    """For each pair, the positions of the role's needs that it meets."""


class Measured(NamedTuple):
    """Given pairs, whether or not the rules allow them."""

    rule: Ints
    value: Floats
    km: Floats


class PairFinder(Shared):
    """Keeps its room from one search to the next, so a result lasts until then."""

    roles: Roles
    workers: Workers
    cost_per_km: float
    worker: Ints = array(np.int64)
    role: Ints = array(np.int64)
    value: Floats = array(np.float64)
    link_start: Ints = array(np.int64, 1)
    links: SmallInts = array(np.int32)

    def __init__(self, roles: Roles, workers: Workers, cost_per_km: float) -> None:
        super().__init__(roles=roles, workers=workers, cost_per_km=cost_per_km)

    def count(self, chosen: Ints, most_pairs: int, most_shared: int) -> tuple[int, int]:
        """The pairs, and the skills shared along them. It stops counting once past a limit."""
        return _walk(self, chosen, most_pairs, most_shared, False)

    def find(self, chosen: Ints, most: int) -> Allowed | None:
        """None if there are over `most` pairs, or skills shared along them."""
        count, shared = _walk(self, chosen, most, most, True)
        if max(count, shared) > most:
            return None
        pairs = self.worker[:count], self.role[:count], self.value[:count]
        return Allowed(*pairs, self.link_start[: count + 1], self.links[: self.link_start[count]])


def measure(roles: Roles, role: Ints, workers: Workers, worker: Ints, cost: float) -> Measured:
    found = Measured(np.zeros(len(role), np.int64), np.zeros(len(role)), np.zeros(len(role)))
    _measure(PairFinder(roles, workers, cost), role.copy(), worker.copy(), *found)
    return found


@routine
def _walk(
    finder: PairFinder, chosen: Ints, most_pairs: int, most_shared: int, keep: bool
) -> tuple[int, int]:
    roles, workers, count, shared, judged = finder.roles, finder.workers, 0, 0, 0
    tried_before = roles.index.ever_tried
    for worker in chosen:
        near = roles_near(roles, workers, worker, True)
        found = roles.index.found[:near]
        if keep:
            sort_in_place(found)
            _make_room(finder, count + near)
        for role in found:
            needs = roles.rows[role].first_required - roles.rows[role].first_need
            reserve(finder, "links", shared * keep + needs)
            rule, end = judge(roles, role, workers, worker, finder.links, shared * keep)
            if rule == FITS:
                if keep:
                    finder.worker[count], finder.role[count] = worker, role
                    finder.value[count] = worth(roles, role, workers, worker, finder.cost_per_km)
                    finder.link_start[count + 1] = end
                count, shared = count + 1, end if keep else shared + end
        judged, tried = judged + near, roles.index.ever_tried - tried_before
        effort = max(shared, judged // _JUDGED_PER_SKILL, tried // _TRIED_PER_SKILL)
        if count > most_pairs or (shared if keep else effort) > most_shared:
            return count, shared if keep else effort
    return count, shared


@routine
def _make_room(finder: PairFinder, pairs: int) -> None:
    reserve(finder, "worker", pairs)
    reserve(finder, "role", pairs)
    reserve(finder, "value", pairs)
    reserve(finder, "link_start", pairs + 1)


@routine
def _measure(
    finder: PairFinder, role: Ints, worker: Ints, rule: Ints, value: Floats, km: Floats
) -> None:
    reserve(finder, "links", finder.roles.key_space.used)
    for at in range(len(role)):
        rule[at], value[at], km[at] = assess(
            finder.roles, role[at], finder.workers, worker[at], finder.links, finder.cost_per_km
        )
