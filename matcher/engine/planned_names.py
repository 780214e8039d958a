"""A plan's names, ready for the runs of all its engines."""

import numpy as np

from matcher.columnar.json_names import JsonNames
from matcher.engine.decision_size import always_fits
from matcher.engine.worker_types import PlannedTypes
from matcher.model.market import Market
from matcher.policies.board import Board


class PlannedNames:
    def __init__(self, market: Market, board: Board, types: PlannedTypes) -> None:
        self.usual: dict[str | None, int] = {
            worker.id: number
            for number, worker in enumerate(market.workers)
            if always_fits(worker.capacity, len(worker.skills))
        }
        """The numbers of the types whose decisions need no check of their size."""
        self.type_ids = np.array([worker.id for worker in market.workers], object)
        self.types, self.members = JsonNames(self.type_ids.tolist()), JsonNames(types.members)
        self.tasks, self.skills = JsonNames(board.ids), JsonNames(board.skills)
