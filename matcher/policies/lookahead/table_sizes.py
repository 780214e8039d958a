"""Which tasks get a value table, of what size, and building them on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from matcher.model.arrays import Floats, Ints, Records
from matcher.model.plan import Resolution
from matcher.policies import layout
from matcher.policies.board import Board
from matcher.policies.lookahead.rollout import EXACT_DIVERSITY_SLOTS

CELL_BYTES = 4
MOST_ROWS = EXACT_DIVERSITY_SLOTS
MOST_SKILLS = 512

Result = TypeVar("Result")


@dataclass(frozen=True)
class Supply:
    """For each task, the edges of the worker types that could add to it."""

    starts: Ints
    edges: Ints

    @classmethod
    def of(cls, board: Board) -> "Supply":
        edges = board.arrays.edges
        profiles = board.arrays.profiles[edges["profile"]]
        order = np.lexsort((profiles["price"] - edges["value"], edges["mask"], edges["task"]))
        adds = (edges["last_link"] > edges["first_link"]) | (edges["value"] > 0)
        order = order[((profiles["chance"] > 0) & adds)[order]]
        return cls(np.searchsorted(edges["task"][order], np.arange(len(board.tasks) + 1)), order)

    def chances(self, board: Board) -> Floats:
        """For each task, the chance that the next arrival could add to it."""
        chances = board.arrays.profiles["chance"][board.arrays.edges["profile"][self.edges]]
        return np.diff(np.append(0, np.cumsum(chances))[self.starts])


def size_tables(board: Board, supply: Supply, resolution: Resolution) -> Records:
    """Copies of the supplied tasks, with the kind and size of table that each would have."""
    tasks = board.arrays.tasks.copy()
    skills = tasks["last_need"] - tasks["first_need"]
    covers = tasks["kind"] == layout.COVERS
    rows = board.arrays.details["capacity"]
    # Every worker worth taking covers a skill, so slots beyond the skills are worth nothing.
    rows = np.where(covers & ~tasks["valued"], np.minimum(rows, skills), rows)
    tabled = (tasks["kind"] != layout.CUSTOM) & (np.diff(supply.starts) > 0)
    tabled &= (rows > 0) & (rows <= MOST_ROWS) & (skills <= MOST_SKILLS)
    exact = (covers & (skills <= resolution.exact_skills)) | (skills == 0)
    tasks["table_kind"] = np.where(exact, layout.BY_SUBSET, layout.BY_SHARE) * tabled
    tasks["shapes"] = np.where(exact, 1 << skills * exact, resolution.levels) * tabled
    tasks["rows"], tasks["times"] = rows * tabled, resolution.times
    return tasks


def cells(tasks: Records) -> Ints:
    """The size of each table: its values, and then a stake for each need."""
    values = tasks["shapes"].astype(np.int64) * tasks["rows"] * tasks["times"]
    return np.where(values > 0, values + tasks["last_need"] - tasks["first_need"], 0)


def on_all_cores(work: Callable[[Ints], Result], tasks: Ints) -> list[Result]:
    """The split does not depend on the machine, so neither do sums over the results."""
    parts = np.array_split(tasks, min(64, 1 + len(tasks) // 32))
    if len(parts) == 1:
        return [work(tasks)]
    with ThreadPoolExecutor(min(len(parts), os.cpu_count() or 1)) as pool:
        return list(pool.map(work, parts))
