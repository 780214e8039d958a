"""Who holds which seats, as the log shows it."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from matcher.audit.rules import times_clash
from matcher.audit.workers import Worker, key_of
from matcher.errors import MatcherError
from matcher.model.market import COVERAGE, DIVERSITY, Member, Role, Task
from matcher.model.state import person_of
from matcher.model.utility import team_value


@dataclass(eq=False, slots=True)
class Held:
    """A seat. `worker` is None once the plan or the event that described them is gone."""

    arrival: str
    name: str | None
    worker: Worker | None
    role: str | None
    gain: float
    pinned: bool = False
    worth: float = 0.0
    expires: float | None = None

    @property
    def person(self) -> str:
        return person_of(self.name, self.arrival)


class Team:
    """The seats of one task. `task` is None where its definition can no longer be known."""

    def __init__(self, task_id: str, task: Task | None, utility: str) -> None:
        self.id, self.open = task_id, True
        self.sizes: Counter[str | None] = Counter()
        self.names: Counter[str] = Counter()
        self.refused: set[str] = set()
        self._seats: dict[str, list[Held]] = {}
        self._counts: dict[str | None, dict[str, int]] = {}
        self.define(task, utility)

    def define(self, task: Task | None, market_utility: str) -> None:
        self.task, self.utility = task, (task and task.utility) or market_utility
        self.has_own_utility = self.utility not in (COVERAGE, DIVERSITY)
        self.roles: dict[str | None, Role | Task] = (
            {task.role_id(part): part for part in task.parts} if task else {}
        )
        self._needs = {
            role: {key_of(skill): (skill, weight) for skill, weight in part.weights.items()}
            for role, part in self.roles.items()
        }

    def __iter__(self) -> Iterator[Held]:
        """Oldest first."""
        return (seat for seats in self._seats.values() for seat in seats)

    def seat_of(self, arrival: str) -> Held | None:
        return self._seats[arrival][0] if arrival in self._seats else None

    def holds(self, seat: Held) -> bool:
        return seat in self._seats.get(seat.arrival, ())

    def room(self, role: str | None) -> float:
        capacity = self.roles[role].capacity
        return math.inf if capacity is None else capacity - self.sizes[role]

    def add(self, seat: Held) -> None:
        self._seats.setdefault(seat.arrival, []).append(seat)
        self._count(seat, 1)

    def remove(self, seat: Held) -> None:
        self._seats[seat.arrival].remove(seat)
        if not self._seats[seat.arrival]:
            del self._seats[seat.arrival]
        self._count(seat, -1)

    def rises(self, role: str | None, worker: Worker) -> dict[str, float] | None:
        """How much each skill's term would rise. None under a user's own utility."""
        if self.has_own_utility:
            return None
        rises, needs, counts = {}, self._needs[role], self._counts.get(role, {})
        for key in worker.keys & needs.keys():
            (skill, weight), n = needs[key], counts.get(key, 0)
            if weight and self.utility == DIVERSITY:
                rises[skill] = math.sqrt(weight * (n + 1)) - math.sqrt(weight * n)
            elif weight and not n:
                rises[skill] = weight
        return rises

    def added(self, role: str | None, worker: Worker) -> float | None:
        """None if that takes a user's utility which is not registered here, or which fails."""
        if (rises := self.rises(role, worker)) is not None:
            return math.fsum(rises.values())
        before, after = self._value(role), self._value(role, worker.member)
        return None if before is None or after is None else after - before

    def total(self) -> float | None:
        values = [self._value(role) for role in self.roles if self.sizes[role]]
        if None in values:
            return None
        return math.fsum([*filter(None, values), *(seat.worth for seat in self)])

    def _value(self, role: str | None, *joining: Member) -> float | None:
        members = [seat.worker.member for seat in self if seat.worker and seat.role == role]
        with suppress(MatcherError):
            if self.task is not None:
                part = self.task.of_role(self.roles[role])
                return team_value(self.utility, part, [*members, *joining])
        return None

    def _count(self, seat: Held, step: int) -> None:
        self.sizes[seat.role] += step
        if seat.name:
            self.names[seat.name] += step
        counts = self._counts.setdefault(seat.role, {})
        for key in seat.worker.keys if seat.worker else ():
            counts[key] = counts.get(key, 0) + step


class Bookings:
    """The teams that each person is on. Only edition 2 needs them."""

    def __init__(self) -> None:
        self._teams: dict[str, list[Team]] = {}

    def of(self, person: str) -> list[Team]:
        return self._teams.get(person, [])

    def add(self, team: Team, seat: Held) -> None:
        self._teams.setdefault(seat.person, []).append(team)

    def remove(self, team: Team, seat: Held) -> None:
        if self._teams and team in (teams := self.of(seat.person)):
            teams.remove(team)
            if not teams:
                del self._teams[seat.person]

    def clashes(self, person: str, task: Task) -> list[Task]:
        """The person's other tasks whose times overlap this one's."""
        others = (team.task for team in self.of(person) if team.task and team.id != task.id)
        return [other for other in others if times_clash(task, other)]
