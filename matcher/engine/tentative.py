"""A tentative maximum-weight matching of those who wait, around a worker or task that must act."""

import heapq
from collections.abc import Callable

import numpy as np

from matcher.engine.waiters import Waiter

Edge = tuple[float, int, Waiter]
"""A positive score, a row of the board, and who would take it."""
Side = Waiter | int

NEIGHBOURS = 8  # the best edges of each side
_SIDES = 12  # workers and rows whose edges are looked up
_STAYING = 0.95
"""The worth of an edge whose worker can wait, since a better task may yet open for them."""


def best_match(
    start: Side,
    edges_of: Callable[[Side], list[Edge]],
    slots_of: Callable[[int], tuple[int, int]],
    alone: bool,
) -> Edge | None:
    """The edge that `start` gets. If it is `alone`, the others are not asked.

    `edges_of` gives a side's edges, best first, and `slots_of` a row's order and its free slots.
    """
    own = edges_of(start)
    if alone or not own:
        return own[0] if own else None
    partner = own[0][1] if isinstance(start, Waiter) else own[0][2]
    theirs = edges_of(partner)
    rivals = [*own[1:2], *[edge for edge in theirs[:2] if edge[1:] != own[0][1:]][:1]]
    # An edge that outweighs the next best at both of its ends together is in a best matching.
    if _weight(own[0], start) > sum(_weight(edge, start) for edge in rivals):
        return own[0]
    edges = _around(start, own, lambda side: theirs if side == partner else edges_of(side))
    waiters = sorted({waiter for _, waiter in edges}, key=lambda waiter: waiter.order)
    rows = sorted({row for row, _ in edges}, key=slots_of)
    columns = [row for row in rows for _ in range(min(slots_of(row)[1], NEIGHBOURS))]
    scores = np.zeros((len(waiters), len(rows)))
    places = {side: at for sides in (waiters, rows) for at, side in enumerate(sides)}
    for (row, waiter), score in edges.items():
        scores[places[waiter], places[row]] = _weight((score, row, waiter), start)
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    chosen = linear_sum_assignment(scores[:, [places[row] for row in columns]], maximize=True)
    matched = {(columns[column], waiters[at]) for at, column in zip(*chosen, strict=True)}
    return next((edge for edge in own if edge[1:] in matched), None)


def _weight(edge: Edge, start: Side) -> float:
    return edge[0] if edge[2] is start else _STAYING * edge[0]


def _around(
    start: Side, own: list[Edge], edges_of: Callable[[Side], list[Edge]]
) -> dict[tuple[int, Waiter], float]:
    """The nearest sides come first, and among those the ones reached by the best edges."""
    edges: dict[tuple[int, Waiter], float] = {}
    seen: set[Side] = {start}
    waiting: list[tuple[int, float, int, Side]] = []
    found, depth = own, 0
    for _ in range(_SIDES):
        for score, row, waiter in found:
            edges[row, waiter] = score
            for side in (row, waiter):
                if side not in seen:
                    seen.add(side)
                    heapq.heappush(waiting, (depth + 1, -score, len(seen), side))
        if not waiting:
            break
        depth, _, _, side = heapq.heappop(waiting)
        found = edges_of(side)
    return edges
