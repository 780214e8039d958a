"""What the loop tells Python, which keeps the plain state and writes the records from it."""

from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask, reserve
from matcher.engine.loop.flat_state import FlatState

(
    SEATED,
    PINNED,
    DECIDED,
    REJECTED,
    OPENED,
    CLOSED,
    RELEASED,
    CONFIRMED,
    WAITED,
    WAIT_CHANGED,
    WAIT_ENDED,
    SAMPLED,
) = range(12)
"""`Bookkeeper` has a method for each, which says what its numbers mean."""

# Why an event was rejected. An objection is one that Python raised itself.
(
    OBJECTION,
    POOL_FULL,
    UNKNOWN_TASK,
    NO_SEAT,
    NOT_WAITING,
    UNKNOWN_ROLE,
    DOUBLE_BOOKED,
    NO_FREE_SLOT,
) = range(8)
# Positions in events.ReleaseReason and events.WaitEnd.
DECLINED, EXPIRED, TASK_CLOSED, TASK_UPDATED, TASK_CANCELLED = range(5)
TIMEOUT, LEFT, REPLACED = range(3)

_MOST_AT_ONCE = 16_384


@routine
def tell(flat: FlatState, kind: int, row: int, who: int, code: int, count: int) -> None:
    if flat.effect_count >= _MOST_AT_ONCE:
        ask(flat, "catch_up")
    reserve(flat, "effects", flat.effect_count + 1)
    effect = flat.effects[flat.effect_count]
    effect.kind, effect.row, effect.who, effect.code, effect.count = kind, row, who, code, count
    effect.time = flat.clock.now
    flat.effect_count += 1


@routine
def with_amounts(flat: FlatState, x: float, y: float, z: float) -> None:
    """Add them to the effect that was just told."""
    effect = flat.effects[flat.effect_count - 1]
    effect.x, effect.y, effect.z = x, y, z


@routine
def reject(flat: FlatState, place: int, why: int) -> None:
    tell(flat, REJECTED, 0, place, why, 0)
