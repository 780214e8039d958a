"""An assignment's life: the pick that makes it, and its acceptance or release."""

import math

from matcher.columnar.containers import ABSENT, look_up, push
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask
from matcher.eligibility.rules import worth
from matcher.engine.loop import effects
from matcher.engine.loop.edges import list_plan, prepare_run
from matcher.engine.loop.effects import tell, with_amounts
from matcher.engine.loop.flat_state import OPEN, FlatState
from matcher.engine.loop.teams import join, leave, person_on, position_of, refuse
from matcher.engine.loop.timers import call_after_hold
from matcher.engine.loop.visitors import store_capacity, touch
from matcher.policies.assigning import settle, unseat
from matcher.policies.layout import ANONYMOUS, MASK_BITS


@routine
def record_picks(flat: FlatState, number: int, kind: int) -> None:
    """Those that the run has for a visitor. `kind` is that of their effects."""
    run, visitor, start = flat.run, flat.visitors[number], 0
    expires = flat.clock.now + flat.accept_within if flat.accept_within else math.inf
    for at in range(run.pick_count):
        pick, value = run.picks[at], 0.0
        task = flat.board.tasks[pick.task]
        join(flat, pick.seat, pick.task, visitor.arrival, flat.workers.rows[number].person, expires)
        if task.valued:
            list_plan(flat)
            value = worth(flat.roles, pick.task, flat.workers, number, flat.cost_per_km)
        tell(flat, kind, pick.task, visitor.who, pick.last_covered - start, task.free)
        with_amounts(flat, pick.gain, value, flat.board.details[pick.task].opened)
        for need in run.covered[start : pick.last_covered]:
            push(flat.covered, need - task.first_need)
        start = pick.last_covered
        flat.counts.made += flat.counts.active
        flat.counts.changed = flat.counts.active
        _move_hold(flat, flat.teams[pick.task].first)


@routine
def take_edge(flat: FlatState, number: int, kind: int) -> None:
    """Seat a visitor on the one edge that was found, whatever it is worth."""
    run = flat.run
    prepare_run(flat, number, 1, False)
    run.best[0] = run.pick_count = run.covered_count = 0
    settle(flat.board, run, 0, 1, 0)
    record_picks(flat, number, kind)


@inner
def confirm(flat: FlatState, seat: int) -> None:
    holder = flat.holders[seat]
    if holder.pending:
        holder.pending, flat.pending = False, flat.pending - 1
        tell(flat, effects.CONFIRMED, holder.row, position_of(flat, seat), 0, 0)


@routine
def release(flat: FlatState, seat: int, reason: int) -> None:
    row, position = flat.holders[seat].row, position_of(flat, seat)
    first, waiter = (
        flat.teams[row].first,
        look_up(flat.waits_by_arrival, flat.holders[seat].arrival),
    )
    refused, is_new = reason <= effects.EXPIRED, False
    # An unnamed arrival that does not wait will never be offered anything again.
    comes_again = flat.board.seats[seat].worker != ANONYMOUS or waiter != ABSENT
    if refused and comes_again and flat.second_edition:
        is_new = refuse(flat, first, person_on(flat, seat))
    _find_met(flat, seat, position)
    lost = unseat(flat.board, row, seat, flat.met)
    leave(flat, seat)
    tell(flat, effects.RELEASED, row, position, reason, is_new)
    with_amounts(flat, lost, 0, 0)
    if flat.teams[first].state == OPEN:
        flat.teams[first].freed = True
        _move_hold(flat, first)
        call_after_hold(flat, first, flat.clock.now)
    if refused and flat.counts.active:
        flat.counts.lost, flat.counts.changed = flat.counts.lost + 1, True
    queue(flat, row)
    if waiter != ABSENT and flat.visitors[waiter].free < flat.visitors[waiter].capacity:
        flat.visitors[waiter].free += 1
        store_capacity(flat, waiter)
        touch(flat, flat.workers.rows[waiter].person)


@routine
def queue(flat: FlatState, row: int) -> None:
    """The row has a slot to offer to those who wait."""
    if flat.waits_by_arrival.count and not flat.teams[row].queued:
        flat.teams[row].queued = True
        push(flat.queued, row)


@inner
def _move_hold(flat: FlatState, first: int) -> None:
    """The plain state knows since when each released slot is free, and tells the board."""
    if flat.max_hold < math.inf and flat.teams[first].freed:
        ask(flat, "catch_up")


@inner
def _find_met(flat: FlatState, seat: int, position: int) -> None:
    row, flat.met.count = flat.holders[seat].row, 0
    needs = flat.board.tasks[row].last_need - flat.board.tasks[row].first_need
    if needs > MASK_BITS:
        ask(flat, "find_met", row, position)
        return
    for need in range(needs):
        if flat.board.seats[seat].mask >> need & 1:
            push(flat.met, need)
