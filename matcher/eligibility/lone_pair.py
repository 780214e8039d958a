"""One pair by itself, for where no listing holds either side."""

import numpy as np

from matcher.eligibility.listings import Described, RoleListing, WorkerListing
from matcher.eligibility.rules import assess
from matcher.model.market import Market, Role, Task


def assess_pair(
    market: Market, task: Task, role: Role | Task, worker: Described, listed: bool = False
) -> tuple[int, float, float]:
    """The rule that bars it or FITS, its worth, and its distance. The worker may list the task."""
    roles, workers = RoleListing(), WorkerListing()
    roles.add(task, role)
    workers.describe(worker, [task.id] if listed else None)
    links = np.zeros(len(role.weights), np.int32)
    return assess(roles.arrays, 0, workers.arrays, 0, links, float(market.cost_per_km or 0))
