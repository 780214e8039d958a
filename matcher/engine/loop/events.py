"""The loop itself: for each event on a tape, let the time pass, and apply it."""

from matcher.columnar.containers import ABSENT, look_up, push
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask
from matcher.columnar.tape import Tape, next_int, next_real
from matcher.eligibility.people import first_clash
from matcher.engine.loop import effects, timers
from matcher.engine.loop.arrivals import arrive
from matcher.engine.loop.edges import of_pair
from matcher.engine.loop.effects import reject, tell
from matcher.engine.loop.flat_state import OPEN, FlatState
from matcher.engine.loop.offers import confirm, release, take_edge
from matcher.engine.loop.pool import settle_pool
from matcher.engine.loop.tasks import close_task, find_task, offer_task, read_task
from matcher.engine.loop.teams import seat_of
from matcher.engine.loop.timers import drop_void_timers, take_due
from matcher.engine.loop.visitors import end_wait, forget_visitor, read_visitor, touch
from matcher.policies.layout import CUSTOM
from matcher.policies.task_rows import close_rows

NOTHING, ARRIVE, OPEN_TASK, CHANGE_TASK, CLOSE_TASK, ACCEPT, DECLINE, PIN, LEAVE = range(9)
"""What an event's entry on the tape starts with. `engine/tape_writer.py` writes them."""


@routine
def serve(flat: FlatState, tape: Tape, place: int) -> None:
    """`place` is that of the first event."""
    while tape.int_at < tape.length:
        kind = next_int(tape)
        pass_time(flat, next_real(tape))
        if kind != NOTHING:
            _file_seats(flat)
        if kind == ARRIVE:
            arrive(flat, tape, place)
        elif kind == OPEN_TASK:
            _open(flat, tape, place)
        elif kind == CHANGE_TASK:
            ask(flat, "change_task", place)
        elif kind == CLOSE_TASK:
            _close(flat, place, find_task(flat, next_int(tape)), next_int(tape) > 0)
        elif kind in (ACCEPT, DECLINE):
            _answer(flat, place, find_task(flat, next_int(tape)), next_int(tape), kind == ACCEPT)
        elif kind == PIN:
            _pin(flat, tape, place)
        elif kind == LEAVE:
            _leave(flat, place, look_up(flat.waits_by_arrival, next_int(tape)))
        if flat.queued.count or flat.touched.count:
            settle_pool(flat)
        place += 1


@routine
def pass_time(flat: FlatState, time: float) -> None:
    clock, heap = flat.clock, flat.timers
    now = max(time, clock.now)
    if heap.count > flat.most_timers:
        drop_void_timers(flat)
    while heap.count and heap.entries[0].first <= now:
        clock.now = max(clock.now, heap.entries[0].first)
        _at_instant(flat, heap.entries[0].first)
    clock.now = now


@routine
def _at_instant(flat: FlatState, time: float) -> None:
    closing, leaving = flat.closing, flat.leaving
    _file_seats(flat)
    closing.count = 0
    take_due(flat, time, timers.OFFER, closing)
    for at in range(closing.count):
        release(flat, closing.items[at], effects.EXPIRED)
    _call_rows(flat, time)
    take_due(flat, time, timers.WAITER_CALL, leaving)
    restless, closing.count = leaving.count, 0
    take_due(flat, time, timers.WAIT, leaving)
    take_due(flat, time, timers.DEADLINE, closing)
    waits = leaving.count
    if flat.waits_by_arrival.count:
        for first in closing.items[: closing.count if flat.accept_within else 0]:
            close_rows(flat.board, first, first + flat.teams[first].roles)  # no time for an answer
        settle_pool(flat)
    flat.called.count = 0
    for at in range(restless, waits):
        end_wait(flat, leaving.items[at], effects.TIMEOUT)
    for at in range(closing.count):
        close_task(flat, closing.items[at], False)
    closing.count = 0
    take_due(flat, time, timers.END, closing)
    for at in range(closing.count):
        close_task(flat, closing.items[at], False)
    if flat.queued.count or flat.touched.count:
        settle_pool(flat)


@inner
def _call_rows(flat: FlatState, time: float) -> None:
    """Those for which this is the last call, or the end of `max_hold`."""
    tasks, board = flat.closing, flat.board
    tasks.count = 0
    take_due(flat, time, timers.CALL, tasks)
    for first in tasks.items[: tasks.count]:
        for row in range(first, first + flat.teams[first].roles):
            if time in (board.details[row].last_call, board.tasks[row].greedy_from):
                push(flat.called, row)


@inner
def _file_seats(flat: FlatState) -> None:
    if flat.unfiled:
        ask(flat, "file_seats")


@routine
def _open(flat: FlatState, tape: Tape, place: int) -> None:
    """Python takes over if the task may have to be refused, or is more than a new task."""
    int_end, real_end = next_int(tape), next_int(tape)
    key, planned_row, roles, kind = tape.ints[tape.int_at : tape.int_at + 4]
    fits = (
        flat.open_tasks < flat.most_tasks
        and flat.row_space.used + roles <= flat.most_rows
        and flat.need_space.used <= flat.most_needs
    )
    is_usual = find_task(flat, key) == ABSENT and tape.reals[tape.real_at] > flat.clock.now
    starts_learning = planned_row < 0 and flat.counts.wanted and not flat.counts.active
    if fits and is_usual and kind != CUSTOM and not starts_learning:
        first = read_task(flat, tape, flat.clock.now)
        tell(flat, effects.OPENED, first, place, 0, 0)
        offer_task(flat, first)
    else:
        tape.int_at, tape.real_at = int_end, real_end
        ask(flat, "change_task", place)


@inner
def _close(flat: FlatState, place: int, first: int, cancel: bool) -> None:
    if first == ABSENT or not (cancel or flat.teams[first].state == OPEN):
        reject(flat, place, effects.UNKNOWN_TASK)
    else:
        close_task(flat, first, cancel)


@inner
def _answer(flat: FlatState, place: int, first: int, arrival: int, accepts: bool) -> None:
    seat = seat_of(flat, first, arrival)
    if first == ABSENT:
        reject(flat, place, effects.UNKNOWN_TASK)
    elif seat == ABSENT:
        reject(flat, place, effects.NO_SEAT)
    elif accepts:
        confirm(flat, seat)
    else:
        release(flat, seat, effects.DECLINED)


@inner
def _leave(flat: FlatState, place: int, number: int) -> None:
    if number == ABSENT:
        reject(flat, place, effects.NOT_WAITING)
    else:
        end_wait(flat, number, effects.LEFT)


@routine
def _pin(flat: FlatState, tape: Tape, place: int) -> None:
    first, role = find_task(flat, next_int(tape)), next_int(tape)
    number = read_visitor(flat, tape, place)
    if first == ABSENT or flat.teams[first].state != OPEN:
        reject(flat, place, effects.UNKNOWN_TASK)
    else:
        row = first if role == 0 and flat.teams[first].roles == 1 else ABSENT
        for other in range(first, first + flat.teams[first].roles):
            row = other if flat.teams[other].role == role else row
        _pin_to(flat, place, row, number, first)
    forget_visitor(flat, number)


@inner
def _pin_to(flat: FlatState, place: int, row: int, number: int, first: int) -> None:
    people, task = flat.workers.people, flat.board.details[first]
    person = flat.workers.rows[number].person
    clash = first_clash(people, person, task.parent, task.starts, task.ends, True)
    if row == ABSENT:
        reject(flat, place, effects.UNKNOWN_ROLE)
    elif clash != ABSENT:
        other = find_task(flat, people.bookings[clash].task)
        tell(flat, effects.REJECTED, other, place, effects.DOUBLE_BOOKED, 0)
    elif flat.board.tasks[row].free <= 0:
        reject(flat, place, effects.NO_FREE_SLOT)
    else:
        of_pair(flat, row, number)
        if flat.custom and ask(flat, "check_edges", number, False):
            reject(flat, place, effects.OBJECTION)
        else:
            take_edge(flat, number, effects.PINNED)
            touch(flat, person)
