"""The value tables of one plan, shared by every engine that runs it."""

import numpy as np
from numpy.typing import NDArray

from matcher.model.arrays import Ints, Records
from matcher.model.plan import Resolution
from matcher.policies.assigning import refresh_tasks
from matcher.policies.board import Board
from matcher.policies.layout import BY_SHARE, NO_TABLE
from matcher.policies.lookahead.table_sizes import (
    CELL_BYTES,
    Supply,
    cells,
    on_all_cores,
    size_tables,
)
from matcher.policies.lookahead.task_program import tabulate, time_grid

_TABLE_FIELDS = ("table", "table_kind", "shapes", "rows", "times", "planned")
_HORIZONS = 2  # tables reach past the horizon, for days that are busier than forecast


def knee(board: Board, supply: Supply) -> float:
    """The arrivals in which the busiest task sees one worker: values bend about there."""
    return 1 / max(supply.chances(board).max(initial=0), 4 / board.horizon)


class ValueTables:
    def __init__(self, board: Board, resolution: Resolution) -> None:
        supply = Supply.among(board, np.arange(board.used["edges"]), 0)
        self._resolution = resolution
        self.knee, self.last = knee(board, supply), float(_HORIZONS * board.horizon)
        self.times = time_grid(self.last, self.knee, resolution.times)
        tasks = size_tables(board, supply, resolution)
        # The first cells stay 0, and stand in for the values of a task that has none here.
        zeros = resolution.times
        size = self._allot(tasks, zeros, resolution.table_bytes - zeros * CELL_BYTES)
        self.tables = np.zeros(zeros + size, np.float32)
        tasks["planned"] = True
        self._fill(board, supply, tasks, self.tables)
        self._rows = tasks
        self._planned = {task.id: (task, number) for number, task in enumerate(board.tasks)}

    def attach(self, board: Board, edges: Ints, first_task: int) -> None:
        """Give the board's newest tasks their tables, building those that the plan lacks."""
        known = np.full(len(board.tasks) - first_task, -1)
        for at, task in enumerate(board.tasks[first_task:]):
            planned, number = self._planned.get(task.id, (None, -1))
            if planned is not None and planned.same_as(task):
                known[at] = number
        if (known < 0).any():
            edges = edges[known[board.arrays.edges["task"][edges] - first_task] < 0]
            supply = Supply.among(board, edges, first_task)
            tasks = size_tables(board, supply, self._resolution)
            held = self.tables.nbytes + board.used["tables"] * CELL_BYTES
            size = self._allot(tasks, board.used["tables"], self._resolution.table_bytes - held)
            board.claim("tables", size)
            self._fill(board, supply, tasks, board.arrays.tables)
        rows = board.arrays.tasks[first_task : len(board.tasks)]
        for name in _TABLE_FIELDS:
            rows[name][known >= 0] = self._rows[name][known[known >= 0]]
        for at in np.flatnonzero(rows["table_kind"] == BY_SHARE).tolist():
            row, needs = rows[at], board.needs_of(first_task + at)
            start = row["table"] + int(row["rows"]) * int(row["shapes"]) * len(self.times)
            tables = self.tables if row["planned"] else board.arrays.tables
            needs["stake"] = tables[start : start + len(needs)]
        refresh_tasks(board.arrays, first_task, len(board.tasks))

    def _allot(self, tasks: Records, start: int, free_bytes: int) -> int:
        """Place as many tables as fit, smallest first, and return the cells that they take."""
        sizes = cells(tasks)
        order = np.argsort(sizes, kind="stable")
        left_out = order[np.cumsum(sizes[order]) * CELL_BYTES > free_bytes]
        tasks["table_kind"][left_out], sizes[left_out] = NO_TABLE, 0
        tasks["table"] = start + np.cumsum(sizes) - sizes
        return int(sizes.sum())

    def _fill(
        self, board: Board, supply: Supply, tasks: Records, tables: NDArray[np.float32]
    ) -> None:
        board.arrays.tasks[supply.first_task : len(board.tasks)] = tasks
        horizon = float(board.horizon)
        on_all_cores(
            lambda part: tabulate(
                board.arrays, part, supply.starts, supply.edges, self.times, horizon, tables
            ),
            np.flatnonzero(tasks["table_kind"] != NO_TABLE),
        )
