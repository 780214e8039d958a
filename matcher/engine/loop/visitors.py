"""Arrivals while they are being decided or are waiting, and what is learned from each."""

from matcher.columnar.containers import ABSENT, allot, give_up, look_up, push, put
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask, reserve
from matcher.columnar.tape import Tape, next_int
from matcher.eligibility.index import file_worker
from matcher.eligibility.postings import unfile
from matcher.eligibility.rows import forget_worker, read_worker
from matcher.engine.loop import effects, timers
from matcher.engine.loop.edges import list_plan
from matcher.engine.loop.effects import tell, with_amounts
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.timers import add_timer, next_serial
from matcher.model.history import SAMPLE_SIZE
from matcher.policies.pairing import share_listed


@routine
def read_visitor(flat: FlatState, tape: Tape, place: int) -> int:
    """Returns its number. `place` is that of its event."""
    number = allot(flat.visitor_space, 1)
    reserve(flat, "visitors", number + 1)
    visitor = flat.visitors[number]
    visitor.arrival, visitor.worker, visitor.type = next_int(tape), next_int(tape), next_int(tape)
    visitor.capacity = visitor.free = next_int(tape)
    visitor.serial, visitor.since, visitor.who = next_serial(flat), flat.clock.now, ~place
    visitor.sampled = False
    read_worker(flat.workers, number, tape)
    return number


@routine
def forget_visitor(flat: FlatState, number: int) -> None:
    unlist(flat, number)
    forget_worker(flat.workers, number)
    flat.visitors[number].serial, flat.visitors[number].touched = 0, False
    give_up(flat.visitor_space, number, 1)


@routine
def relist(flat: FlatState, number: int) -> None:
    visitor = flat.visitors[number]
    visitor.touched = False
    if not visitor.free:
        unlist(flat, number)
    elif not visitor.listed:
        file_worker(flat.workers, number)
        visitor.listed, flat.listed = True, flat.listed + 1


@inner
def unlist(flat: FlatState, number: int) -> None:
    if flat.visitors[number].listed:
        unfile(flat.workers.index, number)
        flat.visitors[number].listed, flat.listed = False, flat.listed - 1


@routine
def touch(flat: FlatState, person: int) -> None:
    """Their commitments have changed, so if they are waiting they get another look."""
    number = look_up(flat.waits_by_person, person)
    if number != ABSENT and not flat.visitors[number].touched:
        flat.visitors[number].touched = True
        push(flat.touched, number)


@routine
def begin_wait(flat: FlatState, number: int, until: float) -> None:
    visitor = flat.visitors[number]
    tell(flat, effects.WAITED, number, visitor.who, visitor.sampled, visitor.free)
    with_amounts(flat, until, 0, 0)
    enter_wait(flat, number, until)


@routine
def enter_wait(flat: FlatState, number: int, until: float) -> None:
    visitor = flat.visitors[number]
    visitor.who = number
    put(flat.waits_by_arrival, visitor.arrival, number)
    put(flat.waits_by_person, flat.workers.rows[number].person, number)
    add_timer(flat, until, timers.WAIT, visitor.serial, number)
    visitor.last_call = max(until - flat.second_try / 2, (visitor.since + until) / 2)
    if flat.calls and flat.clock.now < visitor.last_call < until:
        add_timer(flat, visitor.last_call, timers.WAITER_CALL, visitor.serial, number)
    relist(flat, number)


@routine
def end_wait(flat: FlatState, number: int, reason: int) -> None:
    sample(flat, number, 0)
    put(flat.waits_by_arrival, flat.visitors[number].arrival, ABSENT)
    put(flat.waits_by_person, flat.workers.rows[number].person, ABSENT)
    tell(flat, effects.WAIT_ENDED, 0, number, reason, flat.visitors[number].free)
    forget_visitor(flat, number)


@inner
def earlier_waits(flat: FlatState, number: int) -> tuple[int, int]:
    """Those that an arrival replaces: its worker's, and one under the same id. Or ABSENT."""
    own = look_up(flat.waits_by_person, flat.workers.rows[number].person)
    namesake = look_up(flat.waits_by_arrival, flat.visitors[number].arrival)
    return own, ABSENT if namesake == own else namesake


@routine
def replace_waits(flat: FlatState, number: int) -> None:
    if flat.waits_by_arrival.count:
        for earlier in earlier_waits(flat, number):
            if earlier != ABSENT:
                end_wait(flat, earlier, effects.REPLACED)


@inner
def store_capacity(flat: FlatState, number: int) -> None:
    visitor = flat.visitors[number]
    if visitor.who >= 0:
        tell(flat, effects.WAIT_CHANGED, 0, number, visitor.sampled, visitor.free)


@routine
def sample(flat: FlatState, number: int, price: float) -> None:
    """It has become known at what price an arrival could have been had."""
    counts, visitor = flat.counts, flat.visitors[number]
    if visitor.sampled or not counts.active:
        return
    visitor.sampled = counts.changed = True
    if counts.due_in <= SAMPLE_SIZE:  # or it would be gone before it was used
        reach = 1.0
        if flat.workers.rows[number].listed:
            list_plan(flat)
            reach = share_listed(flat.board, flat.roles, flat.workers, number)
        tell(flat, effects.SAMPLED, 0, visitor.who, 0, 0)
        with_amounts(flat, visitor.since, max(0.0, price), reach)
    counts.due_in -= 1
    if counts.due_in <= 0:
        ask(flat, "renew_sample")
