"""What is checked of a market's decisions, however much of its history is left."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matcher.audit.findings import Findings, Rule
from matcher.audit.seating import Fault, SeatCheck
from matcher.audit.teams import Held, Team
from matcher.audit.workers import Worker, WorkerTypes
from matcher.errors import quoted
from matcher.model.events import Arrival, Assignment, Decision, Event, Record
from matcher.model.market import Edition
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.store.state_records import Adoption


class Written(NamedTuple):
    """A record of the assignments topic, and whether it was there before the state was read."""

    record: Record
    offset: int
    early: bool


class MarketCheck(ABC):
    """One market's teams, rebuilt from the log."""

    exact: bool
    seating: SeatCheck

    def __init__(self, market: str, findings: Findings) -> None:
        self.market, self.findings = market, findings
        self.adoption: Adoption | None = None
        self.plan: Plan | None = None
        """One with the worker types and the settings in force, if that is known."""
        self.types: WorkerTypes | None = None

    @abstractmethod
    def apply(self, event: Event, time: float, error: str | None, readable: bool = True) -> None:
        """An event that reached the market and has no decision. `error` is its dead letter's.

        `readable` says whether the market's edition can read it.
        """

    @abstractmethod
    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Written], decision: Decision
    ) -> None:
        """An arrival's decision, and the records written between the last one and it."""

    @abstractmethod
    def finish(self, rest: Sequence[Written], state: State | None) -> None:
        """The records after the last decision, and the state that is stored."""

    @abstractmethod
    def team_for(self, task: str) -> Team | None:
        """None if the task is known not to be open."""

    @abstractmethod
    def add_seat(self, team: Team, seat: Held) -> None: ...

    @property
    def edition(self) -> Edition | None:
        return None if self.plan is None else self.plan.market.edition

    def read_plan(self, plan: Plan | None) -> None:
        self.plan = plan
        self.types = WorkerTypes(plan.market.workers, plan.market.edition) if plan else None

    def note_adoption(self, adoption: Adoption) -> None:
        self.adoption = adoption

    def flag(self, rule: Rule, what: str, message: str) -> None:
        self.findings.add(rule, f"market {quoted(self.market)}, {what}", message)

    def flag_arrival(self, arrival: str, faults: Iterable[Fault]) -> None:
        for rule, message in faults:
            self.flag(rule, f"arrival {quoted(arrival)}", message)

    def seat(self, arrival: Arrival, decision: Decision) -> Worker | None:
        """Check a decision against the teams, add its seats to them, and say who it was for."""
        worker = self.types.resolve(arrival, decision.type is None) if self.types else None
        self.flag_arrival(arrival.id, self._faults(arrival, worker, decision))
        for given in decision.tasks:
            self.give(Held(arrival.id, arrival.worker, worker, given.role, given.gain), given)
        return worker

    def give(self, seat: Held, given: Assignment) -> None:
        team = self.team_for(given.task)
        self.flag_arrival(seat.arrival, self.faults_of_seat(team, seat, given))
        if team is not None:
            self.add_seat(team, seat)

    def faults_of_seat(self, team: Team | None, seat: Held, given: Assignment) -> Iterable[Fault]:
        if team is None:
            return [("eligibility", f"task {quoted(given.task)} was not open")]
        return self.seating.faults(team, seat, given)

    def _faults(
        self, arrival: Arrival, worker: Worker | None, decision: Decision
    ) -> Iterable[Fault]:
        count = len(decision.tasks)
        if decision.worker != arrival.worker or (worker and decision.type != worker.member.type):
            yield "outcome", "its decision names another worker or type"
        if bool(count) == bool(decision.reason):
            yield "outcome", "its decision must have either tasks or a reason"
        elif worker and not count and bool(worker.wait) != (decision.reason == "waiting"):
            yield "wait", f"its reason is {decision.reason}, but its wait is {worker.wait:g} s"
        if self.types and worker is None:
            yield "eligibility", "it was decided, though its type is not known"
        if worker and count > worker.capacity:
            yield "capacity", f"it got {count} tasks, but takes {worker.capacity}"
        if count > 1 and len({given.task for given in decision.tasks}) < count:
            yield "same_worker", "its decision has one task twice"
