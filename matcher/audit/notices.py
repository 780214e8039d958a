"""Places a market's releases, later assignments and ends of waits among its events.

They name no event, only a time, which several events may share. So they are taken in their order,
each as soon as it is right, and one that is not right by the end of its instant is a violation.
"""

import math
from collections import deque
from collections.abc import Iterator

from matcher.audit.ledger import Due, Ledger, Owed, Stay, owed_key
from matcher.audit.market_check import MarketCheck, Written
from matcher.audit.seating import Fault
from matcher.audit.teams import Held
from matcher.errors import quoted
from matcher.model.events import Assigned, Assignment, Decision, Released


class Notices:
    def __init__(self, check: MarketCheck) -> None:
        self._check = check
        self.owed: Owed = {}
        self.ledger = Ledger(self.owed)
        self.plan: str | None = None
        self.queue: deque[Written] = deque()

    def pass_time(self, time: float) -> None:
        ledger = self.ledger
        while True:
            self.take_what_fits()
            if ledger.due <= ledger.now:
                ledger.fire()
            elif time <= ledger.now:
                return
            elif (written := self._next_time()) is not None and written <= ledger.now:
                self._force(self.queue.popleft())
            else:
                ledger.now = min(time, ledger.due, time if written is None else written)

    def take_what_fits(self) -> None:
        while self.queue and self._take(self.queue[0]):
            self.queue.popleft()

    def take_pin(self, pin: str) -> Assigned | None:
        for at, (record, _, _) in enumerate(self.queue):
            if isinstance(record, Assigned) and record.arrival == pin:
                del self.queue[at]
                return record
        return None

    def settle(self) -> None:
        """Every record in the queue must have its cause by now, and every cause its record."""
        while self.queue:
            if not self._take(written := self.queue.popleft()):
                self._force(written)
        for records in self.owed.values():
            for record in records:
                self._flag(record, "is missing")
        self.owed.clear()

    def faults(self, record: Assigned, name: str | None, kind: str | None) -> Iterator[Fault]:
        """What can be wrong with any later assignment, to a worker of this name and type."""
        if (record.worker, record.type) != (name, kind):
            yield "outcome", "its assignment names another worker or type"
        if record.plan != self.plan:
            yield "outcome", f"it was assigned by the plan {quoted(record.plan)}, not then in force"
        if record.time != self.ledger.now:
            yield "outcome", f"it was assigned at {self.ledger.now}, and not at {record.time}"
        if len(record.tasks) != 1:
            yield "outcome", "a later assignment must have one task"

    def _next_time(self) -> float | None:
        return getattr(self.queue[0].record, "time", None) if self.queue else None

    def _take(self, written: Written) -> bool:
        record = written.record
        if isinstance(record, Decision):  # it answers no arrival, which has been flagged
            return True
        if isinstance(record, Assigned):
            return self._take_assigned(record)
        key = owed_key(record)
        if key not in self.owed and record.time == self.ledger.now:
            self.ledger.fire_for(record)
        if key not in self.owed:
            return False
        due = self.owed[key].popleft()
        if not self.owed[key]:
            del self.owed[key]
        if due.time is not None and due != record:
            role = (
                f" from the role {quoted(due.role)}" if type(due) is Released and due.role else ""
            )
            self._flag(record, f"differs from the one due{role} at {due.time}")
        return True

    def _take_assigned(self, record: Assigned) -> bool:
        stay, check = self.ledger.waits.get(record.arrival), self._check
        if stay is None or any(self._faults_of_wait(record, stay)):
            return False
        (given,) = record.tasks
        seat, team = _seat_for(stay, given), check.team_for(given.task)
        if team is None or any(check.faults_of_seat(team, seat, given)):
            return False
        stay.free -= 1
        check.add_seat(team, seat)
        return True

    def _force(self, written: Written) -> None:
        record, check = written.record, self._check
        if not written.early or isinstance(record, Decision):
            return
        if not isinstance(record, Assigned):
            self._flag(record, "is written, but nothing called for it")
        elif stay := self.ledger.waits.get(record.arrival):
            check.flag_arrival(record.arrival, self._faults_of_wait(record, stay))
            for given in record.tasks:
                stay.free -= 1
                check.give(_seat_for(stay, given), given)
        else:
            fault = f"it was assigned at {record.time}, but neither waited then nor was pinned"
            check.flag_arrival(record.arrival, [("wait", fault)])

    def _faults_of_wait(self, record: Assigned, stay: Stay) -> Iterator[Fault]:
        yield from self.faults(record, stay.name, stay.worker.member.type)
        if stay.free <= 0:
            yield "capacity", f"it was assigned again, but takes {stay.worker.capacity}"
        for given in record.tasks:
            team = self.ledger.open_team(given.task)
            left = team.task.closes_at - record.time if team and team.task else math.inf
            if left < 0 or (left == 0 and self.ledger.market.accept_within):
                yield "eligibility", f"task {quoted(given.task)} was offered too late"

    def _flag(self, record: Due, fault: str) -> None:
        if isinstance(record, Released):
            message = f"its release from task {quoted(record.task)} ({record.reason}) {fault}"
            self._check.flag_arrival(record.arrival, [("release", message)])
        else:
            message = f"the end of its wait ({record.reason}) {fault}"
            self._check.flag_arrival(record.arrival, [("wait", message)])


def _seat_for(stay: Stay, given: Assignment) -> Held:
    return Held(stay.arrival, stay.name, stay.worker, given.role, given.gain)
