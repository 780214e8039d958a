"""The records of the learned values."""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.containers import Space
from matcher.columnar.shared import Shared, array
from matcher.eligibility.layout import Workers
from matcher.model.arrays import Floats, Ints, Records, SmallInts, record
from matcher.model.history import HOURS, SAMPLE_SIZE

STEPS = 8
KNOTS = STEPS + 1
MOST_SLOTS = 8
LIKENESSES = HOURS + 1
EXACT_SKILLS = 5
"""A coverage task with no more skills, and no more slots than the above, has every state."""
TRACKED_SKILLS = 4
"""Any other tells apart only so many of the skills that it lacks."""
LARGEST_TABLE = MOST_SLOTS * KNOTS << EXACT_SKILLS

SAMPLED = record(price="f8", reach="f8", hour="i8")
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


SUPPLIERS = SAMPLE_SIZE
MOST_SKILLS = 4096  # that a table looks at. Later ones count as they do for the team so far
# Places in the scratch.
UNITS, COUNTS, BY_HOUR, WEIGHTS, AFTER, ADDS, RATES, SURPLUSES, STARTS = range(0, 288, 32)
NETS, COMING, SHARES = (320 + k * SUPPLIERS for k in range(3))
SCRATCH = SHARES + MOST_SKILLS


class LearnedArrays(Shared):
    ready: bool
    """Whether there is a sample to build tables from."""
    sample: Workers
    sampled: Records = array(SAMPLED)
    """By row of the sample. The rows are a ring, in which the oldest is at `first`."""
    first: int
    rates: Floats = array(np.float64)
    """Arrivals per second, by hour of the day."""
    nearness: Floats = array(np.float64)
    """[h × LIKENESSES + k]: the chance that an arrival at hour h is like one given sample of k."""

    epoch: int = 1
    """Tables of an earlier one are void."""
    headers: Records = array(TABLE)
    """By task."""
    cells: NDArray[np.float32] = array(np.float32)
    """Each table is slots × states × KNOTS. When there would be too many, the epoch ends."""
    state_space: Space
    most_cells: int

    cost_per_km: float
    patience: float
    """The life of a task that has no deadline."""
    horizon: float
    """If above 0, such a task lives for this many arrivals instead."""
    window_end: float
    max_hold: float
    most_arrivals: float
    """That any task dares to expect."""
    high_price: float
    """A score that few arrivals beat."""
    trust: float
    """The weight of the future in a score."""
    guess: float
    """The share of a gain that a new task is taken to expect, where evidence is short."""

    suppliers: Records = array(SUPPLIER)
    order: Ints = array(np.int64)
    links: SmallInts = array(np.int32)
    scratch: Floats = array(np.float64)
    """These four are room for building one table."""
