"""The rules for one worker and one task, stated again without the engine."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from matcher.errors import MatcherError
from matcher.model.events import Arrival
from matcher.model.market import COVERAGE, DIVERSITY, Member, Task, WorkerType
from matcher.model.traits import skill_key
from matcher.model.utility import team_value


@lru_cache(maxsize=2**16)
def _key(skill: str) -> str:
    return sys.intern(skill_key(skill))


class Worker(NamedTuple):
    member: Member
    keys: frozenset[str]
    capacity: int
    tasks: frozenset[str] | None
    exclude: frozenset[str]


class WorkerTypes:
    def __init__(self, types: Sequence[WorkerType]) -> None:
        self._by_id = {entry.id: _worker(entry.id, entry) for entry in types}
        self._by_skills: dict[frozenset[str], Worker | None] = {}
        for worker in self._by_id.values():
            self._by_skills[worker.keys] = None if worker.keys in self._by_skills else worker

    def resolve(self, arrival: Arrival, typeless: bool = False) -> Worker | None:
        """Who an arrival is. None if it has an unknown type, or neither type nor skills.

        `typeless` says that its decision names no type. Earlier releases gave none to skills
        that came with limits.
        """
        limited = arrival.capacity or arrival.tasks is not None or arrival.exclude
        if arrival.type is not None:
            worker = self._by_id.get(arrival.type)
        elif arrival.skills is not None:
            worker = _worker(None, WorkerType("", arrival.skills))
            if not (limited and typeless):
                worker = self._by_skills.get(worker.keys) or worker
        else:
            return None
        if worker is None or not limited:
            return worker
        tasks = worker.tasks
        if arrival.tasks is not None:
            tasks = frozenset(arrival.tasks) if tasks is None else tasks.intersection(arrival.tasks)
        return worker._replace(
            capacity=arrival.capacity or worker.capacity,
            tasks=tasks,
            exclude=worker.exclude.union(arrival.exclude or ()),
        )


def _worker(name: str | None, entry: WorkerType) -> Worker:
    return Worker(
        Member(name, entry.skills),
        frozenset(map(_key, entry.skills)),
        entry.capacity,
        None if entry.tasks is None else frozenset(entry.tasks),
        frozenset(entry.exclude),
    )


@dataclass(eq=False, slots=True)
class Held:
    """A seat, as the log shows it. `worker` is None once the plan that knew its type is gone."""

    arrival: str
    person: str | None
    worker: Worker | None
    gain: float
    expires: float | None = None


class Team:
    """The seats of one task. `task` is None where its definition can no longer be known."""

    def __init__(self, task: Task | None = None, utility: str = COVERAGE) -> None:
        self.size = 0
        self.people: Counter[str] = Counter()
        self._seats: dict[str, list[Held]] = {}
        self._counts: dict[str, int] = {}
        self.define(task, utility)

    def define(self, task: Task | None, market_utility: str) -> None:
        self.task, self.utility = task, (task and task.utility) or market_utility
        self._needs = {_key(s): (s, w) for s, w in task.weights.items()} if task else {}

    def __iter__(self) -> Iterator[Held]:
        return (seat for seats in self._seats.values() for seat in seats)

    def seat_of(self, arrival: str) -> Held | None:
        return self._seats[arrival][0] if arrival in self._seats else None

    def holds(self, seat: Held) -> bool:
        return seat in self._seats.get(seat.arrival, ())

    def add(self, seat: Held) -> None:
        self._seats.setdefault(seat.arrival, []).append(seat)
        self._count(seat, 1)

    def remove(self, seat: Held) -> None:
        self._seats[seat.arrival].remove(seat)
        if not self._seats[seat.arrival]:
            del self._seats[seat.arrival]
        self._count(seat, -1)

    def admits(self, task_id: str, worker: Worker) -> bool:
        if task_id in worker.exclude:
            return False
        if worker.tasks is not None:
            return task_id in worker.tasks
        return self.task is None or not self._needs.keys().isdisjoint(worker.keys)

    def rises(self, worker: Worker) -> dict[str, float] | None:
        """How much each skill's term would rise. None under a user's own utility."""
        if self.utility not in (COVERAGE, DIVERSITY):
            return None
        rises = {}
        for key in worker.keys & self._needs.keys():
            (skill, weight), n = self._needs[key], self._counts.get(key, 0)
            if weight and self.utility == DIVERSITY:
                rises[skill] = math.sqrt(weight * (n + 1)) - math.sqrt(weight * n)
            elif weight and not n:
                rises[skill] = weight
        return rises

    def gain(self, worker: Worker) -> float | None:
        """None if that takes a user's utility which is not registered here, or which fails."""
        if (rises := self.rises(worker)) is not None:
            return math.fsum(rises.values())
        before, after = self.value(), self.value(worker.member)
        return None if before is None or after is None else after - before

    def value(self, *joining: Member) -> float | None:
        members = [seat.worker.member for seat in self if seat.worker]
        with suppress(MatcherError):
            if self.task is not None:
                return team_value(self.utility, self.task, [*members, *joining])
        return None

    def _count(self, seat: Held, step: int) -> None:
        self.size += step
        if seat.person:
            self.people[seat.person] += step
        for key in seat.worker.keys if seat.worker else ():
            self._counts[key] = self._counts.get(key, 0) + step
