"""The value tables of one plan, shared by every engine that runs it."""

import numpy as np

from matcher.model.arrays import Records
from matcher.model.plan import Resolution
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

_HORIZONS = 2  # tables reach past the horizon, for days that are busier than forecast


def knee(board: Board, supply: Supply) -> float:
    """The arrivals in which the busiest task sees one worker: values bend about there."""
    return 1 / max(supply.chances(board).max(initial=0), 4 / board.horizon)


class ValueTables:
    """Building them also tells the board's tasks where theirs are."""

    def __init__(self, board: Board, resolution: Resolution) -> None:
        supply, arrays = Supply.of(board), board.arrays
        self.knee, self.last = knee(board, supply), float(_HORIZONS * board.horizon)
        self.times = time_grid(self.last, self.knee, resolution.times)
        tasks = arrays.tasks
        tasks[:] = size_tables(board, supply, resolution)
        # The first cells stay 0, and stand in for the values of a task that has none here.
        zeros = resolution.times
        size = _allot(tasks, zeros, resolution.table_bytes - zeros * CELL_BYTES)
        self.tables = tables = np.zeros(zeros + size, np.float32)
        if len(tabled := np.flatnonzero(tasks["table_kind"] != NO_TABLE)):
            horizon = float(board.horizon)
            on_all_cores(
                lambda part: tabulate(
                    arrays, part, supply.starts, supply.edges, self.times, horizon, tables
                ),
                tabled,
            )
        for task in tasks[tasks["table_kind"] == BY_SHARE]:
            needs = arrays.needs[task["first_need"] : task["last_need"]]
            start = task["table"] + int(task["rows"]) * int(task["shapes"]) * len(self.times)
            needs["stake"] = tables[start : start + len(needs)]
        board.refresh()


def _allot(tasks: Records, start: int, free_bytes: int) -> int:
    """Place as many tables as fit, smallest first, and return the cells that they take."""
    sizes = cells(tasks)
    order = np.argsort(sizes, kind="stable")
    left_out = order[np.cumsum(sizes[order]) * CELL_BYTES > free_bytes]
    tasks["table_kind"][left_out], sizes[left_out] = NO_TABLE, 0
    tasks["table"] = start + np.cumsum(sizes) - sizes
    return int(sizes.sum())
