"""Who is waiting: in the state, among the timers, and in a listing that tasks can search."""

from dataclasses import dataclass
from itertools import count

from matcher.eligibility.listings import WorkerListing
from matcher.engine import timers
from matcher.engine.outcome import Outcome
from matcher.engine.teams import Teams
from matcher.engine.timers import Timers
from matcher.model.events import Arrival, WaitEnd, WaitEnded
from matcher.model.state import person_of
from matcher.model.state_changes import Unwaited, Wait, WaitChanged, Waited


@dataclass(slots=True, eq=False)
class Waiter:
    arrival: Arrival
    person: str
    since: float
    free: int
    sampled: bool
    order: int
    """The longer the wait, the lower."""
    last_call: float = 0.0
    """From then on it is no longer kept in suspense."""
    number: int = -1
    """In the listing, which has only those with capacity to spare."""


class Waiters:
    def __init__(self, teams: Teams, timers: Timers) -> None:
        self._teams, self._timers, self._orders = teams, timers, count()
        self.listing = WorkerListing()
        self.by_number: dict[int, Waiter] = {}
        self.by_arrival: dict[str, Waiter] = {}
        self.by_person: dict[str, Waiter] = {}
        for wait in teams.state.waits.values():
            self._enter(self.new(wait.arrival, wait.since, wait.free, wait.sampled), wait.until)

    def new(self, arrival: Arrival, since: float, free: int, sampled: bool = False) -> Waiter:
        person = person_of(arrival.worker, arrival.id)
        return Waiter(arrival, person, since, free, sampled, next(self._orders))

    def earlier(self, arrival: Arrival) -> list[Waiter]:
        """The waits that an arrival replaces: its worker's, and one under the same id."""
        own = self.by_person.get(person_of(arrival.worker, arrival.id))
        namesake = self.by_arrival.get(arrival.id)
        return [waiter for waiter in (own, None if namesake is own else namesake) if waiter]

    def begin(self, waiter: Waiter, until: float) -> None:
        wait = Wait(waiter.arrival, waiter.since, until, waiter.free, waiter.sampled)
        self._teams.log.make(Waited(wait))
        self._enter(waiter, until)

    def end(self, waiter: Waiter, reason: WaitEnd, outcome: Outcome) -> None:
        arrival, state = waiter.arrival, self._teams.state
        self.unlist(waiter)
        del self.by_arrival[arrival.id], self.by_person[waiter.person]
        self._teams.log.make(Unwaited(arrival.id))
        if waiter.free:
            outcome.waits_ended[reason] += 1
            outcome.parts.append(WaitEnded(arrival.id, state.market, reason, state.progress.now))

    def store(self, waiter: Waiter) -> None:
        """Its capacity has changed."""
        if self.by_arrival.get(waiter.arrival.id) is waiter:
            self._teams.log.make(WaitChanged(waiter.arrival.id, waiter.free, waiter.sampled))

    def relist(self, waiter: Waiter) -> None:
        """With the person's commitments as they are now."""
        self.unlist(waiter)
        self._teams.touched.discard(waiter.person)
        if waiter.free and (people := self._teams.people):
            a = waiter.arrival
            commitments = people.commitments(waiter.person, a.worker is not None)
            self.listing.describe(a, a.tasks, a.exclude, a.scores, commitments)
            waiter.number = self.listing.file()
            self.by_number[waiter.number] = waiter

    def unlist(self, waiter: Waiter) -> None:
        if waiter.number >= 0:
            self.listing.remove(waiter.number)
            del self.by_number[waiter.number]
            waiter.number = -1

    def _enter(self, waiter: Waiter, until: float) -> None:
        self.by_arrival[waiter.arrival.id] = self.by_person[waiter.person] = waiter
        self._timers.add(until, timers.WAIT, waiter.order, waiter)
        teams = self._teams
        waiter.last_call = max(until - teams.board.second_try / 2, (waiter.since + until) / 2)
        if teams.calls and teams.state.progress.now < waiter.last_call < until:
            self._timers.add(waiter.last_call, timers.WAITER_CALL, waiter.order, waiter)
        if waiter.number < 0:
            self.relist(waiter)
