"""Finding the few roles that a worker might take, or the reverse, by skill or by grid cell.

A search finds every pair that `rules.judge` allows, and some more, in no fixed order. The grid is
one of cubes around the Earth, so the poles and the date line need no care.
"""

import math

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.eligibility.layout import (
    ANYONE,
    ANYWHERE,
    LEVELS,
    LISTED,
    SMALLEST_CELL_KM,
    Index,
    Roles,
    Workers,
)
from matcher.eligibility.postings import file, is_filed, search, unfile
from matcher.model.arrays import Ints, Row

_MOST_CELLS = 64  # of one level, within a radius
_MARGIN_KM = 0.01  # for the rounding of a posting's place


@routine
def file_role(roles: Roles, number: int) -> None:
    role, index = roles.rows[number], roles.index
    count = _ask_for_role(index, roles, number, LEVELS + 1)
    by_needs = role.first_tag >= 0 and role.first_required == role.first_test and not role.value
    tagged = count - 1 if by_needs else 0
    count -= not roles.levels >> LEVELS
    if math.isnan(role.x):
        index.keys[count], count = ANYWHERE, count + 1
    for level in range(0 if math.isnan(role.x) else LEVELS):
        index.keys[count], count = _cell_of(role, level), count + (roles.levels >> level & 1)
    if count == 0:  # so that it counts as filed
        index.keys[0], count = role.task ^ LISTED, 1
    file(index, number, count, role.first_tag, tagged)


@routine
def file_worker(workers: Workers, number: int) -> None:
    worker, index = workers.rows[number], workers.index
    last = worker.last_mark if worker.listed else worker.first_mark
    count = _ask_for_worker(index, workers, number, worker.first_skill, last)
    level = _level(worker)
    index.keys[count] = _cell_of(worker, level) if level < LEVELS else ANYWHERE
    if level < LEVELS:
        workers.radii[level] = max(workers.radii[level], worker.radius, 1e-9)
    file(index, number, count + 1, 0, 0)


@routine
def roles_near(roles: Roles, workers: Workers, number: int, by_list: bool) -> int:
    """Put a worker's candidates in `roles.index.found`, and count them.

    Without `by_list`, these are the ones that it would have if it listed no tasks.
    """
    worker, index = workers.rows[number], roles.index
    level, by_list = _level(worker), by_list and worker.listed
    levels = roles.levels | (level < LEVELS) << level | by_list << LEVELS
    if levels != roles.levels:
        _file_again(roles, levels)
    first = worker.first_mark if by_list else worker.first_skill
    last = worker.last_mark if by_list else worker.first_mark
    end = count = _ask_for_worker(index, workers, number, first, last)
    if level < LEVELS:
        index.keys[count] = ANYWHERE
        end = _add_cells(index.keys, count + 1, worker, level, worker.radius)
    return search(index, count, end - count)


@routine
def workers_near(workers: Workers, roles: Roles, number: int) -> int:
    """Put a role's candidates in `workers.index.found`, and count them."""
    role, index = roles.rows[number], workers.index
    end = count = _ask_for_role(index, roles, number, LEVELS * _MOST_CELLS + 1)
    if not math.isnan(role.x):
        index.keys[count], end = ANYWHERE, count + 1
        for level in range(LEVELS):
            if workers.radii[level]:
                end = _add_cells(index.keys, end, role, level, workers.radii[level])
    return search(index, count, end - count)


@inner
def _file_again(roles: Roles, levels: int) -> None:
    """Most markets search one level or none, so a role is filed only in those that are searched."""
    roles.levels = levels
    for number in range(len(roles.rows)):
        if is_filed(roles.index, number):
            unfile(roles.index, number)
            file_role(roles, number)


@routine
def _ask_for_role(index: Index, roles: Roles, number: int, room: int) -> int:
    """Make it the probe, and write the keys of which every worker who fits it has one."""
    role = roles.rows[number]
    required = roles.keys[role.first_required : role.first_test]
    skills = required[-1:] if len(required) else roles.keys[role.first_need : role.first_required]
    reserve(index, "keys", len(skills) + 2 + room)
    for at in range(len(skills)):
        index.keys[at] = skills[at]
    count = len(skills)
    if role.value and not len(required):
        index.keys[0], count = ANYONE, 1
    index.keys[count] = role.task ^ LISTED
    _set_probe(index, role, math.inf, _bloom(required))
    return count + 1


@routine
def _ask_for_worker(index: Index, workers: Workers, number: int, first: int, last: int) -> int:
    worker = workers.rows[number]
    reserve(index, "keys", last - first + 1 + _MOST_CELLS)
    for at in range(first, last):
        index.keys[at - first] = workers.keys[at]
    skills = _bloom(workers.keys[worker.first_skill : worker.first_mark])
    _set_probe(index, worker, worker.radius * 1.00001 + _MARGIN_KM, ~skills)
    return last - first


@inner
def _set_probe(index: Index, row: Row, radius: float, skills: int) -> None:
    probe = index.probe[0]
    probe.x, probe.y, probe.z, probe.radius, probe.skills = row.x, row.y, row.z, radius, skills


@inner
def _bloom(skills: Ints) -> int:
    bits = 0
    for skill in skills:
        bits |= 1 << (skill & 31) | 1 << (skill >> 5 & 31)
    return bits


@inner
def _level(worker: Row) -> int:
    """The first whose cells are as wide as the worker's radius. LEVELS if it goes anywhere."""
    level = LEVELS if math.isnan(worker.x) else 0
    while level < LEVELS and SMALLEST_CELL_KM * (1 << level) < worker.radius:
        level += 1
    return level


@inner
def _step(km: float, level: int) -> int:
    return math.floor(km / (SMALLEST_CELL_KM * (1 << level)))


@inner
def _cell(level: int, i: int, j: int, k: int) -> int:
    return (((level + 1) << 48) + (i << 32) + (j << 16) + k) * 0x2545_F491_4F6C_DD1D


@inner
def _cell_of(row: Row, level: int) -> int:
    return _cell(level, _step(row.x, level), _step(row.y, level), _step(row.z, level))


@inner
def _add_cells(cells: Ints, count: int, row: Row, level: int, radius: float) -> int:
    radius += 1e-6  # so that rounding loses nobody who is exactly that far away
    for i in range(_step(row.x - radius, level), _step(row.x + radius, level) + 1):
        for j in range(_step(row.y - radius, level), _step(row.y + radius, level) + 1):
            for k in range(_step(row.z - radius, level), _step(row.z + radius, level) + 1):
                cells[count] = _cell(level, i, j, k)
                count += 1
    return count
