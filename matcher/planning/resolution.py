"""How fine lookahead's programs can be, within a budget of memory and one of work."""

import numpy as np
from msgspec.structs import replace

from matcher.model.plan import Resolution
from matcher.policies.board import Board
from matcher.policies.layout import BY_SHARE
from matcher.policies.lookahead.table_sizes import CELL_BYTES, Supply, cells, size_tables
from matcher.policies.lookahead.task_states import TEAMS

# (times, exact skills, levels), finest first. Only what is stored gets coarser, never the steps.
_LADDER = ((24, 10, 12), (16, 9, 12), (12, 8, 10), (10, 6, 8), (8, 4, 6), (6, 2, 4), (4, 0, 3))
_ALWAYS_EXACT = 6  # up to here a program by subset is no slower than one by share
# Work is counted in moves weighed, and does not depend on the machine.
_TABLE_WORK = 1e8
_PRICE_WORK = 6e8
_MOST_STEPS, _FEWEST_STEPS = 25, 6


def finest(table_bytes: int) -> Resolution:
    return Resolution(*_LADDER[0], table_bytes)


def for_tables(board: Board, table_bytes: int) -> Resolution:
    supply = Supply.of(board)
    for times, exact_skills, levels in _LADDER:
        resolution = Resolution(times, exact_skills, levels, table_bytes)
        resolution = _within(board, supply, resolution, _TABLE_WORK)
        size = cells(size_tables(board, supply, resolution)).sum() * CELL_BYTES
        if size <= table_bytes:
            break
    return resolution


def for_prices(board: Board, tables: Resolution) -> tuple[Resolution, int]:
    """The programs to solve while looking for prices, and how many times."""
    supply = Supply.of(board)
    resolution = _within(board, supply, tables, _PRICE_WORK / _MOST_STEPS)
    steps = _PRICE_WORK / max(1, _work(board, supply, resolution))
    return resolution, int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS))


def _within(board: Board, supply: Supply, resolution: Resolution, work: float) -> Resolution:
    while resolution.exact_skills > _ALWAYS_EXACT and _work(board, supply, resolution) > work:
        resolution = replace(resolution, exact_skills=resolution.exact_skills - 1)
    return resolution


def _work(board: Board, supply: Supply, resolution: Resolution) -> float:
    tasks = size_tables(board, supply, resolution)
    moves = np.diff(supply.starts).astype(float)
    by_share = tasks["table_kind"] == BY_SHARE
    moves = np.where(by_share, moves * TEAMS, np.minimum(moves, tasks["shapes"]))
    # A task with more slots accepts more often, and so takes more steps.
    return float((moves * tasks["shapes"] * tasks["rows"] * (tasks["rows"] + 1)).sum())
