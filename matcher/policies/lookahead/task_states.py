"""The states of a task's program, and the moves between them.

A narrow coverage task has a shape for each subset of its skills. Any other task is described by
one number: the share of its *stakes* still to be earned, where a skill's stake is the part that
it plays in the task's prospects. Its moves are averaged over a few typical teams of that share.
"""

import math
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import inner
from matcher.model.arrays import Floats, Ints, Records, Row
from matcher.policies.layout import BY_SUBSET, MASK_BITS, Arrays
from matcher.policies.task_rows import falloff

TEAMS = 4
_LIKED_PER_SLOT = 3.0
_UNLIKED = 0.03  # the exposure of a need that no liked supplier meets

SUPPLIER = np.dtype([("price", "f8"), ("chance", "f8"), ("profile", "i8")])
# Suppliers that bring the same skills make one move, which lands between `shape` and `upper`.
MOVE = np.dtype(
    [
        ("gain", "f8"),
        ("blend", "f8"),
        ("shape", "i4"),
        ("upper", "i4"),
        ("first_supplier", "i4"),
        ("last_supplier", "i4"),
    ]
)


class TaskProgram(NamedTuple):
    suppliers: Records
    moves: Records
    first_move: Ints
    stakes: Floats
    share: float
    """That of the task's team so far."""


@inner
def build_program(arrays: Arrays, task: Row, edges: Ints, horizon: float) -> TaskProgram:
    by_subset = task.table_kind == BY_SUBSET
    suppliers = np.empty(len(edges), SUPPLIER)
    groups, count = np.empty(len(edges) + 1, np.int64), 0
    wide = task.last_need - task.first_need > MASK_BITS
    for at in range(len(edges)):
        edge = arrays.edges[edges[at]]
        profile, supplier = arrays.profiles[edge.profile], suppliers[at]
        supplier.price, supplier.profile = profile.price - edge.value, edge.profile
        supplier.chance = profile.chance if by_subset else profile.chance / TEAMS
        if at == 0 or wide or edge.mask != arrays.edges[edges[at - 1]].mask:
            groups[count] = at
            count += 1
    groups[count] = len(edges)
    moves = np.empty(task.shapes * count * (1 if by_subset else TEAMS), MOVE)
    first_move = np.zeros(task.shapes + 1, np.int64)
    stakes = np.zeros(task.last_need - task.first_need)
    program = TaskProgram(suppliers, moves, first_move, stakes, 0.0)
    if by_subset:
        _subset_moves(arrays, task, edges, groups[: count + 1], program)
        return program
    exposures, share = np.zeros(len(stakes)), 0.0
    _set_stakes(arrays, task, edges, horizon, stakes, exposures)
    for at in range(len(stakes)):
        share += stakes[at] * falloff(task.kind, arrays.needs[task.first_need + at].count)
    teams = _typical_teams(task, exposures, stakes)
    _share_moves(arrays, task, edges, groups[: count + 1], teams, program)
    return TaskProgram(suppliers, moves, first_move, stakes, share)


@inner
def _add_move(
    program: TaskProgram, at: int, gain: float, lands: float, groups: Ints, group: int
) -> int:
    move = program.moves[at]
    move.first_supplier, move.last_supplier = groups[group], groups[group + 1]
    move.gain, move.shape, move.upper = gain, int(lands), math.ceil(lands)
    move.blend = lands - int(lands)
    return at + 1 if gain > program.suppliers[move.first_supplier].price else at


@inner
def _subset_moves(
    arrays: Arrays, task: Row, edges: Ints, groups: Ints, program: TaskProgram
) -> None:
    count = 0
    for unmet in range(task.shapes):
        for group in range(len(groups) - 1):
            edge, gain = arrays.edges[edges[groups[group]]], 0.0
            for link in range(edge.first_link, edge.last_link):
                need = arrays.links[link]
                gain += arrays.needs[need].unit * (unmet >> (need - task.first_need) & 1)
            count = _add_move(program, count, gain, float(unmet & ~edge.mask), groups, group)
        program.first_move[unmet + 1] = count


@inner
def _set_stakes(
    arrays: Arrays, task: Row, edges: Ints, horizon: float, stakes: Floats, exposures: Floats
) -> None:
    """Weigh each need by the suppliers that the task would most like to take, a few for each slot.

    Its exposure is how often they meet it. Its stake is the surplus that they would lose if it were
    met already, which saturates at its whole weight.
    """
    nets, rates = np.empty(len(edges)), np.empty(len(edges))
    low = high = total = 0.0
    for at in range(len(edges)):
        edge = arrays.edges[edges[at]]
        rates[at] = min(arrays.profiles[edge.profile].chance * horizon, 1.0)
        nets[at] = edge.value - arrays.profiles[edge.profile].price
        for link in range(edge.first_link, edge.last_link):
            nets[at] += arrays.needs[arrays.links[link]].unit
        high = max(high, nets[at])
    for _ in range(12):
        cut, liked = (low + high) / 2, 0.0
        for at in range(len(edges)):
            liked += rates[at] * (nets[at] > cut)
        low, high = (cut, high) if liked > _LIKED_PER_SLOT * task.rows else (low, cut)
    for at in range(len(edges)):
        edge = arrays.edges[edges[at]]
        for link in range(edge.first_link, edge.last_link if nets[at] > low else 0):
            need, unit = arrays.links[link] - task.first_need, arrays.needs[arrays.links[link]].unit
            exposures[need] += rates[at] / _LIKED_PER_SLOT
            stakes[need] += (
                rates[at] / _LIKED_PER_SLOT * min(1.0, (nets[at] - low) / (unit + 1e-300))
            )
    for need in range(len(stakes)):
        exposures[need] += _UNLIKED
        unit = arrays.needs[task.first_need + need].unit
        stakes[need] = -unit * math.expm1(-stakes[need] - _UNLIKED)
        total += stakes[need]
    for need in range(len(stakes)):
        stakes[need] /= total + 1e-300


@inner
def _typical_teams(task: Row, exposures: Floats, stakes: Floats) -> Ints:
    """For each shape and typical team, the count of each need. Teams grow as the share falls."""
    teams = np.empty((task.shapes, TEAMS, len(stakes)), np.int64)
    for team in range(TEAMS):
        counts = np.zeros(len(stakes), np.int64)
        due = np.empty(len(stakes))
        for need in range(len(stakes)):
            due[need] = _delay(team, need, 0) / exposures[need]
        share = 1.0
        for shape in range(task.shapes - 1, -1, -1):
            while True:
                first = 0
                for need in range(len(due)):
                    first = need if due[need] < due[first] else first
                count = counts[first]
                drop = stakes[first] * (falloff(task.kind, count) - falloff(task.kind, count + 1))
                if due[first] == math.inf or share - drop / 2 <= shape / (task.shapes - 1):
                    break
                share -= drop
                counts[first] += 1
                more = count + 1 < task.rows and falloff(task.kind, count + 1) > 0
                due[first] += (
                    _delay(team, first, count + 1) / exposures[first] if more else math.inf
                )
            for need in range(len(stakes)):
                teams[shape, team, need] = counts[need]
    return teams


@inner
def _delay(team: int, need: int, count: int) -> float:
    """An exponential waiting time, without randomness: the teams spread over its quantiles."""
    turn = (need * 0.6180339887 + count * 0.4142135624 + (team + 0.5) / TEAMS) % 1
    return -math.log1p(-turn)


@inner
def _share_moves(
    arrays: Arrays, task: Row, edges: Ints, groups: Ints, teams: Ints, program: TaskProgram
) -> None:
    count = 0
    for shape in range(task.shapes):
        for team in range(TEAMS):
            for group in range(len(groups) - 1):
                edge, gain, drop = arrays.edges[edges[groups[group]]], 0.0, 0.0
                for link in range(edge.first_link, edge.last_link):
                    need = arrays.links[link] - task.first_need
                    met = teams[shape, team, need]
                    left = falloff(task.kind, met)
                    gain += arrays.needs[arrays.links[link]].unit * left
                    drop += program.stakes[need] * (left - falloff(task.kind, met + 1))
                lands = max(0.0, shape - drop * (task.shapes - 1))
                count = _add_move(program, count, gain, lands, groups, group)
        program.first_move[shape + 1] = count
