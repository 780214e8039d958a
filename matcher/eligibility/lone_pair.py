"""One pair by itself, for where no listing holds either side."""

import threading

import numpy as np

from matcher.eligibility.descriptions import Described
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.eligibility.rules import assess
from matcher.model.market import Market, Role, Task


class _Room(threading.local):
    def __init__(self) -> None:
        self.roles, self.workers = RoleListing(), WorkerListing()


_room = _Room()


def assess_pair(
    market: Market, task: Task, role: Role | Task, worker: Described, listed: bool = False
) -> tuple[int, float, float]:
    """The rule that bars it or FITS, its worth, and its distance. The worker may list the task."""
    roles, workers = _room.roles, _room.workers
    roles.count = workers.count = 0
    roles.add(task, role)
    workers.describe(worker, [task.id] if listed else None)
    links = np.zeros(len(role.weights), np.int32)
    return assess(roles, 0, workers, 0, links, float(market.cost_per_km or 0))
