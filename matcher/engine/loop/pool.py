"""Giving tasks to those who wait: at once, or under lookahead when one side is about to leave."""

from matcher.columnar.containers import Stack, add_entry, push, take_first
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.engine.loop import effects
from matcher.engine.loop.edges import is_learned, of_pair
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.offers import take_edge
from matcher.engine.loop.sides import ask_utilities, put_in_order, rank_edges, standing
from matcher.engine.loop.tentative import best_match
from matcher.engine.loop.timers import next_serial
from matcher.engine.loop.visitors import relist, sample, store_capacity
from matcher.policies.layout import LOOKAHEAD


@routine
def settle_pool(flat: FlatState) -> None:
    """Offer the pool what has changed. Those `leaving` and the rows `called` can wait no longer."""
    sides = flat.sides
    sides.count = 0
    _line_up_touched(flat)
    freed = sides.count
    _line_up_queued(flat)
    if flat.listed:
        if flat.policy.kind == LOOKAHEAD:
            _find_acting(flat, freed)
            for at in range(flat.acting.count):
                if _act(flat, flat.acting.items[at]):
                    push(sides, flat.acting.items[at])
        pair_at_once(flat, sides)
    flat.called.count = flat.leaving.count = 0


@inner
def _line_up_touched(flat: FlatState) -> None:
    for number in flat.touched.items[: flat.touched.count]:
        if flat.visitors[number].touched:
            relist(flat, number)
            push(flat.sides, ~number)
    flat.touched.count = 0
    put_in_order(flat, flat.sides, 0)


@inner
def _line_up_queued(flat: FlatState) -> None:
    first = flat.sides.count
    for row in flat.queued.items[: flat.queued.count]:
        flat.teams[row].queued = False
        push(flat.sides, row)
    flat.queued.count = 0
    put_in_order(flat, flat.sides, first)


@inner
def _find_acting(flat: FlatState, freed: int) -> None:
    """Each once: those who leave, the first `freed` sides if they are late, and those called."""
    mark, leaving, flat.acting.count = next_serial(flat), flat.leaving, 0
    for side in flat.sides.items[:freed]:
        if flat.visitors[~side].last_call <= flat.clock.now:
            push(leaving, ~side)
    for number in leaving.items[: leaving.count]:
        if flat.visitors[number].mark != mark:
            flat.visitors[number].mark = mark
            push(flat.acting, ~number)
    for row in flat.called.items[: flat.called.count]:
        if flat.teams[row].mark != mark:
            flat.teams[row].mark = mark
            push(flat.acting, row)


@inner
def _act(flat: FlatState, side: int) -> bool:
    """Commit the side's tentative matches, and tell if it should still take what it can."""
    overdue = side >= 0 and flat.board.tasks[side].greedy_from <= flat.clock.now
    if overdue or not is_learned(flat):
        return True
    match(flat, side)
    return False


@routine
def match(flat: FlatState, side: int) -> None:
    """Give a side that must act what a best matching of its neighbourhood would."""
    while best_match(flat, side):
        _commit(flat, flat.ranks[0].row, flat.ranks[0].visitor, flat.ranks[0].score)


@routine
def pair_at_once(flat: FlatState, sides: Stack) -> None:
    """Make the pairs that are not in suspense, the best first.

    Each side stands in line with its best edge. Gains only fall as teams grow, so the first in
    line is greedy's best of all if its edge is still as good as it was.
    """
    line, flat.partners.count, fresh = flat.line, 0, True
    for at in range(sides.count):
        push(flat.partners, 0)
        _stand_in_line(flat, sides, at)
    while line.count:
        entry = line.entries[0]
        stood, at = (entry.first, entry.second, entry.third, entry.fourth), take_first(line)
        side, partner = sides.items[at], flat.partners.items[at]
        if fresh or (rank_edges(flat, side, True, 1) and standing(flat.ranks[0]) == stood):
            _commit(flat, max(side, partner), ~min(side, partner), -stood[0])
            fresh = False
        _stand_in_line(flat, sides, at)


@routine
def _stand_in_line(flat: FlatState, sides: Stack, at: int) -> None:
    if rank_edges(flat, sides.items[at], True, 1):
        best = flat.ranks[0]
        flat.partners.items[at] = best.row if sides.items[at] < 0 else ~best.visitor
        add_entry(flat.line, -best.score, best.urgency, best.waited, best.order, at)


@routine
def _commit(flat: FlatState, row: int, number: int, score: float) -> None:
    of_pair(flat, row, number)
    ask_utilities(flat)
    take_edge(flat, number, effects.SEATED)
    flat.visitors[number].free -= 1
    if not flat.visitors[number].free:
        sample(flat, number, score)
    store_capacity(flat, number)
    relist(flat, number)
