"""A tentative maximum-weight matching of those who wait, around a side that must act."""

from matcher.columnar.containers import add_entry, push, take_first
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask, reserve
from matcher.engine.loop.flat_state import NEIGHBOURS, SIDES, FlatState
from matcher.engine.loop.sides import put_in_order, rank_edges
from matcher.engine.loop.timers import next_serial
from matcher.model.arrays import Row

LARGE_POOL = 500
"""With more waiting, a side that must act takes its own best edge, and no matching is solved."""

_STAYING = 0.95
"""The worth of an edge whose worker can wait, since a better task may yet open for them."""


@routine
def best_match(flat: FlatState, start: int) -> bool:
    """Whether the side gets an edge, which is then the first of `ranks`."""
    if flat.listed > LARGE_POOL:
        return rank_edges(flat, start, False, 1) > 0
    reserve(flat, "around", (SIDES + 1) * NEIGHBOURS)
    own = _add_edges(flat, start, 0)
    if own and not _outweighs_rivals(flat, start, own):
        _solve(flat, start, _look_around(flat, start, own))
        for at in range(own):
            if _is_matched(flat, flat.around[at]):
                flat.ranks[0] = flat.around[at]
                return True
        return False
    flat.ranks[0] = flat.around[0]
    return own > 0


@routine
def _add_edges(flat: FlatState, side: int, count: int) -> int:
    found = rank_edges(flat, side, False, NEIGHBOURS)
    for at in range(found):
        flat.around[count + at] = flat.ranks[at]
    return count + found


@inner
def _weight(edge: Row, start: int) -> float:
    return float(edge.score if ~edge.visitor == start else _STAYING * edge.score)


@inner
def _outweighs_rivals(flat: FlatState, start: int, own: int) -> bool:
    """An edge that outweighs the next best at both of its ends together is in a best matching."""
    best = flat.around[0]
    rivals = _weight(flat.around[1], start) if own > 1 else 0.0
    for at in range(rank_edges(flat, best.row if start < 0 else ~best.visitor, False, 2)):
        if (flat.ranks[at].row, flat.ranks[at].visitor) != (best.row, best.visitor):
            return _weight(best, start) > rivals + _weight(flat.ranks[at], start)
    return _weight(best, start) > rivals


@routine
def _look_around(flat: FlatState, start: int, count: int) -> int:
    """The nearest sides come first, and among those the ones reached by the best edges."""
    mark, line, first, depth = next_serial(flat), flat.line, 0, 0.0
    flat.around_rows.count = flat.around_visitors.count = 0
    _is_new(flat, start, mark)
    for turn in range(SIDES):
        for at in range(first, count):
            for end in range(2):
                side = ~flat.around[at].visitor if end else flat.around[at].row
                if _is_new(flat, side, mark):
                    seen = flat.around_rows.count + flat.around_visitors.count
                    add_entry(line, depth + 1, -flat.around[at].score, seen, 0, side)
        if not line.count or turn == SIDES - 1:
            break
        depth, first = line.entries[0].first, count
        count = _add_edges(flat, take_first(line), count)
    line.count = 0
    return count


@routine
def _is_new(flat: FlatState, side: int, mark: int) -> bool:
    if side >= 0 and flat.teams[side].mark != mark:
        flat.teams[side].mark = mark
        push(flat.around_rows, side)
    elif side < 0 and flat.visitors[~side].mark != mark:
        flat.visitors[~side].mark = mark
        push(flat.around_visitors, side)
    else:
        return False
    return True


@routine
def _solve(flat: FlatState, start: int, count: int) -> None:
    """The matrix has a line for each visitor, and a column for each slot."""
    put_in_order(flat, flat.around_rows, 0)
    put_in_order(flat, flat.around_visitors, 0)
    lines, columns = flat.around_visitors.count, 0
    for line in range(lines):
        flat.visitors[~flat.around_visitors.items[line]].place = line
    for row in flat.around_rows.items[: flat.around_rows.count]:
        flat.teams[row].place, columns = columns, columns + _slots(flat, row)
    reserve(flat, "weights", lines * columns)
    reserve(flat, "matched", lines)
    for cell in range(lines * columns):
        flat.weights[cell] = 0
    for at in range(count):
        edge = flat.around[at]
        cell = flat.visitors[edge.visitor].place * columns + flat.teams[edge.row].place
        for slot in range(_slots(flat, edge.row)):
            flat.weights[cell + slot] = _weight(edge, start)
    ask(flat, "solve_matching", lines, columns)


@inner
def _slots(flat: FlatState, row: int) -> int:
    return int(min(flat.board.tasks[row].free, NEIGHBOURS))


@inner
def _is_matched(flat: FlatState, edge: Row) -> bool:
    column = flat.matched[flat.visitors[edge.visitor].place]
    return bool(0 <= column - flat.teams[edge.row].place < _slots(flat, edge.row))
