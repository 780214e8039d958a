"""Roles and workers as the kernels see them.

Every name is a *key*: a hash that holds in this process only, so no order may depend on it.
Each `first_x` and `last_x` below is a range of the listing's `keys` or `facts`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.model.arrays import Floats, Ints, Records, record

EARTH_KM = 6371.0
LEVELS = 10  # of the grid. Its cells are from SMALLEST_CELL_KM to 256 km wide.
SMALLEST_CELL_KM = 0.5

ANYONE, ANYWHERE = 0x0A11_0001, 0x0A11_0002
"""Keys: a skill that every worker has, and the cell of those who have no place."""
LISTED, EXCLUDED, HELD, DECLINED, SCORED = (0x0123_4567_89AB_CDEF * k for k in (1, 3, 5, 7, 11))
"""A worker's mark for a task is the task's key XOR one of these."""
ONE_OF, LAST_OF, NONE_OF = range(3)
"""Tests of an attribute's value. A list is a run of ONE_OF, ended by LAST_OF."""
GONE = 1 << 62

ROLE = record(
    x="f8",  # in km from the Earth's centre, or NaN
    y="f8",
    z="f8",
    value="f8",
    starts="f8",
    ends="f8",
    task="i8",
    first_need="i4",
    first_required="i4",
    first_filed="i4",  # the keys that the index files it under
    first_test="i4",  # pairs of a key and a test
    last_test="i4",
    last_sorted="i4",  # for a wide role: its needs' keys in order, and then their positions
    first_range="i4",  # facts: the numbers that it demands
    last_range="i4",
)
WORKER = record(
    x="f8",
    y="f8",
    z="f8",
    radius="f8",
    quality="f8",
    first_skill="i4",  # sorted, as the marks and the numbers are
    first_mark="i4",  # tasks, and the values of its attributes
    last_mark="i4",
    first_number="i4",  # facts: its numeric attributes and its scores
    first_booking="i4",  # facts: when it is busy
    last_booking="i4",
    listed="i4",  # whether it may take only the tasks that it lists
    at_limit="i4",
)
FACT = record(key="i8", low="f8", high="f8")
ENTRY = record(key="i8", number="i4", next="i4")
BUCKET = record(first="i4", size="i4")
"""Chains count entries from 1, so that 0 ends them."""


class Listing(NamedTuple):
    """Roles or workers, with an index of them by skill and by grid cell."""

    rows: Records
    keys: Ints
    facts: Records
    buckets: Records
    entries: Records
    stamps: Ints
    """By row: the last search that found it, or GONE."""
    found: NDArray[np.int32]
    """What the last search found."""
    counters: Ints
    """The entries used, and the searches made. Then room for the keys of grid cells."""
    radii: Floats
    """By level, the widest radius of a worker filed there."""
