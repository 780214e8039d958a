"""A market part of whose history is gone. Each team holds only the seats seen since."""

from collections.abc import Sequence

from matcher.audit.findings import Findings
from matcher.audit.market_check import MarketCheck, Written
from matcher.audit.seating import SeatCheck
from matcher.audit.teams import Bookings, Held, Team
from matcher.audit.workers import Worker
from matcher.errors import quoted
from matcher.model.editions import newer_fields
from matcher.model.events import (
    Arrival,
    Assigned,
    Decision,
    Event,
    Released,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
    WaitEnded,
)
from matcher.model.market import Market, Task
from matcher.model.plan import Plan
from matcher.model.state import State


class PartialHistory(MarketCheck):
    """Keeps its findings apart until the end, since `disown` may have to take them back."""

    exact = False

    def __init__(self, market: str, findings: Findings, state: State | None) -> None:
        super().__init__(market, Findings())
        self._final, self._state = findings, state
        self.seating = SeatCheck(exact=False)
        self._lasting: dict[str, Task] = {}
        teams = state.teams.values() if state else ()
        self._stored = {(seat.task, seat.arrival) for team in teams for seat in team}
        self._teams: dict[str, Team] = {}
        self._defined: dict[str, Task | None] = {}
        self._released: set[tuple[str, str]] = set()
        self._waits: dict[str, Worker] = {}
        self._ended: set[str] = set()
        self._changed: set[str] | None = None
        """The tasks that events have named since the last decision. None if any may have been."""

    def read_plan(self, plan: Plan | None) -> None:
        super().read_plan(plan)
        self.seating.market = plan.market if plan else Market(self.market)

    def take_plan(self, plan: Plan | None, same_origin: bool, in_sight: bool) -> None:
        """`in_sight` says that no event since this adoption has been deleted."""
        if not same_origin:
            self._forget()
            self.read_plan(None)
            self._lasting = {}
        if plan is None:
            return
        self.read_plan(plan)
        if plan.basis is None and in_sight:
            self._defined = {task.id: task for task in plan.market.tasks}
        # An id may have been reopened out of sight, unless the state still has the same task.
        # In edition 2 even that says nothing, since a task is easily changed and changed back.
        stored = self._state.tasks if self._state and self.edition == 1 else {}
        self._lasting = {t.id: t for t in plan.market.tasks if stored.get(t.id) == t}

    def disown(self) -> None:
        """The decisions so far may have been those of deleted events with the same ids."""
        self.findings = Findings(unchecked=self.findings.unchecked)
        self._forget()

    def team_for(self, task: str) -> Team:
        if task not in self._teams:
            known = self._defined.get(task, self._lasting.get(task)) if self.types else None
            self._teams[task] = Team(task, known, self.seating.market.utility)
        return self._teams[task]

    def add_seat(self, team: Team, seat: Held) -> None:
        self.seating.add(team, seat, self.findings)
        self._released.discard((team.id, seat.arrival))

    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Written], decision: Decision
    ) -> None:
        for written in before:
            self._take(written._replace(early=True))
        self._changed = set()
        if (worker := self.seat(arrival, decision)) and worker.wait:
            self._waits[arrival.id] = worker
        self._ended.discard(arrival.id)

    def apply(self, event: Event, time: float, error: str | None, readable: bool = True) -> None:
        if error is None:
            self.doubt(event)
            # What an unknown edition made of the newer fields cannot be told.
            if isinstance(event, TaskOpened | TaskUpdated) and (
                self.edition or not newer_fields(event.task)
            ):
                self._defined[event.task.id] = event.task

    def doubt(self, event: Event) -> None:
        """An event that may or may not have been applied."""
        if isinstance(event, TaskOpened | TaskUpdated):
            self._drop(event.task.id)
            self._defined[event.task.id] = None
        elif isinstance(event, TaskClosed):
            self._drop(event.task)

    def finish(self, rest: Sequence[Written], state: State | None) -> None:
        for written in rest:
            self._take(written)
        for task, team in self._teams.items():
            for seat in team if state and (task in state.tasks or task in state.under_way) else ():
                if (task, seat.arrival) not in self._stored:
                    self._flag_seat(task, seat.arrival, "is missing")
        for task, arrival in sorted(self._released):
            self._flag_seat(task, arrival, "was released")
        self.hand_in()

    def hand_in(self) -> None:
        self._final.take(self.findings)

    def _take(self, written: Written) -> None:
        record = written.record
        if isinstance(record, Released):
            self._release(record, written.early)
        elif isinstance(record, Assigned):
            self._assign(record, written.early)
        elif isinstance(record, WaitEnded) and record.arrival in self._waits:
            del self._waits[record.arrival]
            self._ended.add(record.arrival)

    def _assign(self, record: Assigned, binding: bool) -> None:
        if binding and record.arrival in self._ended:
            self.flag_arrival(record.arrival, [("wait", "it was assigned after its wait ended")])
        worker = self._waits.get(record.arrival)
        for given in record.tasks:
            self._released.discard((given.task, record.arrival))
            if binding and self._changed is not None and given.task not in self._changed:
                # Whoever was not seen to wait may have been pinned.
                seat = Held(record.arrival, record.worker, worker, given.role, given.gain)
                seat.pinned = worker is None
                self.give(seat, given)
            elif binding:
                self.findings.unchecked["later assignments to tasks that may have changed"] += 1

    def _release(self, release: Released, binding: bool) -> None:
        team = self._teams.get(release.task)
        if team is not None and (seat := team.seat_of(release.arrival)):
            self.seating.remove(team, seat, release.reason)
            if binding and (release.task, release.arrival) in self._stored:
                self._released.add((release.task, release.arrival))

    def _drop(self, task: str) -> None:
        if task in self._teams:
            self.seating.forget(self._teams.pop(task))
        if self._changed is not None:
            self._changed.add(task)

    def _forget(self) -> None:
        self.seating.bookings = Bookings()
        self._teams, self._defined, self._released = {}, {}, set()
        self._waits, self._ended, self._changed = {}, set(), None

    def _flag_seat(self, task: str, arrival: str, fault: str) -> None:
        message = f"the seat of arrival {quoted(arrival)} on task {quoted(task)} {fault}"
        self.flag("state", "stored state", message)
