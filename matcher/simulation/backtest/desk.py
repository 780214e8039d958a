"""The books of a dispatcher that is not the engine: what is open, and who holds what."""

import heapq
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from matcher.eligibility.layout import People
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.eligibility.pairs import PairFinder, measure
from matcher.eligibility.people import book, close_booking, decline
from matcher.eligibility.rules import FITS, overlap
from matcher.model import limits
from matcher.model.events import (
    Assigned,
    Assignment,
    Decision,
    Record,
    Released,
    ReleaseReason,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
)
from matcher.model.market import Task
from matcher.model.utility import BUILT_IN, team_value
from matcher.simulation.backtest.period import Period, Visit
from matcher.simulation.backtest.serving import Answers

BATCHES = "batches"


@dataclass(eq=False, slots=True)
class OpenRole:
    task: Task
    """As `Task.of_role` gives it."""
    id: str | None
    number: int
    team: list[Visit] = field(default_factory=list)

    @property
    def free(self) -> float:
        return math.inf if self.task.capacity is None else self.task.capacity - len(self.team)


@dataclass(eq=False, slots=True)
class _HeldTask:
    task: Task
    roles: list[OpenRole]
    closes: float


class Option(NamedTuple):
    visit: Visit
    role: OpenRole
    value: float
    gain: float


class Desk:
    def __init__(self, period: Period, answers: Answers) -> None:
        self.records: list[tuple[float, Record]] = []
        self._market, self._answers, self._now = period.market, answers, period.start
        self._cost = period.market.cost_per_km or 0.0
        self._listing, self._workers = RoleListing(), WorkerListing()
        self._finder = PairFinder(self._listing, self._workers, self._cost)
        self._roles: list[OpenRole] = []
        self._tasks: dict[str, _HeldTask] = {}
        self._closing: list[tuple[float, int]] = []
        self._holds: dict[str, list[_HeldTask]] = defaultdict(list)
        self._refused: dict[str, list[_HeldTask]] = defaultdict(list)
        self._taken: Counter[str] = Counter()
        for task in period.market.tasks:
            self._open(task, None)

    @property
    def next_close(self) -> float:
        return self._closing[0][0] if self._closing else math.inf

    def take_records(self) -> list[tuple[float, Record]]:
        records, self.records = self.records, []
        return records

    def pass_time(self, now: float) -> None:
        self._now = now
        while self.next_close <= now:
            self._listing.remove(heapq.heappop(self._closing)[1])

    def change(self, event: TaskOpened | TaskUpdated | TaskClosed) -> None:
        held = self._tasks.get(event.task if isinstance(event, TaskClosed) else event.task.id)
        held = held if held and self._lasts(held) else None
        if not isinstance(event, TaskClosed):
            is_open = held is not None and self._now < held.closes
            if is_open == isinstance(event, TaskUpdated) and self._now < event.task.closes_at:
                self._open(event.task, held)
        elif held:
            self._close(held)
            if event.cancel:
                del self._tasks[event.task]
                for role, visit in self._unseat(held):
                    self._release(visit, role, "task_cancelled")

    def options(self, visits: list[Visit]) -> list[Option]:
        """The pairs that the rules allow now, and that are worth something."""
        visits = [v for v in visits if self._taken[v.arrival.id] < (v.arrival.capacity or 1)]
        self._workers.clear()
        if self._workers.people.numbers.count:
            self._workers.people = People()
        for person, visit in enumerate(visits, 1):
            who, named = visit.arrival, visit.arrival.worker is not None
            self._workers.describe(who, who.tasks, who.exclude, who.scores, person, named)
            self._tie(visit, person)
        found = self._finder.find(np.arange(len(visits)), limits.MAX_EDGES) if visits else None
        pairs = zip(*(column.tolist() for column in found[:3]), strict=True) if found else ()
        options = (self._option(visits[v], self._roles[r], value) for v, r, value in pairs)
        return [option for option in options if option.gain > 0]

    def offer(self, option: Option, decision: Decision | None) -> None:
        """Unless the role's team has come to cover all that the worker would add."""
        visit, role, _, gain = self._option(*option[:3])
        if gain <= 0 and not visit.pin:
            return
        who, given = visit.arrival, Assignment(role.task.id, gain, (), role.id)
        if decision is None:
            later = Assigned(
                who.id, who.market, who.type, who.worker, [given], BATCHES, "", self._now
            )
            self.records.append((self._now, later))
        else:
            decision.tasks.append(given)
        if self._answers.declines(who.id, given.task):
            self._refused[visit.person].append(self._tasks[given.task])
            self._release(visit, role, "declined")
        else:
            self._seat(visit, role)

    def pin(self, visit: Visit) -> None:
        assert visit.pin is not None
        held = self._tasks[visit.pin[0].task.id]
        role = next((role for role in held.roles if role.id == visit.pin[1]), None)
        if role and role.free > 0 and not self._clashes(visit, held):
            self.offer(Option(visit, role, self._judge(visit, role)[1], 0.0), None)

    def _open(self, task: Task, held: _HeldTask | None) -> None:
        seats = self._unseat(held) if held else []
        if held:
            self._close(held)
        held = self._tasks[task.id] = held or _HeldTask(task, [], 0.0)
        held.task, held.roles, held.closes = task, [], task.closes_at
        for part in task.parts:
            role = OpenRole(task.of_role(part), task.role_id(part), self._listing.add(task, part))
            self._roles.append(role)
            held.roles.append(role)
            heapq.heappush(self._closing, (held.closes if role.free else self._now, role.number))
        self.pass_time(self._now)
        for before, visit in sorted(seats, key=lambda seat: seat[1].pin is None):
            new = next((role for role in held.roles if role.id == before.id), None)
            fits = new and (visit.pin or (new.free > 0 and self._judge(visit, new)[0] == FITS))
            if new and fits and not self._clashes(visit, held):
                self._seat(visit, new)
            else:
                self._release(visit, before, "task_updated")

    def _close(self, held: _HeldTask) -> None:
        held.closes = min(held.closes, self._now)
        for role in held.roles:
            self._listing.remove(role.number)

    def _seat(self, visit: Visit, role: OpenRole) -> None:
        role.team.append(visit)
        self._taken[visit.arrival.id] += 1
        self._holds[visit.person].append(self._tasks[role.task.id])
        if role.free <= 0:
            self._listing.remove(role.number)

    def _unseat(self, held: _HeldTask) -> list[tuple[OpenRole, Visit]]:
        seats = [(role, visit) for role in held.roles for visit in role.team]
        for _, visit in seats:
            self._taken[visit.arrival.id] -= 1
            self._holds[visit.person].remove(held)
        return seats

    def _release(self, visit: Visit, role: OpenRole, reason: ReleaseReason) -> None:
        who, now = visit.arrival, self._now
        self.records.append((now, Released(who.id, who.market, role.task.id, reason, role.id, now)))

    def _option(self, visit: Visit, role: OpenRole, value: float) -> Option:
        task, utility = role.task, self._market.utility_of(role.task)
        if not task.weights and utility in BUILT_IN:
            return Option(visit, role, value, value)
        team = [seated.member for seated in role.team]
        added = team_value(utility, task, [*team, visit.member]) - team_value(utility, task, team)
        return Option(visit, role, value, value + added)

    def _judge(self, visit: Visit, role: OpenRole) -> tuple[int, float]:
        who, numbers = visit.arrival, np.array([role.number, 0])
        self._workers.clear()
        self._workers.describe(who, who.tasks, who.exclude, who.scores)
        found = measure(self._listing, numbers[:1], self._workers, numbers[1:], self._cost)
        return int(found.rule[0]), float(found.value[0])

    def _lasts(self, held: _HeldTask) -> bool:
        """Whether it is open or under way."""
        return self._now < max(held.closes, held.task.span[1])

    def _current(self, by_person: dict[str, list[_HeldTask]], visit: Visit) -> list[_HeldTask]:
        if tasks := by_person.get(visit.person):
            tasks[:] = filter(self._lasts, tasks)
        return tasks or []

    def _clashes(self, visit: Visit, held: _HeldTask) -> bool:
        others = self._current(self._holds, visit)
        return any(other is held or overlap(*other.task.span, *held.task.span) for other in others)

    def _tie(self, visit: Visit, person: int) -> None:
        people = self._workers.people
        for held in self._current(self._holds, visit):
            booking = book(people, person, hash(held.task.id), *held.task.span)
            people.limit = self._market.worker_limit or people.limit
            if self._now >= held.closes:
                close_booking(people, booking)
        for held in self._current(self._refused, visit):
            decline(people, person, hash(held.task.id))
