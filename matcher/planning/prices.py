"""What each worker type should cost, so that the tasks want no more of it than will come."""

import numpy as np
from numpy.typing import NDArray

from matcher.model.arrays import Floats, Ints
from matcher.model.plan import Resolution
from matcher.policies.board import Board
from matcher.policies.layout import NO_TABLE
from matcher.policies.lookahead.table_sizes import Supply, on_all_cores, size_tables
from matcher.policies.lookahead.task_program import demand, time_grid
from matcher.policies.lookahead.value_tables import knee

_TIMES = 8
# Both are shares of a worker type's typical gain.
_STEP = 0.1
# A task that can always get a worker for nothing is indifferent to taking one now, and all such
# tasks would wait until too few are left. A small markup settles that tie in favour of now.
_MARKUP = 0.01


def balance(board: Board, resolution: Resolution, lives: Floats, steps: int) -> Floats:
    """Subgradient steps on the Lagrangian dual, starting from the board's prices.

    Task i sees the share lives[i] of the arrivals.
    """
    profiles = board.arrays.profiles
    supply = Supply.of(board)
    tasks = board.arrays.tasks
    tasks[:] = size_tables(board, supply, resolution)
    priced = (tasks["table_kind"] != NO_TABLE) & (tasks["free"] > 0) & (lives > 0)
    times = time_grid(board.horizon, knee(board, supply), _TIMES)
    slots_coming = _slots_coming(board, lives, priced)
    scale = _typical_gains(board)
    for step in range(1, steps + 1):
        bought = _demand(board, supply, np.flatnonzero(priced), times, lives)
        excess = np.clip((bought - slots_coming) / np.maximum(slots_coming, 1e-9), -1, 1)
        profiles["price"] = np.maximum(0, profiles["price"] + _STEP * scale * excess / step**0.5)
        supply = Supply.of(board)
    prices: Floats = profiles["price"] + _MARKUP * scale
    return prices


def _demand(board: Board, supply: Supply, tasks: Ints, times: Floats, lives: Floats) -> Floats:
    parts = on_all_cores(
        lambda part: demand(board.arrays, part, supply.starts, supply.edges, times, lives), tasks
    )
    total: Floats = np.sum(parts, axis=0)
    return total


def _slots_coming(board: Board, lives: Floats, priced: NDArray[np.bool_]) -> Floats:
    """The slots that each type brings while its tasks live, less the LP's for unpriced tasks."""
    profiles, edges = board.arrays.profiles, board.arrays.edges
    drawn = np.bincount(edges["profile"], edges["draw"] * ~priced[edges["task"]], len(profiles))
    living = _mean_by_type(board, lives[edges["task"]], priced[edges["task"]])
    slots = np.maximum(0, profiles["capacity"] * living - drawn)
    slots_coming: Floats = slots * profiles["chance"] * board.horizon
    return slots_coming


def _typical_gains(board: Board) -> Floats:
    edges = board.arrays.edges
    running = np.append(0, np.cumsum(board.arrays.needs["unit"][board.arrays.links]))
    gains = running[edges["last_link"]] - running[edges["first_link"]] + edges["value"]
    return _mean_by_type(board, gains, gains > 0)


def _mean_by_type(board: Board, values: Floats, counted: NDArray[np.bool_]) -> Floats:
    types, size = board.arrays.edges["profile"][counted], len(board.arrays.profiles)
    counts = np.maximum(1, np.bincount(types, minlength=size))
    return np.bincount(types, values[counted], size) / counts
