"""The records that the compiled kernels read and write.

Here a *task* is the paper's, so each role of a market's task is one.
"""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.containers import Space
from matcher.columnar.shared import Shared, array
from matcher.model.arrays import Floats, Ints, Records, SmallInts, record

GREEDY, ROUNDING, LOOKAHEAD = range(3)
# Kinds of task.
COVERS, DIVERSIFIES, CUSTOM = range(3)
# Kinds of value table.
NO_TABLE, BY_SUBSET, BY_SHARE, LEARNED = range(4)
# Why an arrival got nothing: positions in events.REASONS.
NO_ELIGIBLE_TASK, TASKS_FULL, NOTHING_TO_ADD, HELD_FOR_BETTER, NOT_DRAWN = range(5)
ASSIGNED = -1

UNBOUNDED = 1 << 62
MASK_BITS = 62
EVERY_EDGE = 1 << MASK_BITS  # a bit that all edges' masks have
SPARE = -(1 << 63)  # a bit that no edge's mask has
LAST_RESORT = 1e-6  # of its gain: the least that a task with slots to spare scores
ANONYMOUS = 0  # the hash of a worker who has no name
SCRATCH = 4096
SUSPENDED = -1.0
"""As an edge's `draw`: those who wait should not take it yet, since something better may come."""


TASK = record(
    free="i8",  # slots; 0 once closed, and below 0 if a new plan lowered the capacity
    chance="f8",  # Λ/T: that one arrival is drawn for it under rounding
    odds="f8",  # chance / (1 - chance)
    log_miss="f8",  # log(1 - chance)
    last_slot="f8",  # under coverage, what rounding expects of the worker who takes its last slot
    kind="i1",
    table_kind="i1",
    rows="i2",  # the table has rows × shapes × times values, and row c - 1 is for c free slots
    shapes="i2",
    times="i2",
    table="i8",  # where its values start
    unmet="i8",  # a bit for each of the first MASK_BITS needs that no member meets
    deadline="f8",
    greedy_from="f8",  # when `max_hold` runs out for the slot that has been free the longest
    mean_value="f8",  # of the workers whom rounding draws for it
    share="f8",  # the part of its stakes that is still to be earned
    workers="i8",  # a one-word Bloom filter of its members
    newest="i4",  # its latest seat, or -1
    first_need="i4",
    last_need="i4",
    changes="u4",  # to its team, so that a table made for an earlier one is not used
    open="?",
    valued="?",  # whether members are worth something apart from their skills
    exclusive="?",  # whether taking it can rule out another: it has times, or is one of two roles
)
# What deciding an arrival of a planned type seldom needs of a task.
DETAIL = record(
    order="i8",  # in which the tasks opened
    urgency="f8",  # breaks ties before `order` does
    parent="i8",  # the same for all the roles of one task
    capacity="i8",
    starts="f8",
    ends="f8",
    opened="f8",
    last_call="f8",  # the last moment at which it can afford to wait for a better worker
)
# Enough of a task to rule most of its edges out, in few enough bytes to stay in the CPU's cache.
GLANCE = record(
    wanted="i8",  # an edge adds nothing unless its mask has one of these bits. See also SPARE
    before="i8",  # in the plan's tables: where its values start, or 0, where all values are 0
    after="i8",  # the same with one slot less and every need met
    unmet="i8",  # as in the task if `after` is set, and otherwise 0
)
NEED = record(
    margin="f8",  # what one more member with the skill adds
    unit="f8",  # what the first one adds
    q="f8",  # the chance that a worker drawn for the task has the skill
    stake="f4",  # its part in a table by share
    count="i4",
)
# A line that lies on or above the score of a worker who meets just this need, until a time.
HOPE = record(until="f8", at_end="f4", slope="f4")
EDGE = record(
    mask="i8",  # the needs that it meets, as in `unmet`
    draw="f8",  # x/r
    ceiling="f8",  # no less than its score, which for a task with learned values it is
    value="f8",  # of the pair. The engine adds what a user's own utility makes of it
    task="i4",
    profile="i4",
    first_link="i4",  # links[first_link:last_link] are the needs that it meets, in order
    last_link="i4",
)
# A profile is a worker type, or the skills and limits that an arrival brought itself.
PROFILE = record(
    first_edge="i8",
    last_edge="i8",
    capacity="i8",
    skills="i8",
    chance="f8",  # r/T
    price="f8",
    type="i8",  # its own number if it is a worker type, that of the type it narrows, or -1
    drawn="?",  # whether it is a plain type, for which rounding has a draw
)
SEAT = record(worker="i8", mask="i8", type="i4", older="i4", newer="i4")
ARRIVAL = record(
    worker="i8",  # a hash
    random="u8",
    time="f8",
    left="f8",  # arrivals expected after this one
    pace="f8",  # arrivals per second
    profile="i4",
    last_pick="i4",
    reason="i1",
)
PICK = record(gain="f8", score="f8", task="i4", seat="i4", arrival="i4", last_covered="i4")


class Arrays(Shared):
    """A market, as the kernels see it."""

    tasks: Records = array(TASK)
    glances: Records = array(GLANCE)
    details: Records = array(DETAIL)
    needs: Records = array(NEED)
    hopes: Records = array(HOPE)
    edges: Records = array(EDGE)
    links: SmallInts = array(np.int32)
    profiles: Records = array(PROFILE, 1)
    seats: Records = array(SEAT)
    seat_space: Space

    def found(self) -> Records:
        """On an engine's board, the edges that were found last."""
        return self.edges[: self.profiles["last_edge"][0]]


class Run(Shared):
    """Consecutive arrivals, with room for what is decided about them."""

    arrivals: Records = array(ARRIVAL, 1)
    picks: Records = array(PICK)
    pick_count: int
    covered: SmallInts = array(np.int32)
    """The needs that each pick added to."""
    covered_count: int
    clashes: int
    utility: float
    slack: float
    best: Ints = array(np.int64)
    """The edges that the current arrival would take, best first."""
    scores: Floats = array(np.float64)
    ceilings: Floats = array(np.float64)
    """For each edge of the current arrival, the most that it could score."""
    scratch: Floats = array(np.float64)


class Policy(Shared):
    """One plan's way of deciding. All that changes is on the board, so engines can share it."""

    kind: int
    draws: bool
    """Whether it reads the arrivals' random numbers, as lookahead does only under its guard."""
    tables: NDArray[np.float32] = array(np.float32)
    """Lookahead's values. The rest says how a count of arrivals left finds its column."""
    times: int
    knee: float
    per_log: float
