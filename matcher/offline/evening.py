"""Evening out the loads, along chains of replacements that each leave a team as good as it was.

A busy worker hands a seat to another, who may hand one of theirs on, until a seat reaches a worker
who has at least two fewer.
"""

import numpy as np

from matcher.columnar.kernels import inner, kernel
from matcher.model.arrays import Ints
from matcher.offline.seating import (
    Seating,
    change,
    count_members,
    empty_seating,
    is_open,
    seat_gain,
    settle,
    spare,
)
from matcher.planning.lp.edge_lp import EdgeLP, totals

_LEAST_LOOKS = 20_000_000
_LOOKS_PER_EDGE = 10
_NOISE = 1e-13


def evened(lp: EdgeLP, seats: Ints) -> Ints:
    """Also drops the seats that add nothing and meet no minimum. Only edges of `lp` change."""
    graph, counts, result = lp.problem.graph, lp.problem.rates, seats.copy()
    result[lp.edges] = 0
    seating = empty_seating(lp, result, seats)
    settle(seating, seats[lp.edges])
    result[lp.edges] = seating.seats
    load, heads = (
        np.append(np.zeros(len(graph.tasks)), each).astype(np.int64)
        for each in (totals(graph.edge_worker, result, len(counts)), np.maximum(1, counts))
    )
    heads[: len(graph.tasks)] = 1
    _even(seating, load, heads, _LEAST_LOOKS + _LOOKS_PER_EDGE * len(lp.edges))
    settle(seating, seating.seats.copy())
    result[lp.edges] = seating.seats
    return result


@kernel
def _even(seating: Seating, load: Ints, heads: Ints, looks: int) -> None:
    """From the highest load down. `load` and `heads` are by node, and a task has no load."""
    queue, takes, gives = np.zeros_like(load), np.zeros_like(load), np.zeros_like(load)
    seen, hopeless = np.zeros_like(load), np.zeros_like(load)
    level, search = 0, 0
    for node in range(len(load)):
        level = max(level, -(-load[node] // heads[node]))
    while level > 1 and looks > 0:
        looks -= len(load)
        for source in range(len(load)):
            while (
                load[source] > (level - 1) * heads[source]
                and seating.room[source] < seating.most_room[source]
                and hopeless[source] != level
                and looks > 0
            ):
                search += 1
                queue[0], seen[source], head, tail, end = source, search, 0, 1, -1
                while head < tail and end < 0:
                    first = seating.node_start[queue[head]]
                    for held in range(first, first + seating.seated[queue[head]]):
                        edge = seating.ends[held] // 2
                        task = seating.node[2 * edge]
                        start = seating.node_start[task]
                        degree = seating.node_start[task + 1] - start
                        count_members(seating, edge, -1)
                        lost = seat_gain(seating, edge, 0)
                        for turn in range(degree * (seating.seats[edge] > seating.least[edge])):
                            if end >= 0:
                                break
                            looks -= 1
                            other = seating.ends[start + (turn + search) % degree] // 2
                            node = seating.node[2 * other + 1]
                            fresh = seen[node] != search and hopeless[node] != level
                            if fresh and _can_replace(seating, other, lost):
                                seen[node], takes[node], gives[node] = search, other, edge
                                queue[tail], tail = node, tail + 1
                                if load[node] < (level - 1) * heads[node] and seating.room[node]:
                                    end = node
                        count_members(seating, edge, 1)
                    head += 1
                if end >= 0 and _hand_on(seating, source, end, takes, gives, queue):
                    load[source], load[end] = load[source] - 1, load[end] + 1
                else:
                    for at in range(tail if end < 0 else 1):
                        hopeless[queue[at]] = level
        level -= 1


@inner
def _can_replace(seating: Seating, edge: int, lost: float) -> bool:
    return is_open(seating, edge) and seat_gain(seating, edge, 0) >= lost - _NOISE * abs(lost)


@inner
def _hand_on(
    seating: Seating, source: int, node: int, takes: Ints, gives: Ints, done: Ints
) -> bool:
    """From the chain's end back. Two links in one team may spoil each other, and undo it all."""
    count = 0
    while node != source:
        change(seating, gives[node], -1)
        lost = seat_gain(seating, gives[node], 0)
        if not (_can_replace(seating, takes[node], lost) and spare(seating, takes[node]) > 0):
            change(seating, gives[node], 1)
            for at in range(count, 0, -1):
                change(seating, takes[done[at]], -1)
                change(seating, gives[done[at]], 1)
            return False
        change(seating, takes[node], 1)
        count += 1
        done[count], node = node, seating.node[2 * gives[node] + 1]
    return True
