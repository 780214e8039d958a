"""Why minimums cannot be met, or forced pairs cannot be kept."""

from collections import Counter, deque
from itertools import pairwise
from typing import Literal

import numpy as np

from matcher.errors import quoted
from matcher.model.arrays import Ints
from matcher.model.market import Market
from matcher.offline.all_pairs import TASKS, WORKERS, AllPairs
from matcher.offline.allocation import Bottleneck, role_label
from matcher.planning.lp.edge_lp import totals

_MOST_SMALL_SETS = 5  # on each side
_TRIES = 50
_FEW = 20


def bottlenecks(pairs: AllPairs, seats: Ints) -> list[Bottleneck]:
    """Sets that break Hall's condition, found from `seats` that miss as little as any can."""
    return [found for side in (TASKS, WORKERS) for found in _Cut(pairs, seats, side).find()]


class _Cut:
    """Grows one side of a minimum cut: one who is short, those who hold its partners, and so on."""

    def __init__(self, pairs: AllPairs, seats: Ints, side: int) -> None:
        self._pairs, self._side, graph = pairs, side, pairs.graph
        self._own, self._other = pairs.sides[side], pairs.sides[1 - side]
        ends = (graph.edge_task, graph.edge_worker)
        self._load = totals(ends[side], seats, len(self._own.minimum))
        self._degree = np.bincount(ends[side], minlength=len(self._load))
        alone = np.bincount(graph.parent)[graph.parent] == 1  # elsewhere the role is still open
        forced = np.isin(pairs.keys, pairs.forced) & alone[graph.edge_task]
        self._room = self._other.capacity - totals(
            ends[1 - side], forced * 1, len(self._other.minimum)
        )
        self._forced = _grouped(ends[side][forced], ends[1 - side][forced])
        movable = (seats > 0) & ~forced
        self._holders = _grouped(ends[1 - side][movable], ends[side][movable])
        self._held = dict(zip(pairs.keys[movable].tolist(), seats[movable].tolist(), strict=True))

    def find(self) -> list[Bottleneck]:
        """Small sets around those with the fewest seats and partners, and one for all the rest."""
        short = np.flatnonzero(self._load < self._own.minimum)
        left = short[np.lexsort((self._degree[short], self._load[short]))].tolist()
        found: list[Bottleneck] = []
        for start in left[:_TRIES]:
            if start in left and len(found) < _MOST_SMALL_SETS:
                members, small = self._grow([start], _FEW)
                if small.needed > small.possible:
                    found.append(small)
                    left = [each for each in left if each not in members]
        rest = [self._grow(left, None)[1]] if left else []
        return found + [each for each in rest if each.needed > each.possible]

    def _grow(self, starts: list[int], most: int | None) -> tuple[list[int], Bottleneck]:
        """With a `most`, it stops at that many members, or as soon as they ask for too much."""
        counts, own, other = self._pairs.counts, self._own, self._other
        members, waiting, queued = list[int](), deque(starts), set(starts)
        offered, reached = np.zeros(len(self._room)), np.zeros(len(self._room), bool)
        needed = given = possible = 0.0
        while waiting and not (most and (needed > possible or len(members) == most)):
            members.append(member := waiting.popleft())
            forced = self._forced.get(member, [])
            partners = self._pairs.partners(self._side, member)
            partners = partners[~np.isin(partners, forced)] if forced else partners
            offered[partners] += counts[partners if self._side == TASKS else member]
            needed, given = needed + own.minimum[member], given + len(forced)
            possible = given + np.minimum(offered, self._room).sum()
            for partner in partners[~reached[partners]].tolist():
                key = member * own.stride + partner * other.stride
                if self._held.get(key, 0) < counts[partner if self._side == TASKS else member]:
                    reached[partner] = True
                    new = [each for each in self._holders.get(partner, ()) if each not in queued]
                    queued.update(new)
                    waiting += new
        serving = {*np.flatnonzero(np.minimum(offered, self._room)).tolist()}
        serving.update(*(self._forced.get(member, ()) for member in members))
        numbers = [sorted(members), sorted(serving)][:: 1 if self._side == TASKS else -1]
        graph = self._pairs.graph
        tasks = [role_label(graph.tasks[i].id, graph.roles[i]) for i in numbers[TASKS]]
        workers = list(dict.fromkeys(graph.market.workers[j].id for j in numbers[WORKERS]))
        side: Literal["tasks", "workers"] = "tasks" if self._side == TASKS else "workers"
        return members, Bottleneck(side, tasks, workers, int(needed), int(possible))


def forced_conflict(market: Market) -> str:
    """Of forced pairs that are known not to fit together, what can be named."""
    tasks = {task.id: task for task in market.tasks}
    for task, count in Counter(t for worker in market.workers for t in set(worker.forced)).items():
        slots = [part.capacity for part in tasks[task].parts]
        if None not in slots and count > sum(filter(None, slots)):
            return f"{quoted(task)} has fewer slots than the {count:,} forced on it. Force fewer."
    for worker in market.workers:
        timed = sorted((tasks[task].span, task) for task in set(worker.forced))
        for ((_, ends), first), ((starts, _), second) in pairwise(timed):
            if starts < ends:
                both = f"{quoted(first)} and {quoted(second)}"
                return f"{quoted(worker.id)} is forced on {both}, which overlap. Force only one."
    return "the forced workers do not fit the roles that they are eligible for. Force fewer."


def _grouped(owners: Ints, items: Ints) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for owner, item in zip(owners.tolist(), items.tolist(), strict=True):
        groups.setdefault(owner, []).append(item)
    return groups
