"""Deciding one arrival."""

import math

from matcher.columnar.containers import ABSENT, push
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask
from matcher.columnar.tape import Tape, next_int, next_real
from matcher.eligibility.people import allowance
from matcher.engine.loop import effects
from matcher.engine.loop.edges import edge_count, is_learned, of_visitor, prepare_run, score_learned
from matcher.engine.loop.effects import reject, tell
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.offers import record_picks
from matcher.engine.loop.pool import match, pair_at_once
from matcher.engine.loop.sides import is_wanted
from matcher.engine.loop.visitors import (
    begin_wait,
    earlier_waits,
    forget_visitor,
    read_visitor,
    relist,
    replace_waits,
    sample,
)
from matcher.engine.pace import advance
from matcher.model.history import HOURS
from matcher.policies.deciding import decide
from matcher.policies.layout import HELD_FOR_BETTER, NO_ELIGIBLE_TASK, ROUNDING


@routine
def arrive(flat: FlatState, tape: Tape, place: int) -> None:
    plain, is_large = next_int(tape) > 0, next_int(tape) > 0
    random, wait = next_int(tape), next_real(tape)
    number = read_visitor(flat, tape, place)
    in_company = is_learned(flat) and (wait > 0 or flat.listed > 0)
    only_best = flat.visitors[number].capacity == 1 and not (is_large or (in_company and wait > 0))
    reason = of_visitor(flat, number, plain and not in_company, only_best)
    why = _objection(flat, number, is_large, wait)
    if why != ABSENT:
        reject(flat, place, why)
        forget_visitor(flat, number)
        return
    _count(flat, random)
    score_learned(flat, flat.run.arrivals[0].left)
    if in_company:
        reason = max(reason, HELD_FOR_BETTER if edge_count(flat) else NO_ELIGIBLE_TASK)
        _decide_in_company(flat, number, wait > 0)
        price = 0.0
    else:
        reason, price = _decide_alone(flat, number, plain, is_large, reason)
        replace_waits(flat, number)
    if not (wait > 0 and flat.visitors[number].free):
        sample(flat, number, 0.0 if flat.visitors[number].free else price)
    if wait > 0:
        begin_wait(flat, number, flat.clock.now + wait)
    else:
        forget_visitor(flat, number)
    tell(flat, effects.DECIDED, 0, place, reason, 0)


@inner
def _objection(flat: FlatState, number: int, is_large: bool, wait: float) -> int:
    if _python_objects(flat, number, is_large):
        return effects.OBJECTION
    is_full = wait > 0 and flat.waits_by_arrival.count >= flat.most_waiting
    return effects.POOL_FULL if is_full and max(earlier_waits(flat, number)) == ABSENT else ABSENT


@inner
def _python_objects(flat: FlatState, number: int, is_large: bool) -> bool:
    """To a decision that may not fit in a record, or because a user's utility failed."""
    return bool(is_large or flat.custom) and ask(flat, "check_edges", number, is_large) > 0


@inner
def _count(flat: FlatState, random: int) -> None:
    arrival, counts, now = flat.run.arrivals[0], flat.counts, flat.clock.now
    arrival.time, arrival.random = now, random
    advance(flat.clock, flat.run)
    if counts.active:
        counts.first_arrival, counts.changed = min(counts.first_arrival, now), True
        counts.arrivals[math.floor(now // 3600) % HOURS] += 1


@routine
def _decide_alone(
    flat: FlatState, number: int, drawn: bool, is_large: bool, reason: int
) -> tuple[int, float]:
    """The reason if the policy gives it nothing, and the score of the last that it does give."""
    run, visitor, price = flat.run, flat.visitors[number], 0.0
    capacity, worker = int(visitor.capacity), flat.workers.rows[number]
    if worker.named and capacity > 1:
        capacity = min(capacity, allowance(flat.workers.people, worker.person))
    while edge_count(flat):
        prepare_run(flat, number, capacity, drawn)
        decide(flat.board, run, flat.policy)
        record_picks(flat, number, effects.SEATED)
        capacity, visitor.free = capacity - run.pick_count, visitor.free - run.pick_count
        price = run.picks[run.pick_count - 1].score if run.pick_count else price
        reason = max(reason, run.arrivals[0].reason)
        # Some picks ruled out others, so the next best have their turn. A draw has none.
        if not run.clashes or (drawn and flat.policy.kind == ROUNDING):
            break
        drawn = False
        of_visitor(flat, number, False, False)
        if _python_objects(flat, number, is_large):
            break
        score_learned(flat, run.arrivals[0].left)
    return reason, price


@routine
def _decide_in_company(flat: FlatState, number: int, waits: bool) -> None:
    """With those who wait in mind. Its edges were just scored."""
    acts = False
    for at in range(edge_count(flat)):
        acts |= is_wanted(flat.board.edges[at], waits)
    replace_waits(flat, number)
    if acts:
        relist(flat, number)
        if not waits:
            match(flat, ~number)
        flat.sides.count = 0
        push(flat.sides, ~number)
        pair_at_once(flat, flat.sides)
