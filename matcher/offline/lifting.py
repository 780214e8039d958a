"""Lifting the worst-off tasks, along the cheapest chains of replacements.

The worst task takes a better worker. That worker leaves another task, which takes somebody else,
and so on, until the loads fit again. No task that loses ends as low as the worst one was.
"""

import heapq
import math
import time
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import inner, kernel
from matcher.model.arrays import Floats, Ints
from matcher.offline.seating import (
    Seating,
    change,
    count_members,
    empty_seating,
    is_open,
    seat_gain,
    spare,
)
from matcher.planning.lp.edge_lp import EdgeLP

_LOOKS_AT_ONCE = 5_000_000  # between looks at the clock


class _Standing(NamedTuple):
    """By task of the market, but for `parent`, which is by role."""

    parent: Ints
    worth: Floats
    floor: Floats
    stuck: Ints
    noise: float


class _Chains(NamedTuple):
    """By node: the edge on which it gains a seat, the edge that loses it, and the node before."""

    takes: Ints
    gives: Ints
    before: Ints
    cost: Floats


def lifted(
    lp: EdgeLP, seats: Ints, worth: Floats, floors: Floats, few: int, deadline: float
) -> Ints:
    """Until `few` tasks cannot be lifted. `worth` is infinite for those that do not count."""
    seating, counted = empty_seating(lp, 0 * seats, seats), np.isfinite(worth)
    for edge in np.flatnonzero(seats[lp.edges]).tolist():
        change(seating, edge, int(seats[lp.edges[edge]]))
    noise = 1e-9 * float(abs(worth[counted]).max())
    standing = _Standing(lp.problem.graph.parent, worth.copy(), floors, 1 * ~counted, noise)
    most = min(len(worth), few + int((~counted).sum()))
    while standing.stuck.sum() < most and time.monotonic() < deadline:
        _lift(seating, standing, most, _LOOKS_AT_ONCE)
    result = np.zeros_like(seats)
    result[lp.edges] = seating.seats
    return result


@kernel
def _lift(seating: Seating, standing: _Standing, most_stuck: int, looks: int) -> None:
    size = len(seating.room)
    numbers = np.zeros((3, size), np.int64)
    chains = _Chains(numbers[0], numbers[1], numbers[2], np.zeros(size))
    while looks > 0 and standing.stuck.sum() < most_stuck:
        worst = int(np.argmin(np.where(standing.stuck > 0, math.inf, standing.worth)))
        standing.stuck[worst] = 1
        for role in np.flatnonzero(standing.parent == worst):
            first = seating.node_start[role]
            team = seating.ends[first : first + seating.seated[role]] // 2
            losses = np.array([seat_gain(seating, edge, 1) for edge in team])
            for turn in np.argsort(np.append(losses, -math.inf)):  # first, with nobody leaving
                leaving = team[turn] if turn < len(team) else -1
                if standing.stuck[worst] and (leaving >= 0 or seating.room[role] > 0):
                    end, looked = _cheapest_chain(seating, standing, chains, int(role), leaving)
                    looks -= looked + size
                    if end >= 0 and _carry_out(seating, standing, chains, worst, end):
                        standing.stuck[worst] = 0


@inner
def _cheapest_chain(
    seating: Seating, standing: _Standing, chains: _Chains, role: int, leaving: int
) -> tuple[int, int]:
    """Dijkstra's search over the workers who have a seat too many. Returns the chain's last.

    One who has room may keep it. The chain ends there, unless the worker who left the role would
    fall below their minimum: then any other may give up a seat, until that worker has one again.
    """
    level = standing.worth[standing.parent[role]] + standing.noise
    left = seating.node[2 * leaving + 1] if leaving >= 0 else -1
    may_rest = left < 0 or seating.room[left] < seating.most_room[left]
    chains.cost[:], heap, looked, spilled = math.inf, [(0.0, -1)], 0, False
    while heap:
        cost, node = heapq.heappop(heap)
        if node < 0:
            looked += _offer(seating, chains, heap, -1, role, leaving, standing.noise, -math.inf)
        elif cost <= chains.cost[node]:
            chains.cost[node] = -math.inf
            if node == left or (may_rest and seating.room[node] > 0):
                return node, looked
            if seating.room[node] > 0 and not spilled:
                spilled = True
                for other in range(len(standing.parent), len(seating.room)):
                    if seating.room[other] < seating.most_room[other] and cost < chains.cost[other]:
                        chains.takes[other], chains.gives[other] = -1, -1
                        chains.before[other], chains.cost[other] = node, cost
                        heapq.heappush(heap, (cost, other))
            first = seating.node_start[node]
            for end in seating.ends[first : first + seating.seated[node]]:
                task = seating.node[end - 1]
                own = standing.parent[task]
                if own != standing.parent[role]:
                    least = max(level, standing.floor[own]) - standing.worth[own]
                    looked += _offer(
                        seating, chains, heap, node, task, end // 2, min(0, least), cost
                    )
    return -1, looked


@inner
def _offer(
    seating: Seating,
    chains: _Chains,
    heap: list[tuple[float, int]],
    node: int,
    task: int,
    leaving: int,
    least_rise: float,
    cost: float,
) -> int:
    """Offer the seat to all who would change the task's worth by `least_rise` or more."""
    lost, first, last = 0.0, seating.node_start[task], seating.node_start[task + 1]
    if leaving >= 0:
        if seating.seats[leaving] == seating.least[leaving]:
            return 0
        count_members(seating, leaving, -1)
        lost = seat_gain(seating, leaving, 0)
    for end in seating.ends[first:last]:
        other, rise = seating.node[end + 1], seat_gain(seating, end // 2, 0) - lost
        total = cost + max(0, -rise) if node >= 0 else -rise
        if rise >= least_rise and total < chains.cost[other] and is_open(seating, end // 2):
            chains.takes[other], chains.gives[other] = end // 2, leaving
            chains.before[other], chains.cost[other] = node, total
            heapq.heappush(heap, (total, other))
    if leaving >= 0:
        count_members(seating, leaving, 1)
    return int(last - first)


@inner
def _carry_out(
    seating: Seating, standing: _Standing, chains: _Chains, worst: int, end: int
) -> bool:
    """Links in one team may spoil each other, and then all is undone."""
    steps = [(-1, 0)]  # all who leave, and then all who join
    while end >= 0:
        steps = [(chains.gives[end], -1)] + steps + [(chains.takes[end], 1)]  # noqa: RUF005
        end = chains.before[end]
    worth, done = standing.worth.copy(), 0
    for edge, by in steps:
        if edge >= 0:
            if by > 0 and spare(seating, edge) <= 0:
                break
            rise = by * seat_gain(seating, edge, int(by < 0))
            worth[standing.parent[seating.node[2 * edge]]] += rise
            change(seating, edge, by)
        done += 1
    level = standing.worth[worst] + standing.noise / 2
    least = np.minimum(standing.worth - standing.noise / 4, np.maximum(level, standing.floor))
    if done == len(steps) and worth[worst] > level and (worth >= least).all():
        standing.worth[:] = worth
        return True
    for edge, by in steps[:done][::-1]:
        if edge >= 0:
            change(seating, edge, -by)
    return False
