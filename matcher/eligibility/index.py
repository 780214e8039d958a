"""Finding the few roles that a worker might take, or the reverse, by skill or by grid cell.

A search finds every pair that `rules.judge` allows, and some more, in no fixed order. The grid is
one of cubes around the Earth, so the poles and the date line need no care.
"""

import math

import numpy as np

from matcher.columnar.kernels import frequent, inner, lean
from matcher.eligibility.layout import ANYWHERE, GONE, LEVELS, SMALLEST_CELL_KM, Listing
from matcher.model.arrays import Ints, Row

ENTRIES, SEARCHES, _CELLS = range(3)
COUNTERS = _CELLS + 1 + 64 * LEVELS


@frequent
def file_role(roles: Listing, number: int) -> None:
    role = roles.rows[number]
    for at in range(role.first_filed, role.first_test):
        _file(roles, roles.keys[at], number)
    if math.isnan(role.x):
        _file(roles, ANYWHERE, number)
    else:
        for level in range(LEVELS):
            _file(roles, _cell_of(role, level), number)


@frequent
def file_worker(workers: Listing, number: int) -> None:
    worker = workers.rows[number]
    for at in range(worker.first_skill, worker.last_mark if worker.listed else worker.first_mark):
        _file(workers, workers.keys[at], number)
    level = _level(worker)
    _file(workers, _cell_of(worker, level) if level < LEVELS else ANYWHERE, number)
    if level < LEVELS:
        workers.radii[level] = max(workers.radii[level], worker.radius)


@lean
def refile(listing: Listing) -> None:
    """Chain the entries again, into buckets that are empty."""
    used, listing.counters[ENTRIES] = listing.counters[ENTRIES], 0
    for at in range(used):
        entry = listing.entries[at]
        if listing.stamps[entry.number] != GONE:
            _file(listing, entry.key, entry.number)


@inner
def roles_near(roles: Listing, workers: Listing, number: int, by_list: np.bool_) -> int:
    """Put a worker's candidates in `roles.found`, and count them.

    Without `by_list`, these are the ones that it would have if it listed no tasks.
    """
    worker, cells = workers.rows[number], roles.counters[_CELLS:]
    keys = workers.keys[worker.first_skill : worker.first_mark]
    if worker.listed and by_list:
        keys = workers.keys[worker.first_mark : worker.last_mark]
    cells[0], level = ANYWHERE, _level(worker)
    count = _add_cells(cells, 1, worker, level, worker.radius) if level < LEVELS else 0
    return _search(roles, keys, cells[:count])


@inner
def workers_near(workers: Listing, roles: Listing, number: int) -> int:
    """Put a role's candidates in `workers.found`, and count them."""
    role, cells = roles.rows[number], workers.counters[_CELLS:]
    cells[0], count = ANYWHERE, int(not math.isnan(role.x))
    for level in range(LEVELS * count):
        if workers.radii[level] >= 0:
            count = _add_cells(cells, count, role, level, workers.radii[level])
    return _search(workers, roles.keys[role.first_filed : role.first_test], cells[:count])


@inner
def _search(listing: Listing, keys: Ints, cells: Ints) -> int:
    """Either set of keys finds all that matter, so the one with fewer entries is followed."""
    if len(cells) and _entries_under(listing, cells) < _entries_under(listing, keys):
        keys = cells
    listing.counters[SEARCHES] += 1
    search, count = listing.counters[SEARCHES], 0
    for key in keys:
        bucket = _bucket(listing, key)
        at, before = bucket.first, 0
        while at:
            entry = listing.entries[np.uint32(at - 1)]
            stamp = listing.stamps[np.uint32(entry.number)]
            if stamp != GONE:
                before = at
                if stamp != search and entry.key == key:
                    listing.stamps[np.uint32(entry.number)] = search
                    listing.found[np.uint32(count)] = entry.number
                    count += 1
            elif before:
                listing.entries[before - 1].next, bucket.size = entry.next, bucket.size - 1
            else:
                bucket.first, bucket.size = entry.next, bucket.size - 1
            at = entry.next
    return count


@inner
def _entries_under(listing: Listing, keys: Ints) -> int:
    total = 0
    for key in keys:
        total += _bucket(listing, key).size
    return total


@inner
def _bucket(listing: Listing, key: int) -> Row:
    return listing.buckets[np.uint64((key ^ key >> 32) & (len(listing.buckets) - 1))]


@inner
def _file(listing: Listing, key: int, number: int) -> None:
    bucket, entry = _bucket(listing, key), listing.entries[listing.counters[ENTRIES]]
    listing.counters[ENTRIES] += 1
    entry.key, entry.number, entry.next = key, number, bucket.first
    bucket.first, bucket.size = listing.counters[ENTRIES], bucket.size + 1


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
