"""A first-order method for programs on which the simplex method would take minutes.

It is the primal-dual hybrid gradient with Halpern's anchoring, reflection and restarts. Each
epoch moves only the columns that are in use or nearly worth using. The answer is repaired and the
bound comes from weak duality, so neither rests on convergence.
"""

import time

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import kernel
from matcher.model.arrays import Floats
from matcher.planning.lp.standard_form import LinearProgram

_EPOCHS = [min(300, round(20 * 1.3**epoch)) for epoch in range(40)]
_GAP = 5e-5
_WIDEST_GAP = 3e-3
_PATIENCE = 4e8  # matrix entries visited, after which the gap that is accepted has doubled
_LEAST_WORK = 3e7  # done even past the deadline, which compiling alone may have used up


def solve_first_order(program: LinearProgram, deadline: float) -> tuple[Floats, Floats]:
    """The best feasible values and the best duals that were met on the way."""
    values, duals = np.zeros(len(program.gain)), np.zeros(len(program.limit))
    best_values, best_duals = values.copy(), duals
    value, bound = 0.0, program.bound(duals)
    balance = program.gain.sum() / np.count_nonzero(program.gain)
    active, size, work = np.arange(len(values)), abs(program.matrix), 0
    for steps in _EPOCHS:
        part = LinearProgram(
            program.gain[active], program.matrix[:, active], program.limit, program.upper[active]
        )
        before = duals
        values[active], duals, balance = _epoch(part, values[active], duals, balance, steps)
        feasible = program.repaired(values)
        if (earned := program.value(feasible)) > value:
            value, best_values = earned, feasible
        if (proved := program.bound(duals)) < bound:
            bound, best_duals = proved, duals
        work += steps * part.matrix.nnz
        gap = min(_WIDEST_GAP, _GAP * (1 + (work / _PATIENCE) ** 2))
        if bound - value <= gap * bound or (work > _LEAST_WORK and time.monotonic() > deadline):
            break
        doubt = size.T @ (np.abs(duals - before) + 0.02 * duals)
        active = np.flatnonzero((values > 0) | (program.margins(duals) >= -doubt))
    return best_values, best_duals


def _epoch(
    program: LinearProgram, values: Floats, duals: Floats, balance: float, steps: int
) -> tuple[Floats, Floats, float]:
    """New values and duals, and a new balance between their step sizes."""
    matrix, size, scale = program.matrix, abs(program.matrix), np.sqrt(program.upper)
    load = size @ scale
    value_step = np.maximum(scale, 1e-150) / np.maximum(size.sum(axis=0), 1)
    dual_step = 1 / np.where(load > 0, load, 1)
    new_values, new_duals = _iterate(
        (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data),
        (program.gain, program.upper, value_step / balance, values),
        (program.limit, dual_step * balance, duals),
        steps,
    )
    primal = np.sqrt(((new_values - values) ** 2 / value_step).sum())
    dual = np.sqrt(((new_duals - duals) ** 2 / dual_step).sum())
    if primal > 0 and dual > 0:
        balance = np.sqrt(balance * dual / primal)
    return new_values, new_duals, balance


@kernel
def _iterate(
    matrix: tuple[NDArray[np.uint32], NDArray[np.uint32], Floats],
    columns: tuple[Floats, Floats, Floats, Floats],
    rows: tuple[Floats, Floats, Floats],
    steps: int,
) -> tuple[Floats, Floats]:
    starts, row_of, entries = matrix
    gain, upper, value_step, first_values = columns
    limit, dual_step, first_duals = rows
    values, duals, load = first_values.copy(), first_duals.copy(), np.zeros(len(limit))
    for step in range(steps):
        keep, last = (step + 1) / (step + 2), step == steps - 1
        for column in range(len(gain)):
            margin = gain[column]
            for at in range(starts[column], starts[column + 1]):
                margin -= entries[at] * duals[row_of[at]]
            moved = min(max(values[column] + value_step[column] * margin, 0.0), upper[column])
            mirrored = 2 * moved - values[column]
            if mirrored != 0:
                for at in range(starts[column], starts[column + 1]):
                    load[row_of[at]] += entries[at] * mirrored
            values[column] = moved if last else keep * mirrored + (1 - keep) * first_values[column]
        for row in range(len(limit)):
            moved = max(duals[row] + dual_step[row] * (load[row] - limit[row]), 0.0)
            mirrored = 2 * moved - duals[row]
            duals[row] = moved if last else keep * mirrored + (1 - keep) * first_duals[row]
            load[row] = 0
    return values, duals
