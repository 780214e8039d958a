"""Every pair of a role and a worker type that the rules allow."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import lean
from matcher.columnar.sorting import sort_in_place
from matcher.eligibility.index import roles_near
from matcher.eligibility.layout import Listing
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.eligibility.rules import FITS, Links, judge, worth
from matcher.model import limits
from matcher.model.arrays import Floats, Ints
from matcher.model.market import WorkerType

_TRIED_PER_SKILL = 4  # pairs that turn out to be barred take time too


class Edges(NamedTuple):
    """By worker, and then by role."""

    start: Ints
    role: Ints
    value: Floats
    link_start: Ints
    links: Links
    """For each edge, the positions of the role's needs that it meets."""


def list_types(types: Iterable[WorkerType]) -> WorkerListing:
    listing = WorkerListing()
    for worker in types:
        listing.describe(worker, worker.tasks, worker.exclude, worker.scores)
    return listing


def edges_between(roles: RoleListing, workers: WorkerListing, cost_per_km: float) -> Edges | str:
    """The edges, or in words the limit that they pass."""
    size = count_edges(roles, workers)
    if limit := limit_passed(*size):
        return limit
    edges = _empty(workers, size[0], size[1] + roles.keys_used)
    _walk(roles.arrays, workers.arrays, cost_per_km, edges, _most(), True)
    return edges._replace(links=edges.links[: size[1]])


def count_edges(roles: RoleListing, workers: WorkerListing) -> tuple[int, int]:
    """The edges, and the skills shared along them. It stops counting once past a limit."""
    scratch = _empty(workers, 0, roles.keys_used)
    return _walk(roles.arrays, workers.arrays, 0.0, scratch, _most(), False)


def limit_passed(edges: int, shared_skills: int) -> str | None:
    if shared_skills > limits.MAX_SHARED_SKILLS:
        return f"{limits.MAX_SHARED_SKILLS:,} skills shared along its edges"
    return f"{limits.MAX_EDGES:,} edges" if edges > limits.MAX_EDGES else None


def _most() -> tuple[int, int]:
    return limits.MAX_EDGES, limits.MAX_SHARED_SKILLS


def _empty(workers: WorkerListing, edges: int, links: int) -> Edges:
    starts, roles, link_starts = (
        np.zeros(n, np.int64) for n in (workers.count + 1, edges, edges + 1)
    )
    return Edges(starts, roles, np.zeros(edges), link_starts, np.zeros(links, np.int32))


@lean
def _walk(
    roles: Listing,
    workers: Listing,
    cost_per_km: float,
    edges: Edges,
    most: tuple[int, int],
    keep: bool,
) -> tuple[int, int]:
    count = shared = tried = 0
    for worker in range(len(edges.start) - 1):
        found = roles.found[: roles_near(roles, workers, worker, np.bool_(True))]
        if keep:
            sort_in_place(found)
        for at in range(len(found)):
            role = int(np.int64(found[at]))
            rule, end = judge(roles, role, workers, worker, edges.links, shared * keep)
            if rule == FITS:
                if keep:
                    edges.role[count], edges.link_start[count + 1] = role, end
                    edges.value[count] = worth(roles, role, workers, worker, cost_per_km)
                count, shared = count + 1, end if keep else shared + end
        edges.start[worker + 1], tried = count, tried + len(found)
        if count > most[0] or max(shared, tried // _TRIED_PER_SKILL) > most[1]:
            return count, max(shared, tried // _TRIED_PER_SKILL)
    return count, shared
