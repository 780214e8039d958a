"""A tentative maximum-weight matching of those who wait, around a worker or task that must act."""

import heapq
from collections.abc import Callable
from functools import cache

import numpy as np

from matcher.engine.loop.flat_state import NEIGHBOURS, FlatState
from matcher.engine.loop.sides import rank_edges

Edge = tuple[float, int, int]
"""A positive score, and its two sides: a row of the board, and who would take it."""

_SIDES = 12  # workers and rows whose edges are looked up
_STAYING = 0.95
"""The worth of an edge whose worker can wait, since a better task may yet open for them."""


def best_match(flat: FlatState, start: int) -> Edge | None:
    """The edge that a side gets, which has at least one."""

    @cache
    def edges_of(side: int) -> list[Edge]:
        ranks = flat.ranks[: rank_edges(flat, side, False, NEIGHBOURS)].tolist()
        return [(score, row, ~visitor) for score, _, _, _, row, visitor in ranks]

    own = edges_of(start)
    partner = own[0][1] if start < 0 else own[0][2]
    theirs = edges_of(partner)
    rivals = [*own[1:2], *[edge for edge in theirs[:2] if edge[1:] != own[0][1:]][:1]]
    # An edge that outweighs the next best at both of its ends together is in a best matching.
    if _weight(own[0], start) > sum(_weight(edge, start) for edge in rivals):
        return own[0]
    edges, free = _around(start, own, edges_of), flat.board.tasks["free"]
    serials, orders = flat.visitors["serial"], flat.board.details["order"]
    waiters = sorted({waiter for _, waiter in edges}, key=lambda waiter: serials.item(~waiter))
    rows = sorted({row for row, _ in edges}, key=orders.item)
    columns = [row for row in rows for _ in range(min(free.item(row), NEIGHBOURS))]
    scores = np.zeros((len(waiters), len(rows)))
    places = {side: at for sides in (waiters, rows) for at, side in enumerate(sides)}
    for (row, waiter), score in edges.items():
        scores[places[waiter], places[row]] = _weight((score, row, waiter), start)
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    chosen = linear_sum_assignment(scores[:, [places[row] for row in columns]], maximize=True)
    matched = {(columns[column], waiters[at]) for at, column in zip(*chosen, strict=True)}
    return next((edge for edge in own if edge[1:] in matched), None)


def _weight(edge: Edge, start: int) -> float:
    return edge[0] if edge[2] == start else _STAYING * edge[0]


def _around(
    start: int, own: list[Edge], edges_of: Callable[[int], list[Edge]]
) -> dict[tuple[int, int], float]:
    """The nearest sides come first, and among those the ones reached by the best edges."""
    edges: dict[tuple[int, int], float] = {}
    seen: set[int] = {start}
    waiting: list[tuple[int, float, int, int]] = []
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
