"""The records of the learned values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matcher.model.arrays import Floats, Ints, Records, record

STEPS = 8
KNOTS = STEPS + 1
MOST_SLOTS = 8
EXACT_SKILLS = 5
"""A coverage task with no more skills, and no more slots than the above, has every state."""
TRACKED_SKILLS = 4
"""Any other tells apart only so many of the skills that it lacks."""
LARGEST_TABLE = MOST_SLOTS * KNOTS << EXACT_SKILLS

SAMPLED = record(price="f8", reach="f8", hour="i8")
SETTINGS = record(
    epoch="i8",  # tables of an earlier one are void
    used="i8",  # cells of the tables
    first="i8",  # the row at which the frozen sample starts
    cost_per_km="f8",
    patience="f8",  # the life of a task that has no deadline
    horizon="f8",  # if above 0, such a task lives for this many arrivals instead
    window_end="f8",
    max_hold="f8",
    most_arrivals="f8",  # that any task dares to expect
    high_price="f8",  # a score that few arrivals beat
    trust="f8",  # the weight of the future in a score
    guess="f8",  # the share of a gain that a new task is taken to expect, where evidence is short
)
TABLE = record(
    epoch="i8",
    start="i8",
    end="f8",  # of the task's life, as far as holding goes
    best="f8",  # about the most that a sampled arrival would add to the team that it was built for
    tracked="i8",  # the positions of the needs that its states tell apart, 12 bits each
    changes="u4",
    slots="i2",
    skills="i2",
)
SUPPLIER = record(
    net="f8", price="f8", weight="f8", mask="i4", hour="i4", first_link="i4", last_link="i4"
)


class LearnedArrays(NamedTuple):
    settings: Records
    sampled: Records
    """By row of the sample's listing."""
    rates: Floats
    """Arrivals per second, by hour of the day."""
    nearness: Floats
    """[h, k]: the chance that an arrival at hour h is like one given sample of hour k."""
    headers: Records
    """By task."""
    cells: NDArray[np.float32]
    """Each table is slots × states × KNOTS. When they are used up, the epoch ends."""
    suppliers: Records
    order: Ints
    links: NDArray[np.int32]
    scratch: Floats
    """These four are room for building one table."""


SUPPLIERS = 4096
MOST_SKILLS = 4096  # that a table looks at. Later ones count as they do for the team so far
# Places in the scratch.
UNITS, COUNTS, STARTS, BY_HOUR, WEIGHTS = 0, 32, 64, 128, 160
SUM, NET_SUM, NETS = (192 + k * (SUPPLIERS + 1) for k in range(3))
SHARES = NETS + SUPPLIERS + 1
SCRATCH = SHARES + MOST_SKILLS
