"""A market part of whose history is gone. Each team holds only the seats seen since."""

from collections.abc import Sequence

from matcher.audit.findings import Findings
from matcher.audit.market_check import MarketCheck, Written
from matcher.audit.rules import Team
from matcher.errors import quoted
from matcher.model.events import Arrival, Decision, Event, Released, TaskClosed, TaskOpened
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.model.state import State


class PartialHistory(MarketCheck):
    """Keeps its findings apart until the end, since `disown` may have to take them back."""

    exact = False

    def __init__(self, market: str, findings: Findings, state: State | None) -> None:
        super().__init__(market, Findings())
        self._final, self._state = findings, state
        self._defined: dict[str, Task | None] = {}
        self._lasting: dict[str, Task] = {}
        self._released: set[tuple[str, str]] = set()
        teams = state.teams.values() if state else ()
        self._stored = {(seat.task, seat.arrival) for team in teams for seat in team}

    def take_plan(self, plan: Plan | None, same_origin: bool, in_sight: bool) -> None:
        """`in_sight` says that no event since this adoption has been deleted."""
        if not same_origin:
            self._forget()
            self.types, self._lasting = None, {}
        if plan is None:
            return
        self.read_plan(plan)
        if plan.basis is None and in_sight:
            self._defined = {task.id: task for task in plan.market.tasks}
        # An id may have been reopened out of sight, unless the state still has the same task.
        stored = self._state.tasks if self._state else {}
        self._lasting = {t.id: t for t in plan.market.tasks if stored.get(t.id) == t}

    def disown(self) -> None:
        """The decisions so far may have been those of deleted events with the same ids."""
        self.findings = Findings(unchecked=self.findings.unchecked)
        self._forget()

    def team_for(self, task: str) -> Team:
        if task not in self.teams:
            known = self._defined.get(task, self._lasting.get(task)) if self.types else None
            self.teams[task] = Team(known, self.utility)
        return self.teams[task]

    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Released], decision: Decision
    ) -> None:
        for release in before:
            self._release(release, binding=True)
        for task, seat in self.seat(arrival, decision):
            self._released.discard((task, seat.arrival))

    def apply(self, event: Event, time: float, error: str | None) -> None:
        if error is None and isinstance(event, TaskOpened | TaskClosed):
            self.doubt(event)
            if isinstance(event, TaskOpened):
                self._defined[event.task.id] = event.task

    def doubt(self, event: Event) -> None:
        """An event that may or may not have been applied."""
        if isinstance(event, TaskOpened):
            self.teams.pop(event.task.id, None)
            self._defined[event.task.id] = None
        elif isinstance(event, TaskClosed):
            self.teams.pop(event.task, None)

    def finish(self, releases: Sequence[Written], state: State | None) -> None:
        for written in releases:
            if isinstance(written.record, Released):
                self._release(written.record, written.early)
        for task, team in self.teams.items():
            for seat in team if state and task in state.tasks else ():
                if (task, seat.arrival) not in self._stored:
                    self._flag_seat(task, seat.arrival, "is missing")
        for task, arrival in sorted(self._released):
            self._flag_seat(task, arrival, "was released")
        self.hand_in()

    def hand_in(self) -> None:
        self._final.take(self.findings)

    def _release(self, release: Released, binding: bool) -> None:
        team = self.teams.get(release.task)
        if team is not None and (seat := team.seat_of(release.arrival)):
            team.remove(seat)
            if binding and (release.task, release.arrival) in self._stored:
                self._released.add((release.task, release.arrival))

    def _forget(self) -> None:
        self.teams, self._defined, self._released = {}, {}, set()

    def _flag_seat(self, task: str, arrival: str, fault: str) -> None:
        message = f"the seat of arrival {quoted(arrival)} on task {quoted(task)} {fault}"
        self.flag("state", "stored state", message)
