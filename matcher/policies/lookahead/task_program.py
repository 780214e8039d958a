"""One task's dynamic program over (shape, free slots, arrivals left), with workers at a price.

A *shape* says what the task still lacks: the exact subset of its skills, or the share of its
stakes (`matcher.policies.lookahead.task_states`). Row c of the values is for c free slots.
"""

import math

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import inner, kernel
from matcher.model.arrays import Floats, Ints, Row
from matcher.policies.layout import BY_SUBSET, Arrays
from matcher.policies.lookahead.task_states import TaskProgram, build_program

_ACCEPTANCES_PER_STEP = 0.5


@kernel
def tabulate(
    arrays: Arrays,
    tasks: Ints,
    starts: Ints,
    suppliers: Ints,
    times: Floats,
    horizon: float,
    tables: NDArray[np.float32],
) -> None:
    """Fill each task's table, which ends with its stakes.

    Task i has the edges suppliers[starts[i]:starts[i + 1]], sorted by mask and then by price.
    """
    for at in tasks:
        edges = suppliers[starts[at] : starts[at + 1]]
        task = arrays.tasks[arrays.edges[edges[0]].task]
        program = build_program(arrays, task, edges, horizon)
        lengths, stored = _steps(program, times, task.rows)
        values = _values(program, lengths, np.ones((task.rows + 1, task.shapes), np.bool_))
        cell = task.table
        for row in range(1, task.rows + 1):
            for shape in range(task.shapes):
                for step in stored:
                    tables[cell] = values[step, row, shape]
                    cell += 1
        for stake in program.stakes:
            tables[cell] = stake
            cell += 1


@kernel
def demand(
    arrays: Arrays, tasks: Ints, starts: Ints, suppliers: Ints, times: Floats, lives: Floats
) -> Floats:
    """How many slots of each worker type the tasks expect to buy at the current prices.

    Each starts from its team so far, and sees the share lives[i] of the arrivals.
    """
    bought = np.zeros(len(arrays.profiles))
    for at in tasks:
        edges = suppliers[starts[at] : starts[at + 1]]
        task = arrays.tasks[at]
        program = build_program(arrays, task, edges, times[-1])
        rows = min(task.free, task.rows)
        mass = np.zeros((rows + 1, task.shapes))
        if task.table_kind == BY_SUBSET:
            mass[rows, task.unmet] = 1
        else:
            mass[rows, int(program.share * (task.shapes - 1) + 0.5)] = 1
        lengths, _ = _steps(program, times * lives[at], rows)
        values = _values(program, lengths, _reachable(program, mass))
        _follow(program, lengths, values, mass, bought)
    return bought


@inner
def _steps(program: TaskProgram, times: Floats, rows: int) -> tuple[Floats, Ints]:
    """The task's own steps, each holding few acceptances, and those at which `times` fall."""
    supplied = 0.0
    for at in range(len(program.suppliers)):
        supplied += program.suppliers[at].chance
    stored = np.zeros(len(times), np.int64)
    for k in range(1, len(times)):
        # With n arrivals left and c slots, a task accepts no more than about c + 1 in n.
        seen = supplied * (times[k] - times[k - 1])
        accepted = min(seen, (rows + 1) * math.log1p(seen / (1 + supplied * times[k - 1])))
        stored[k] = stored[k - 1] + 1 + int(accepted / _ACCEPTANCES_PER_STEP)
    lengths = np.empty(stored[-1])
    for k in range(1, len(times)):
        for step in range(stored[k - 1], stored[k]):
            lengths[step] = (times[k] - times[k - 1]) / (stored[k] - stored[k - 1])
    return lengths, stored


@inner
def _waiting(length: float, rate: float) -> float:
    """How much of a step passes before the first acceptance, on average.

    It stays below 1 / rate, so a value never passes the best outcome, however long the step.
    """
    x = rate * length
    return length / (1 + x / 2 + x * x / 12)


@inner
def _worth(move: Row, after: Floats, row: int) -> float:
    low = after[row, move.shape]
    return float(move.gain + low + move.blend * (after[row, move.upper] - low))


@inner
def _values(program: TaskProgram, lengths: Floats, wanted: NDArray[np.bool_]) -> Floats:
    """Integrate backwards from no arrivals left."""
    rows, shapes = wanted.shape
    values = np.zeros((len(lengths) + 1, rows, shapes))
    middle = np.zeros((rows, shapes))
    moves, suppliers, first_move = program.moves, program.suppliers, program.first_move
    for step in range(len(lengths)):
        for row in range(1, rows):
            for shape in range(shapes):
                if not wanted[row, shape]:
                    continue
                value, rate, surplus = values[step, row, shape], 0.0, 0.0
                for at in range(first_move[shape], first_move[shape + 1]):
                    move = moves[at]
                    worth = _worth(move, middle, row - 1) - value
                    for number in range(move.first_supplier, move.last_supplier):
                        supplier = suppliers[number]
                        if supplier.price >= worth:
                            break
                        rate += supplier.chance
                        surplus += supplier.chance * (worth - supplier.price)
                growth = surplus * _waiting(lengths[step], rate)
                values[step + 1, row, shape] = value + growth
                middle[row, shape] = value + growth / 2
    return values


@inner
def _reachable(program: TaskProgram, mass: Floats) -> NDArray[np.bool_]:
    reached = np.zeros(mass.shape, np.bool_)
    for row in range(len(mass) - 1, 0, -1):
        for shape in range(mass.shape[1]):
            if mass[row, shape] > 0 or reached[row, shape]:
                reached[row, shape] = True
                for at in range(program.first_move[shape], program.first_move[shape + 1]):
                    reached[row - 1, program.moves[at].shape] = True
                    reached[row - 1, program.moves[at].upper] = True
    return reached


@inner
def _follow(
    program: TaskProgram, lengths: Floats, values: Floats, mass: Floats, bought: Floats
) -> None:
    """Carry the task's chances forwards through its own policy, adding up what it buys."""
    moves, suppliers, first_move = program.moves, program.suppliers, program.first_move
    entering = np.zeros(mass.shape)
    cutoffs = np.empty(len(moves), np.int64)
    for step in range(len(lengths) - 1, -1, -1):
        now = values[step]
        for row in range(len(mass) - 1, 0, -1):
            for shape in range(mass.shape[1]):
                present = mass[row, shape] + entering[row, shape] / 2
                mass[row, shape] += entering[row, shape]
                entering[row, shape] = 0
                if present < 1e-5:
                    continue
                rate = 0.0
                for at in range(first_move[shape], first_move[shape + 1]):
                    worth = _worth(moves[at], now, row - 1) - now[row, shape]
                    number = moves[at].first_supplier
                    while number < moves[at].last_supplier and suppliers[number].price < worth:
                        rate += suppliers[number].chance
                        number += 1
                    cutoffs[at] = number
                exposed = present * _waiting(lengths[step], rate)
                mass[row, shape] -= exposed * rate
                for at in range(first_move[shape], first_move[shape + 1]):
                    move = moves[at]
                    for number in range(move.first_supplier, cutoffs[at]):
                        taken = exposed * suppliers[number].chance
                        bought[suppliers[number].profile] += taken
                        entering[row - 1, move.shape] += taken * (1 - move.blend)
                        entering[row - 1, move.upper] += taken * move.blend


def time_grid(last: float, knee: float, count: int) -> Floats:
    """Counts of arrivals left from 0 to `last`: evenly spaced below `knee`, geometric above."""
    return knee * np.expm1(np.linspace(0, math.log1p(last / knee), count))
