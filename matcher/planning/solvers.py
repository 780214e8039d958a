"""Solving a Program: HiGHS through CVXPY, or the first-order method where that is too slow."""

import math
import time
import warnings

import cvxpy as cp
import numpy as np

from matcher.errors import MatcherError
from matcher.graph import Floats
from matcher.planning.program import Program

_VISIBLE = 1e-6  # a gain this far below the largest is lost in a solver's tolerance


def solve_linear(program: Program, deadline: float = math.inf) -> tuple[Floats, Floats]:
    """Feasible values and duals of at least 0. `deadline` is on time.monotonic's clock."""
    values, duals = np.zeros(len(program.gain)), np.zeros(len(program.limit))
    gain = program.gain
    while gain.any():
        # Gains too small to be seen in one pass get the capacity that it left over in the next.
        top = gain.max()
        seen = np.where(gain >= top * _VISIBLE, gain, 0)
        room = np.maximum(0, program.limit - program.matrix @ values)
        rest = Program(seen / top, program.matrix, room, np.maximum(0, program.upper - values))
        more, prices = _solve_scaled(rest, deadline)
        values, duals, gain = program.repaired(values + more), duals + prices * top, gain - seen
    return values, duals


def _solve_scaled(program: Program, deadline: float) -> tuple[Floats, Floats]:
    rows = np.flatnonzero(program.matrix.maximum(0) @ program.upper > program.limit)
    duals = np.zeros(len(program.limit))
    if not len(rows):
        return program.upper, duals
    binding = Program(program.gain, program.matrix[rows], program.limit[rows], program.upper)
    values, duals[rows] = _simplex(binding, deadline)
    return values, duals


def _simplex(program: Program, deadline: float) -> tuple[Floats, Floats]:
    values = cp.Variable(len(program.gain), bounds=[np.zeros(len(program.gain)), program.upper])
    rows = program.matrix @ values <= program.limit
    problem = cp.Problem(cp.Maximize(program.gain @ values), [rows])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver=cp.HIGHS, time_limit=max(0.0, deadline - time.monotonic()))
    if values.value is None:
        raise MatcherError("HiGHS failed")
    return values.value, np.maximum(0, rows.dual_value)
