"""A stretch of a log, as it looks in hindsight: when each task was open and each worker there."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.engine.worker_types import PlannedTypes, Resolved
from matcher.files.platform_log import PlatformLog
from matcher.model.events import Arrival, Event, Left, Pinned, TaskClosed, TaskOpened, TaskUpdated
from matcher.model.market import Market, Member, Role, Task
from matcher.model.state import person_of


@dataclass(slots=True)
class Posting:
    """A task from its opening to its close. An id that opens again later is another posting."""

    task: Task
    """As it was last updated, which is what its team is worth in the end."""
    opened: float
    position: int
    """Of the event that opened it, or -1 for a task of the market's file."""
    closes: float
    cancelled: bool = False
    reopened: bool = False
    first_role: int = 0


@dataclass(slots=True)
class Visit:
    """An arrival, with all that its type gives it spelled out, or a pin."""

    arrival: Arrival
    time: float
    until: float
    pin: tuple[Posting, str | None] | None = None

    @property
    def person(self) -> str:
        return person_of(self.arrival.worker, self.arrival.id)

    @property
    def member(self) -> Member:
        return Member(self.arrival.type, self.arrival.skills or ())


class Period:
    """The log from `start` until before `end`. Tasks that are open at the start begin empty."""

    def __init__(
        self, log: PlatformLog, market: Market, start: float, end: float = math.inf
    ) -> None:
        first, last = np.searchsorted(log.times, (start, end)).tolist()
        earlier = _Postings(market, 0.0)
        for at, time in enumerate(log.times[:first].tolist()):
            earlier.apply(log.events[at], time, at)
        still_open = [posting for posting in earlier.all if posting.closes > start]
        listed = {id(task) for task in market.tasks}
        own = tuple(p.task for p in still_open if id(p.task) in listed)
        opening = [
            TaskOpened(f"carried-over-{at}", market.name, posting.task)
            for at, posting in enumerate(still_open)
            if id(posting.task) not in listed
        ]
        self.log, self.start, self.market = log, start, replace(market, tasks=own)
        self.events: list[Event] = [*opening, *log.events[first:last]]
        self.times: list[float] = [start] * len(opening) + log.times[first:last].tolist()
        self.visits: dict[str, Visit] = {}
        self._postings = _Postings(self.market, start)
        self._follow()
        self.postings = self._postings.all
        self.roles: list[tuple[Posting, Role | Task]] = []
        for posting in self.postings:
            posting.first_role = len(self.roles)
            self.roles += ((posting, part) for part in posting.task.parts)
        self.end = max([start, *self.times[-1:], *(v.until for v in self.visits.values())])
        """After this, nobody can be assigned."""

    @property
    def arrivals(self) -> Iterator[Visit]:
        return (visit for visit in self.visits.values() if visit.pin is None)

    @property
    def reuses(self) -> list[int]:
        """The positions of the events that give an earlier task's id to a new one."""
        return sorted(p.position for same in self._postings.by_id.values() for p in same[1:])

    def postings_of(self, task_id: str) -> list[Posting]:
        return self._postings.by_id.get(task_id, [])

    def posting(self, task_id: str, position: int) -> Posting:
        """What the id meant once the event at `position` had come."""
        same = self._postings.by_id[task_id]
        if len(same) == 1:
            return same[0]
        return same[bisect_right(same, position, key=lambda posting: posting.position) - 1]

    def role_number(self, posting: Posting, role: str | None) -> int | None:
        ids = [posting.task.role_id(part) for part in posting.task.parts]
        return posting.first_role + ids.index(role) if role in ids else None

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of the visits, by arrival."""
        return {name: number for number, name in enumerate(self.visits)}

    @cached_property
    def worker_listing(self) -> WorkerListing:
        listing = WorkerListing()
        for visit in self.visits.values():
            who = visit.arrival
            listing.describe(who, who.tasks, who.exclude, who.scores)
        return listing

    @cached_property
    def role_listing(self) -> RoleListing:
        listing = RoleListing()
        for posting, part in self.roles:
            listing.add(posting.task, part)
        return listing

    def _follow(self) -> None:
        types, latest = PlannedTypes(self.market), dict[str, Visit]()
        for at, (event, time) in enumerate(zip(self.events, self.times, strict=True)):
            if isinstance(event, Arrival):
                resolved = types.resolve(event) if self.market.workers else None
                arrival = resolved.arrival if isinstance(resolved, Resolved) else event
                visit = self.visits[event.id] = Visit(arrival, time, time + (arrival.wait or 0))
                if event.worker is not None:
                    if before := latest.get(event.worker):
                        before.until = min(before.until, time)
                    latest[event.worker] = visit
            elif isinstance(event, Left):
                if left := self.visits.get(event.arrival):
                    left.until = min(left.until, time)
            elif isinstance(event, Pinned):
                if posting := self._postings.open_at(event.task, time):
                    self.visits[event.id] = _pin(event, time, posting)
            else:
                self._postings.apply(event, time, at)


class _Postings:
    def __init__(self, market: Market, start: float) -> None:
        self.all = [Posting(task, start, -1, task.closes_at) for task in market.tasks]
        self.by_id = {posting.task.id: [posting] for posting in self.all}

    def open_at(self, task_id: str, time: float) -> Posting | None:
        posting = self._held_at(task_id, time)
        return posting if posting and time < posting.closes else None

    def apply(self, event: Event, time: float, position: int) -> None:
        if isinstance(event, TaskClosed):
            if posting := self._held_at(event.task, time):
                posting.closes, posting.cancelled = min(posting.closes, time), event.cancel
        elif isinstance(event, TaskOpened | TaskUpdated) and time < event.task.closes_at:
            task, opens = event.task, isinstance(event, TaskOpened)
            posting = self._held_at(task.id, time)
            if posting is None and opens:
                self.all.append(Posting(task, time, position, task.closes_at))
                self.by_id.setdefault(task.id, []).append(self.all[-1])
            elif posting is not None and opens == (posting.closes <= time):
                posting.task, posting.closes = task, task.closes_at
                posting.reopened |= opens

    def _held_at(self, task_id: str, time: float) -> Posting | None:
        """The posting that is open or under way."""
        if same := self.by_id.get(task_id):
            last = same[-1]
            if not last.cancelled and (time < last.closes or time < last.task.span[1]):
                return last
        return None


def _pin(event: Pinned, time: float, posting: Posting) -> Visit:
    who = Arrival(event.id, event.market, None, event.worker, event.skills)
    who.place, who.quality, parts = event.place, event.quality, posting.task.parts
    only = posting.task.role_id(parts[0]) if len(parts) == 1 else None
    return Visit(who, time, time, (posting, event.role or only))
