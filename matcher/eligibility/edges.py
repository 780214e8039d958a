"""Every pair of a role and a worker type that the rules allow."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.eligibility.pairs import PairFinder
from matcher.model import limits
from matcher.model.arrays import Floats, Ints, SmallInts
from matcher.model.market import WorkerType


class Edges(NamedTuple):
    """By worker, and then by role."""

    start: Ints
    role: Ints
    value: Floats
    link_start: Ints
    links: SmallInts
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
    finder, everyone = PairFinder(roles, workers, cost_per_km), np.arange(workers.count)
    pairs = finder.find(everyone, max(size))
    assert pairs is not None
    return Edges(np.searchsorted(pairs.worker, np.arange(workers.count + 1)), *pairs[1:])


def count_edges(roles: RoleListing, workers: WorkerListing) -> tuple[int, int]:
    """The edges, and the skills shared along them. It stops counting once past a limit."""
    most = limits.MAX_EDGES, limits.MAX_SHARED_SKILLS
    return PairFinder(roles, workers, 0.0).count(np.arange(workers.count), *most)


def limit_passed(edges: int, shared_skills: int) -> str | None:
    if shared_skills > limits.MAX_SHARED_SKILLS:
        return f"{limits.MAX_SHARED_SKILLS:,} skills shared along its edges"
    return f"{limits.MAX_EDGES:,} edges" if edges > limits.MAX_EDGES else None
