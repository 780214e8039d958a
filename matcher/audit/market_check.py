"""What is checked of a market's decisions, however much of its history is left."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from matcher.audit.findings import Findings, Rule
from matcher.audit.rules import Held, Team, Worker, WorkerTypes
from matcher.errors import quoted
from matcher.model.events import Arrival, Assignment, Decision, Event, Released
from matcher.model.market import COVERAGE
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.store.state_records import Adoption


class Written(NamedTuple):
    """A record of the assignments topic, and whether it was there before the state was read."""

    record: Decision | Released
    offset: int
    early: bool


class MarketCheck(ABC):
    """One market's teams, rebuilt from the log."""

    exact: bool
    """Whether the teams have all of their seats, and not only those seen since some point."""

    def __init__(self, market: str, findings: Findings) -> None:
        self.market, self.findings = market, findings
        self.adoption: Adoption | None = None
        self.teams: dict[str, Team] = {}
        self.types: WorkerTypes | None = None
        self.utility = COVERAGE

    @abstractmethod
    def apply(self, event: Event, time: float, error: str | None) -> None:
        """An event that reached the market and has no decision. `error` is its dead letter's."""

    @abstractmethod
    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Released], decision: Decision
    ) -> None:
        """An arrival's decision, and the releases written between the last one and it."""

    @abstractmethod
    def finish(self, releases: Sequence[Written], state: State | None) -> None:
        """The releases after the last decision, and the state that is stored."""

    @abstractmethod
    def team_for(self, task: str) -> Team | None:
        """None if the task is known not to be open."""

    def read_plan(self, plan: Plan) -> None:
        self.types, self.utility = WorkerTypes(plan.market.workers), plan.market.utility

    def flag(self, rule: Rule, what: str, message: str) -> None:
        self.findings.add(rule, f"market {quoted(self.market)}, {what}", message)

    def seat(self, arrival: Arrival, decision: Decision) -> list[tuple[str, Held]]:
        """Check a decision against the teams, and add its seats to them."""
        worker = self.types.resolve(arrival, decision.type is None) if self.types else None
        if decision.worker != arrival.worker or (worker and decision.type != worker.member.type):
            self._flag("outcome", decision, "its decision names another worker or type")
        if bool(decision.tasks) == bool(decision.reason):
            self._flag("outcome", decision, "its decision must have either tasks or a reason")
        if self.types and worker is None:
            self._flag("eligibility", decision, "it was decided, though its type is not known")
        if worker and len(decision.tasks) > worker.capacity:
            count = len(decision.tasks)
            self._flag("capacity", decision, f"it got {count} tasks, but takes {worker.capacity}")
        seats, taken = [], set()
        for given in decision.tasks:
            team = self.team_for(given.task)
            if team is None:
                self._flag("eligibility", decision, f"task {quoted(given.task)} was not open")
                continue
            if given.task in taken or (arrival.worker and team.people[arrival.worker]):
                self._flag("same_worker", decision, f"it joined task {quoted(given.task)} twice")
            taken.add(given.task)
            self._check_seat(decision, given, team, worker)
            seats.append((given.task, Held(arrival.id, arrival.worker, worker, given.gain)))
            team.add(seats[-1][1])
        return seats

    def _check_seat(
        self, decision: Decision, given: Assignment, team: Team, worker: Worker | None
    ) -> None:
        if team.task and team.task.capacity is not None and team.size >= team.task.capacity:
            message = f"it overfilled task {quoted(given.task)}, of capacity {team.task.capacity}"
            self._flag("capacity", decision, message)
        if worker and not team.admits(given.task, worker):
            self._flag("eligibility", decision, f"it may not take task {quoted(given.task)}")
        if worker is None or team.task is None:
            self.findings.unchecked["assignments whose task or worker type is known no more"] += 1
            return
        rises = team.rises(worker)
        gain = team.gain(worker) if rises is None else math.fsum(rises.values())
        if gain is None:
            why = f"gains under the utility {quoted(team.utility)}: register it with --utility"
            self.findings.unchecked[why] += 1
        # Utilities are submodular, so seats that are out of sight can only lower a gain.
        elif not close(given.gain, gain) and (self.exact or not 0 <= given.gain <= gain):
            due = f"{'' if self.exact else 'at most '}{gain:.9g}"
            message = (
                f"its gain on task {quoted(given.task)} is {given.gain:.9g}, but it adds {due}"
            )
            self._flag("gain", decision, message)
        elif self.exact and rises is not None and rises.keys() != set(given.covers):
            message = f"on task {quoted(given.task)} it covers {quoted(sorted(rises))}"
            self._flag("gain", decision, f"{message}, not {quoted(given.covers)}")

    def _flag(self, rule: Rule, decision: Decision, message: str) -> None:
        self.flag(rule, f"arrival {quoted(decision.arrival)}", message)


def close(one: float, other: float, scale: float = 1.0) -> bool:
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9 * scale)
