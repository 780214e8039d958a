"""Solving a LinearProgram: HiGHS through CVXPY, or the first-order method where that is too slow.

Deadlines are on the clock of time.monotonic.
"""

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from matcher.model.arrays import Floats, Ints
from matcher.planning.lp.first_order import solve_first_order
from matcher.planning.lp.standard_form import LinearProgram

SIMPLEX_ENTRIES = 130_000  # about 40,000 edges

_VISIBLE = 1e-6  # a gain this far below the largest is lost in a solver's tolerance
_SCALE = 100.0  # the largest gain, as HiGHS sees it


def solve_linear(program: LinearProgram, deadline: float = math.inf) -> tuple[Floats, Floats]:
    """Feasible values, and duals of at least 0."""
    values, duals = np.zeros(len(program.gain)), np.zeros(len(program.limit))
    gain = program.gain
    while gain.any():
        # Gains too small to be seen in one pass get the capacity that it left over in the next.
        top = gain.max()
        seen = np.where(gain >= top * _VISIBLE, gain, 0)
        room = np.maximum(0, program.limit - program.matrix @ values)
        upper = np.where(
            (seen == gain) | program.supplying(), np.maximum(0, program.upper - values), 0
        )
        more, prices = _solve_scaled(
            LinearProgram(seen / top, program.matrix, room, upper), deadline
        )
        values, duals, gain = program.repaired(values + more), duals + prices * top, gain - seen
    return values, duals


def solve_integer(
    program: LinearProgram, whole: Ints, deadline: float
) -> tuple[Floats | None, float]:
    """The best values found with the columns `whole` integral, and a bound on any such values."""
    scale = program.gain.max() / _SCALE
    values = _variable(program, integer=(whole,))
    problem = cp.Problem(
        cp.Maximize(program.gain / scale @ values), [program.matrix @ values <= program.limit]
    )
    if not _run(problem, deadline, mip_rel_gap=0, mip_abs_gap=1e-9):
        return None, math.inf
    info: Any = problem.solver_stats.extra_stats
    proved = -info.mip_dual_bound * scale
    found = info.primal_solution_status == 2  # HiGHS's code for feasible
    return values.value if found else None, proved if proved > 0 else math.inf


def _solve_scaled(program: LinearProgram, deadline: float) -> tuple[Floats, Floats]:
    rows, duals = program.can_bind(), np.zeros(len(program.limit))
    if not len(rows):
        return program.upper, duals
    binding = LinearProgram(program.gain, program.matrix[rows], program.limit[rows], program.upper)
    # An interrupted simplex has no answer, so time is kept back for the method that always has.
    halfway = (time.monotonic() + deadline) / 2
    exact = _simplex(binding, halfway) if binding.matrix.nnz <= SIMPLEX_ENTRIES else None
    values, duals[rows] = exact or solve_first_order(binding, deadline)
    return values, duals


def _simplex(program: LinearProgram, deadline: float) -> tuple[Floats, Floats] | None:
    values = _variable(program)
    rows = program.matrix @ values <= program.limit
    problem = cp.Problem(cp.Maximize(program.gain * _SCALE @ values), [rows])
    if not _run(problem, deadline) or problem.status != cp.OPTIMAL:
        return None
    return np.asarray(values.value), np.maximum(0, rows.dual_value) / _SCALE


def _variable(program: LinearProgram, integer: tuple[Ints] | bool = False) -> cp.Variable:
    bounds = [np.zeros(len(program.upper)), program.upper]
    return cp.Variable(len(program.upper), bounds=bounds, integer=integer)


def _run(problem: cp.Problem, deadline: float, **options: float) -> bool:
    """Whether HiGHS came back with anything."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY warns of a time limit, which callers expect
        try:
            data, chain, inverse = problem.get_problem_data(cp.HIGHS)
            options["time_limit"] = max(0.0, deadline - time.monotonic())
            answer = chain.solve_via_data(problem, data, solver_opts=options)
            problem.unpack_results(answer, chain, inverse)
        except (cp.SolverError, ValueError):  # the latter for a status that CVXPY does not know
            return False
    return problem.status in cp.settings.SOLUTION_PRESENT
