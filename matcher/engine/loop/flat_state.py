"""A market's state as the loop keeps it. All of it is derived from the plain `State`.

A task is known by its first row on the board, a seat by its number there, and an arrival by its
row among the workers. Such numbers are used again, so a timer also names its subject's `serial`.
"""

import numpy as np

from matcher.columnar.containers import Heap, KeyTable, Space, Stack
from matcher.columnar.shared import Shared, array
from matcher.eligibility.layout import Roles, Workers
from matcher.engine.pace import Clock
from matcher.model.arrays import Floats, Ints, Records, record
from matcher.model.history import HOURS
from matcher.policies.layout import Arrays, Policy, Run
from matcher.policies.learned.layout import LearnedArrays

GONE, OPEN, UNDER_WAY = range(3)
NEIGHBOURS = 8
"""The most edges of one side that are ranked."""
SIDES = 12
"""Those whose edges go into a tentative matching."""

TEAM = record(
    role="i8",  # a key, or 0 if the task has no roles
    first="i4",  # the task's first row
    mark="i8",
    place="i4",  # in a tentative matching
    queued="?",  # whether the row is still to be offered to those who wait
    roles="i4",  # this and the rest are kept only on the first row
    serial="i8",
    oldest="i4",  # of its seats
    newest="i4",
    size="i4",
    refusal="i4",  # the latest
    state="i1",
    freed="?",  # whether it may have a slot that was released
)
HOLDER = record(
    arrival="i8",
    serial="i8",
    row="i4",
    older="i4",  # on the whole task's team
    newer="i4",
    twin="i4",  # the task's next seat under the same id: a node forgets ids, and `Matcher` has none
    booking="i4",
    pending="?",
)
REFUSAL = record(person="i8", older="i4")
VISITOR = record(
    arrival="i8",
    worker="i8",  # a hash
    serial="i8",  # the longer the wait, the lower
    mark="i8",
    since="f8",
    last_call="f8",  # from then on it is no longer kept in suspense
    capacity="i4",
    free="i4",
    type="i4",
    place="i4",
    who="i4",  # in effects: its own number once it waits, and before that ~ its event's place
    sampled="?",
    listed="?",  # whether tasks can find it, as they can while it has capacity to spare
    touched="?",
)
RANK = record(score="f8", urgency="f8", waited="i8", order="i8", row="i4", visitor="i4")
EFFECT = record(
    kind="i4", row="i4", who="i4", code="i4", count="i8", time="f8", x="f8", y="f8", z="f8"
)


class Counts(Shared):
    """What has been learned since the plain state's `Volume` was brought up to date."""

    wanted: bool
    active: bool
    stale: bool
    """Whether the sample has been renewed since the tables' copy of it was."""
    changed: bool
    due_in: int
    first_arrival: float
    arrivals: Ints = array(np.int64, HOURS)
    made: int
    lost: int


class FlatState(Shared):
    clock: Clock
    serial: int
    plan: Arrays
    policy: Policy
    planned: int
    """The plan's rows, which come first."""
    second_edition: bool
    accept_within: float
    """0 if assignments are not offers."""
    max_hold: float
    second_try: float
    cost_per_km: float
    calls: bool
    """Whether anybody may be kept waiting on purpose, and so needs a last call."""
    most_waiting: int
    most_tasks: int
    most_rows: int
    most_needs: int
    """Up to these three, a market that gains a task is surely within its limits."""

    board: Arrays
    """Its edges are those that were found last."""
    run: Run
    row_space: Space
    need_space: Space
    roles: Roles
    plan_listed: bool
    """Whether `roles` has the plan's tasks. A market of plain arrivals never needs them."""
    teams: Records = array(TEAM)
    tasks_by_key: KeyTable
    order: int
    open_tasks: int
    unplanned: int
    """How many of the open tasks the plan did not foresee."""
    custom: bool
    """Whether any task has had a user's own utility."""

    holders: Records = array(HOLDER)
    """By seat."""
    seats_by_key: KeyTable
    unfiled: bool
    """Whether runs of plain arrivals have taken seats that have no holder yet."""
    filled: int
    pending: int
    refusals: Records = array(REFUSAL)
    refusal_space: Space

    workers: Workers
    visitors: Records = array(VISITOR)
    visitor_space: Space
    waits_by_arrival: KeyTable
    waits_by_person: KeyTable
    listed: int
    queued: Stack
    touched: Stack
    """Rows with a slot, and waiters with other commitments, since the pool last settled."""

    learned: LearnedArrays
    counts: Counts

    timers: Heap
    most_timers: int
    effects: Records = array(EFFECT)
    effect_count: int
    covered: Stack
    """The positions of the needs that the effects' picks added to."""

    # Room to work in.
    ranks: Records = array(RANK, NEIGHBOURS + 1)
    line: Heap
    sides: Stack
    partners: Stack
    acting: Stack
    taken: Stack
    called: Stack
    leaving: Stack
    closing: Stack
    met: Stack
    around: Records = array(RANK)
    around_rows: Stack
    around_visitors: Stack
    weights: Floats = array(np.float64)
    matched: Ints = array(np.int64)
