"""What falls due as a market's time passes.

A timer is not removed when its offer is answered or its task closes, only passed over.
"""

import math

from matcher.columnar.containers import Stack, add_entry, push, take_first
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask
from matcher.engine.loop.flat_state import OPEN, UNDER_WAY, FlatState

OFFER, CALL, WAITER_CALL, WAIT, DEADLINE, END = range(6)
"""In their order at one instant. A call ends the suspense, and END is that of a task's work."""


@inner
def add_timer(flat: FlatState, time: float, kind: int, serial: int, subject: int) -> None:
    add_entry(flat.timers, time, kind, serial, 0, subject)


@inner
def next_serial(flat: FlatState) -> int:
    flat.serial += 1
    return flat.serial


@routine
def call_after_hold(flat: FlatState, first: int, since: float) -> None:
    """A slot of the task became free at this time."""
    time = since + flat.max_hold
    if flat.calls and flat.max_hold and flat.clock.now < time < flat.board.tasks[first].deadline:
        add_timer(flat, time, CALL, flat.teams[first].serial, first)


@routine
def next_due(flat: FlatState) -> float:
    timers = flat.timers
    while timers.count and not _stands(flat, 0):
        take_first(timers)
    return float(timers.entries[0].first) if timers.count else math.inf


@routine
def take_due(flat: FlatState, time: float, kind: int, subjects: Stack) -> None:
    """Add the subjects of the first timers, as long as those are of this time and kind."""
    timers, taken = flat.timers, flat.taken
    taken.count = 0
    while timers.count and timers.entries[0].first == time and timers.entries[0].second == kind:
        stands, subject = _stands(flat, 0), take_first(timers)
        if stands:
            push(taken, subject)
    # Ties are broken by what a snapshot keeps, so a restored market acts in the same order.
    if taken.count > 1 and kind != WAIT and kind != WAITER_CALL:
        ask(flat, "order_by_task_id", kind == OFFER)
    for at in range(taken.count):
        push(subjects, taken.items[at])


@routine
def drop_void_timers(flat: FlatState) -> None:
    timers, count = flat.timers, flat.timers.count
    timers.count = 0
    for at in range(count):
        if _stands(flat, at):
            timer = timers.entries[at]
            add_entry(timers, timer.first, timer.second, timer.third, 0, timer.subject)
    flat.most_timers = 2 * timers.count + 1024


@routine
def _stands(flat: FlatState, at: int) -> bool:
    timer = flat.timers.entries[at]
    kind, serial = timer.second, timer.third
    if kind == OFFER:
        holder = flat.holders[timer.subject]
        return bool(holder.serial == serial and holder.pending)
    if kind in (WAIT, WAITER_CALL):
        return bool(flat.visitors[timer.subject].serial == serial)
    team = flat.teams[timer.subject]
    return bool(team.serial == serial and team.state == (UNDER_WAY if kind == END else OPEN))
