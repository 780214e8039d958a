"""What each person holds and has declined, in edition 2. It is all derived from the state."""

import math

from matcher.eligibility.listings import Commitments
from matcher.model.market import Task
from matcher.model.state import State, person_of

Span = tuple[float, float]


class People:
    def __init__(self, state: State, worker_limit: int | None) -> None:
        self._state, self._limit = state, worker_limit or math.inf
        self._held: dict[str, dict[str, Span]] = {}
        self._declined: dict[str, set[str]] = {}
        for task, team in state.teams.items():
            for seat in team:
                self.hold(person_of(seat.worker, seat.arrival), state.task(task))
        for task, people in state.refused.items():
            for person in people:
                self.decline(person, task)

    def commitments(self, person: str, named: bool) -> Commitments | None:
        held, declined = self._held.get(person), self._declined.get(person, ())
        if held is None:
            return Commitments((), declined) if declined else None
        booked = [span for span in held.values() if span[0] < span[1]]
        return Commitments(held, declined, booked, named and self.allowance(person) <= 0)

    def allowance(self, person: str) -> float:
        """How many more open tasks a named worker may hold."""
        if self._limit == math.inf:
            return math.inf
        return self._limit - sum(task in self._state.tasks for task in self.held_by(person))

    def held_by(self, person: str) -> dict[str, Span]:
        return self._held.get(person, {})

    def hold(self, person: str, task: Task) -> None:
        self._held.setdefault(person, {})[task.id] = task.span

    def let_go(self, person: str, task: str) -> None:
        held = self._held.get(person, {})
        held.pop(task, None)
        if not held:
            self._held.pop(person, None)

    def decline(self, person: str, task: str) -> bool:
        """False if they had before, as somebody who was pinned may have."""
        declined = self._declined.setdefault(person, set())
        first = task not in declined
        declined.add(task)
        return first

    def forget_decline(self, person: str, task: str) -> None:
        self._declined[person].discard(task)
        if not self._declined[person]:
            del self._declined[person]
