"""The best edges of one *side* of the pool: a row, or a visitor, who is written ~ its number."""

from matcher.columnar.containers import Stack, add_entry, take_first
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask
from matcher.engine.loop.edges import edge_count, of_row, of_visitor, score_all
from matcher.engine.loop.flat_state import FlatState
from matcher.model.arrays import Row
from matcher.policies.layout import SUSPENDED


@routine
def rank_edges(flat: FlatState, side: int, at_once: bool, most: int) -> int:
    """Put the best in `ranks`, and count them. With `at_once`, none that is in suspense.

    The highest score comes first, then the earliest deadline, then the longest wait.
    """
    if side < 0 and flat.visitors[~side].listed:
        of_visitor(flat, ~side, False, most == 1 and not at_once)
    elif side >= 0 and flat.board.tasks[side].free > 0:
        of_row(flat, side)
    else:
        return 0
    if not edge_count(flat):
        return 0
    ask_utilities(flat)
    score_all(flat)
    ranks, count = flat.ranks, 0
    for at in range(edge_count(flat)):
        edge = flat.board.edges[at]
        if not is_wanted(edge, at_once) or (count == most and edge.ceiling < ranks[most - 1].score):
            continue
        place, waited = count, flat.visitors[edge.profile].serial
        urgency, order = flat.board.details[edge.task].urgency, flat.board.details[edge.task].order
        while place and (-edge.ceiling, urgency, waited, order) < standing(ranks[place - 1]):
            ranks[place], place = ranks[place - 1], place - 1
        rank, count = ranks[place], min(count + 1, most)
        rank.score, rank.urgency, rank.waited, rank.order = edge.ceiling, urgency, waited, order
        rank.row, rank.visitor = edge.task, edge.profile
    return count


@inner
def is_wanted(edge: Row, at_once: bool) -> bool:
    return bool(edge.ceiling > 0 and not (at_once and edge.draw == SUSPENDED))


@inner
def standing(rank: Row) -> tuple[float, float, int, int]:
    """The lower, the better."""
    return -rank.score, rank.urgency, rank.waited, rank.order


@inner
def ask_utilities(flat: FlatState) -> None:
    if flat.custom:
        ask(flat, "ask_utilities_of_pool")


@routine
def put_in_order(flat: FlatState, sides: Stack, first: int) -> None:
    """From `first` on: rows by when they opened, or visitors by when they came."""
    for side in sides.items[first : sides.count]:
        order = flat.board.details[side].order if side >= 0 else flat.visitors[~side].serial
        add_entry(flat.line, 0, 0, order, 0, side)
    for at in range(first, sides.count):
        sides.items[at] = take_first(flat.line)
