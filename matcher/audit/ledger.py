"""One round of a market as its events imply it, with the records that they call for."""

import heapq
import math
from collections import deque
from dataclasses import dataclass
from itertools import count

from matcher.audit.rules import barred_by
from matcher.audit.seating import SeatCheck
from matcher.audit.teams import Held, Team
from matcher.audit.workers import Worker
from matcher.model.events import Arrival, Released, ReleaseReason, WaitEnd, WaitEnded
from matcher.model.market import Market, Task

_OFFER, _WAIT, _DEADLINE = range(3)  # the order in which they act at one instant

Due = Released | WaitEnded
Owed = dict[tuple[str, str | None, str], deque[Due]]


def owed_key(record: Due) -> tuple[str, str | None, str]:
    return record.arrival, record.task if isinstance(record, Released) else None, record.reason


@dataclass(eq=False, slots=True)
class Stay:
    """An arrival that waits."""

    arrival: str
    name: str | None
    worker: Worker
    since: float
    free: int

    @property
    def until(self) -> float:
        return self.since + self.worker.wait


class Ledger:
    def __init__(self, owed: Owed) -> None:
        self.seating, self._owed = SeatCheck(exact=True), owed
        self.teams: dict[str, Team] = {}
        """Of the tasks that are open or under way, the last to have changed coming last."""
        self.waits: dict[str, Stay] = {}
        self._wait_of_name: dict[str, Stay] = {}
        self.now, self.arrivals = 0.0, 0
        self.earned, self.turnover, self.earned_known = 0.0, 1.0, True
        self._listed: set[str] = set()
        self._timers: list[tuple[float, int, str, int, Held | Stay | Task]] = []
        self._order = count()

    @property
    def market(self) -> Market:
        return self.seating.market

    def open_team(self, task: str) -> Team | None:
        team = self.teams.get(task)
        return team if team is not None and team.open else None

    def take_file(self, market: Market) -> None:
        """Take a market file's settings, close the tasks that it drops, and take its others."""
        old, self.seating.market = self.market, market
        before, listed = self._listed, {task.id: task for task in market.tasks}
        self._listed = set(listed)
        for team in self.teams.values():
            if market.edition > old.edition:
                self._enter_edition_2(team)
            if market.utility != old.utility:
                self._redefine(team, team.task)
        still_open = [team for team in self.teams.values() if team.open]
        for team in still_open:
            if team.id in before and team.id not in listed:
                self.close(team)
        changed = [listed[team.id] for team in still_open if team.id in listed]
        for task in changed + [task for task in market.tasks if task.id not in before]:
            self.put(task)
        for team in self.overdue() if market.edition > 1 else ():
            self.close(team)

    def overdue(self) -> list[Team]:
        """Only a plan can bring a task that is past its deadline."""
        still_open = (team for team in self.teams.values() if team.open)
        return [team for team in still_open if team.task and team.task.closes_at <= self.now]

    def put(self, task: Task) -> None:
        """Open a task, or replace one that is open or under way."""
        team = self.teams.get(task.id)
        if team is None:
            self.teams[task.id] = Team(task.id, task, self.market.utility)
        elif team.open and team.task and team.task.same_as(task):
            return
        else:
            team.open = True
            if self.market.edition > 1:
                self.teams[task.id] = self.teams.pop(task.id)
                self._release_misfits(team, task)
            self._redefine(team, task)
        self._set_timer(task.closes_at, _DEADLINE, task.id, task)

    def close(self, team: Team, cancel: bool = False) -> None:
        for seat in [seat for seat in team if cancel or seat.expires is not None]:
            self.release(team, seat, "task_cancelled" if cancel else "task_closed")
        assert team.task is not None
        if (ends := team.task.span[1]) > self.now and team.sizes.total():
            team.open = False
            self._set_timer(ends, _DEADLINE, team.id, team.task)
        else:
            self.seating.forget(self.teams.pop(team.id))

    def end_round(self) -> None:
        for stay in list(self.waits.values()):
            self.end_wait(stay, "round_ended")
        for team in list(self.teams.values()):
            self.close(team)

    def seated(self, team: Team, seat: Held) -> None:
        self._earn(seat.gain)
        if within := self.market.accept_within:
            seat.expires = self.now + within
            self._set_timer(seat.expires, _OFFER, team.id, seat)

    def release(self, team: Team, seat: Held, reason: ReleaseReason) -> None:
        self.seating.remove(team, seat, reason)
        lost = team.added(seat.role, seat.worker) if seat.worker else None
        self._earn(None if lost is None else -lost - seat.worth)
        if stay := self.waits.get(seat.arrival):
            stay.free += 1
        time = self.now if self.market.edition > 1 else None
        self._owe(Released(seat.arrival, self.market.name, team.id, reason, seat.role, time))

    def start_wait(self, stay: Stay) -> None:
        self.waits[stay.arrival] = stay
        if stay.name:
            self._wait_of_name[stay.name] = stay
        self._set_timer(stay.until, _WAIT, "", stay)

    def replaced_by(self, arrival: Arrival) -> set[Stay]:
        """Its worker's wait, and one under the same id, which a node has since forgotten."""
        if not self.waits:
            return set()
        earlier = self._wait_of_name.get(arrival.worker or ""), self.waits.get(arrival.id)
        return {stay for stay in earlier if stay}

    def end_wait(self, stay: Stay, reason: WaitEnd) -> None:
        del self.waits[stay.arrival]
        self._wait_of_name.pop(stay.name or "", None)
        if stay.free > 0:
            self._owe(WaitEnded(stay.arrival, self.market.name, reason, self.now))

    @property
    def due(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def fire(self) -> None:
        """Let the first timer act, if what it was set for still stands."""
        time, _, task, _, entry = heapq.heappop(self._timers)
        if isinstance(entry, Stay):
            if self.waits.get(entry.arrival) is entry:
                self.end_wait(entry, "timeout")
        elif (team := self.teams.get(task)) is None:
            return
        elif isinstance(entry, Held):
            if entry.expires is not None and team.holds(entry):
                self.release(team, entry, "expired")
        elif entry is team.task and time == (entry.closes_at if team.open else entry.span[1]):
            self.close(team)

    def fire_for(self, record: Due) -> None:
        """Timers of one instant and kind may act in any order, so a record may choose its own."""
        if self.due > self.now:
            return
        kind = self._timers[0][1]
        if isinstance(record, WaitEnded):
            stay = self.waits.get(record.arrival)
            if kind == _WAIT and stay and stay.until == self.now:
                self.end_wait(stay, "timeout")
        elif (team := self.open_team(record.task)) and (seat := team.seat_of(record.arrival)):
            if seat.expires == self.now:
                self.release(team, seat, "expired")
            elif kind == _DEADLINE and team.task and team.task.closes_at == self.now:
                self.close(team)

    def _enter_edition_2(self, team: Team) -> None:
        """Edition 1 does not store why a member was allowed the task, so they stay allowed."""
        for seat in team:
            self.seating.bookings.add(team, seat)
            if seat.worker:
                seat.worker = seat.worker._replace(tasks=frozenset([team.id]))

    def _release_misfits(self, team: Team, task: Task) -> None:
        roles = {task.role_id(part): part for part in task.parts}
        for seat in list(team):
            role = roles.get(seat.role)
            if (
                role is None
                or self.seating.bookings.clashes(seat.person, task)
                or (seat.worker and not seat.pinned and barred_by(task, role, seat.worker))
            ):
                self.release(team, seat, "task_updated")
        for seat in reversed(list(team)):
            capacity = roles[seat.role].capacity
            if not seat.pinned and capacity is not None and team.sizes[seat.role] > capacity:
                self.release(team, seat, "task_updated")

    def _redefine(self, team: Team, task: Task | None) -> None:
        before, changed = team.total(), task is not team.task
        team.define(task, self.market.utility)
        for seat in team if changed else ():
            seat.worth = self.seating.worth(team, seat)
        after = team.total()
        self._earn(None if before is None or after is None else after - before)

    def _set_timer(self, time: float, kind: int, task: str, entry: Held | Stay | Task) -> None:
        if time < math.inf:
            heapq.heappush(self._timers, (time, kind, task, next(self._order), entry))

    def _owe(self, record: Due) -> None:
        self._owed.setdefault(owed_key(record), deque()).append(record)

    def _earn(self, change: float | None) -> None:
        self.earned_known &= change is not None
        self.earned += change or 0.0
        self.turnover += abs(change or 0.0)
