"""Roles and workers as the kernels see them.

Every name is a *key*: a hash that holds in this process only, so no order may depend on it.
Each `first_x` and `last_x` below is a range of the listing's `keys` or `facts`.
"""

import numpy as np

from matcher.columnar.containers import KeyTable, Space
from matcher.columnar.shared import Shared, array
from matcher.model.arrays import Floats, Ints, Records, SmallInts, record

EARTH_KM = 6371.0
LEVELS = 10  # of the grid. Its cells are from SMALLEST_CELL_KM to 256 km wide.
SMALLEST_CELL_KM = 0.5

ANYONE, ANYWHERE = 0x0A11_0001, 0x0A11_0002
"""Keys: a skill that every worker has, and the cell of those who have no place."""
LISTED, EXCLUDED, HELD, DECLINED, SCORED = (0x0123_4567_89AB_CDEF * k for k in (1, 3, 5, 7, 11))
"""A worker's mark for a task is the task's key XOR one of these."""
ONE_OF, LAST_OF, NONE_OF = range(3)
"""Tests of an attribute's value. A list is a run of ONE_OF, ended by LAST_OF."""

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
    first_test="i4",  # pairs of a key and a test
    last_test="i4",
    last_sorted="i4",  # for a wide role: its needs' keys in order, and then their positions
    first_range="i4",  # facts: the numbers that it demands
    last_range="i4",
    first_tag="i4",  # what a search calls its first need, or -1
)
WORKER = record(
    x="f8",
    y="f8",
    z="f8",
    radius="f8",
    quality="f8",
    person="i8",  # whom its bookings and declines bind, or 0
    first_skill="i4",  # sorted, as the marks and the numbers are
    first_mark="i4",  # tasks, and the values of its attributes
    last_mark="i4",
    first_number="i4",  # facts: its numeric attributes and its scores
    last_number="i4",
    listed="?",  # whether it may take only the tasks that it lists
    named="?",
)
FACT = record(key="i8", low="f8", high="f8")
POSTING = record(
    x="f4",
    y="f4",
    z="f4",
    radius="f4",
    skills="u4",  # a one-word Bloom filter of those that a role requires, or that a worker lacks
    number="i4",
    tag="i4",
    filing="i4",
)
"""A role or a worker under one key, with enough of it to rule most pairs out on the spot."""


class Index(Shared):
    """For each key a list of postings, which lie side by side."""

    lists_by_key: KeyTable
    lists: Records = array(record(key="i8", first="i4", size="i4", room="i4"))
    list_space: Space
    postings: Records = array(POSTING)
    posting_space: Space
    filings: Records = array(record(list="i4", at="i4"))
    filing_space: Space
    filed: Records = array(record(first="i4", count="i4"))
    """By row, its filings, which say where its postings are."""
    probe: Records = array(POSTING, 1)
    """Whoever is being filed, or is searching."""
    keys: Ints = array(np.int64)
    """What they are filed under, or search by."""
    found: SmallInts = array(np.int32)
    tags: SmallInts = array(np.int32)
    """For each that was found by one need alone, that need's tag. Otherwise -1."""
    seen: Ints = array(np.int64)
    """By row: its place among all that were ever found, which tells if this search has it."""
    ever_found: int = 1
    ever_tried: int


class People(Shared):
    """What each person holds and has declined."""

    numbers: KeyTable
    persons: Records = array(record(ties="i4", open="i4", newest="i4"))
    """A person is known while they have ties: bookings and declines."""
    person_space: Space
    bookings: Records = array(
        record(person="i8", task="i8", starts="f8", ends="f8", older="i4", newer="i4")
    )
    booking_space: Space
    marks: KeyTable
    limit: int = 1 << 62
    """Of the open tasks that a named worker holds."""


class Listing(Shared):
    """Roles or workers, with an index of them by skill and by grid cell."""

    keys: Ints = array(np.int64)
    key_space: Space
    facts: Records = array(FACT)
    fact_space: Space
    index: Index


class Roles(Listing):
    rows: Records = array(ROLE)
    levels: int
    """A bit for each level of the grid that was ever searched, and one above for workers' lists."""


class Workers(Listing):
    rows: Records = array(WORKER)
    radii: Floats = array(np.float64, LEVELS)
    """By level, the widest radius of a worker filed there. 0 if there was none."""
    people: People
