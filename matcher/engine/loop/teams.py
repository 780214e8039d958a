"""Who holds each seat: putting them on a task's team, finding them there, and taking them off."""

import math

from matcher.columnar.containers import ABSENT, allot, give_up, look_up, pair_key, put
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.eligibility.people import book, close_booking, decline, forget_decline, unbook
from matcher.engine.loop import timers
from matcher.engine.loop.flat_state import OPEN, FlatState
from matcher.engine.loop.timers import add_timer, next_serial
from matcher.engine.loop.visitors import touch


@inner
def seat_of(flat: FlatState, first: int, arrival: int) -> int:
    """The oldest that the arrival holds on the task, or ABSENT."""
    return look_up(flat.seats_by_key, pair_key(first, arrival))


@inner
def person_on(flat: FlatState, seat: int) -> int:
    return int(flat.workers.people.bookings[flat.holders[seat].booking].person)


@routine
def join(flat: FlatState, seat: int, row: int, arrival: int, person: int, expires: float) -> None:
    """Somebody has taken a seat on the board, of a task that is open."""
    reserve(flat, "holders", seat + 1)
    first, holder, detail = flat.teams[row].first, flat.holders[seat], flat.board.details[row]
    team = flat.teams[first]
    holder.arrival, holder.row, holder.serial = arrival, row, next_serial(flat)
    holder.older, holder.newer, holder.twin = team.newest, -1, ABSENT
    if team.size:
        flat.holders[team.newest].newer = seat
    else:
        team.oldest = seat
    team.newest, team.size = seat, team.size + 1
    twin = seat_of(flat, first, arrival)
    if twin == ABSENT:
        put(flat.seats_by_key, pair_key(first, arrival), seat)
    else:
        while flat.holders[twin].twin != ABSENT:
            twin = flat.holders[twin].twin
        flat.holders[twin].twin = seat
    holder.pending = expires < math.inf
    flat.filled, flat.pending = flat.filled + 1, flat.pending + holder.pending
    if holder.pending:
        add_timer(flat, expires, timers.OFFER, holder.serial, seat)
    if flat.second_edition:
        holder.booking = book(
            flat.workers.people, person, detail.parent, detail.starts, detail.ends
        )


@routine
def leave(flat: FlatState, seat: int) -> None:
    """The board is the caller's to change."""
    holder = flat.holders[seat]
    first = flat.teams[holder.row].first
    team, twin = flat.teams[first], seat_of(flat, first, holder.arrival)
    if holder.older >= 0:
        flat.holders[holder.older].newer = holder.newer
    else:
        team.oldest = holder.newer
    if holder.newer >= 0:
        flat.holders[holder.newer].older = holder.older
    else:
        team.newest = holder.older
    if twin == seat:
        put(flat.seats_by_key, pair_key(first, holder.arrival), holder.twin)
    else:
        while flat.holders[twin].twin != seat:
            twin = flat.holders[twin].twin
        flat.holders[twin].twin = holder.twin
    flat.filled, flat.pending = flat.filled - (team.state == OPEN), flat.pending - holder.pending
    team.size, holder.pending = team.size - 1, False
    if flat.second_edition:
        touch(flat, person_on(flat, seat))
        if team.state == OPEN:
            close_booking(flat.workers.people, holder.booking)
        unbook(flat.workers.people, holder.booking)


@routine
def position_of(flat: FlatState, seat: int) -> int:
    """On its task's team. It is counted from the nearer end."""
    size = flat.teams[flat.teams[flat.holders[seat].row].first].size
    older, newer, steps = flat.holders[seat].older, flat.holders[seat].newer, 0
    while older >= 0 and newer >= 0:
        older, newer, steps = flat.holders[older].older, flat.holders[newer].newer, steps + 1
    return steps if older < 0 else int(size - 1 - steps)


@routine
def refuse(flat: FlatState, first: int, person: int) -> bool:
    """They are never offered the task again. False if that was so before."""
    is_new = decline(flat.workers.people, person, flat.board.details[first].parent)
    if is_new:
        at = allot(flat.refusal_space, 1)
        reserve(flat, "refusals", at + 1)
        flat.refusals[at].person, flat.refusals[at].older = person, flat.teams[first].refusal
        flat.teams[first].refusal = at
    return is_new


@routine
def disband(flat: FlatState, first: int, for_good: bool) -> None:
    """Forget a task's team and who refused it. Unless that is `for_good`, they are laid again."""
    team = flat.teams[first]
    while team.size:
        give_up(flat.board.seat_space, team.oldest, 1)
        leave(flat, team.oldest)
    while team.refusal >= 0:
        refusal = flat.refusals[team.refusal]
        forget_decline(flat.workers.people, refusal.person, flat.board.details[first].parent)
        if for_good:
            touch(flat, refusal.person)
        give_up(flat.refusal_space, team.refusal, 1)
        team.refusal = refusal.older
