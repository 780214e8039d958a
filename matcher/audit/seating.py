"""What is wrong with giving one seat, be it by a decision, to a worker who waits, or by a pin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from matcher.audit.findings import Findings, Rule
from matcher.audit.rules import barred_by, listed_out, worth
from matcher.audit.teams import Bookings, Held, Team
from matcher.audit.workers import Worker
from matcher.errors import quoted
from matcher.model.events import Assignment
from matcher.model.market import Market

Fault = tuple[Rule, str]


@dataclass
class SeatCheck:
    exact: bool
    """Whether the teams have all of their seats, and not only those seen since some point."""
    market: Market = field(default_factory=lambda: Market(""))
    """The settings in force."""
    bookings: Bookings = field(default_factory=Bookings)

    def faults(self, team: Team, seat: Held, given: Assignment) -> Iterator[Fault]:
        if self.market.edition > 1:
            yield from self._faults_of_person(team, seat)
        elif seat.name and team.names[seat.name]:
            yield "same_worker", f"it joined task {quoted(team.id)} twice"
        task, worker = team.task, seat.worker
        if task and seat.role not in team.roles:
            yield "eligibility", f"task {quoted(team.id)} has no role {quoted(seat.role)}"
            return
        if task and team.room(seat.role) <= 0:
            capacity = team.roles[seat.role].capacity
            yield "capacity", f"it overfilled {_named(team, seat)}, of capacity {capacity}"
        if worker and not seat.pinned:
            role = team.roles.get(seat.role)
            rule = barred_by(task, role, worker) if task and role else listed_out(team.id, worker)
            if rule:
                yield "eligibility", f"it may not take {_named(team, seat)} ({rule})"
        if worker and task:
            yield from self._faults_of_gain(team, seat, worker, given)

    def add(self, team: Team, seat: Held, findings: Findings) -> None:
        if seat.worker is None or team.task is None:
            findings.unchecked["assignments whose task or worker type is known no more"] += 1
        elif seat.role not in team.roles:
            return
        elif team.has_own_utility and team.added(seat.role, seat.worker) is None:
            why = f"gains under the utility {quoted(team.utility)}: register it with --utility"
            findings.unchecked[why] += 1
        seat.worth = self.worth(team, seat)
        team.add(seat)
        if self.market.edition > 1:
            self.bookings.add(team, seat)

    def remove(self, team: Team, seat: Held, reason: str) -> None:
        team.remove(seat)
        self.bookings.remove(team, seat)
        if self.market.edition > 1 and reason in ("declined", "expired"):
            team.refused.add(seat.person)

    def forget(self, team: Team) -> None:
        for seat in team if self.market.edition > 1 else ():
            self.bookings.remove(team, seat)

    def worth(self, team: Team, seat: Held) -> float:
        if team.task is None or seat.worker is None:
            return 0.0
        return worth(team.task, team.roles[seat.role], seat.worker, self.market.cost_per_km or 0)

    def _faults_of_person(self, team: Team, seat: Held) -> Iterator[Fault]:
        held, limit = self.bookings.of(seat.person), self.market.worker_limit
        if team in held:
            yield "same_worker", f"it joined task {quoted(team.id)} twice"
        if task := team.task:
            for other in self.bookings.clashes(seat.person, task):
                # Without the whole history, the other may have ended while this one was open.
                if self.exact or task.closes_at < other.span[1]:
                    both = f"{quoted(task.id)} and {quoted(other.id)}"
                    yield "overlap", f"the worker holds the tasks {both}, whose times overlap"
        if seat.pinned:
            return
        if seat.person in team.refused:
            yield "declined", f"the worker had declined task {quoted(team.id)}, or let it expire"
        if self.exact and limit and seat.name and sum(other.open for other in held) >= limit:
            yield "worker_limit", f"task {quoted(team.id)} takes the worker past {limit} open tasks"

    def _faults_of_gain(
        self, team: Team, seat: Held, worker: Worker, given: Assignment
    ) -> Iterator[Fault]:
        rises = team.rises(seat.role, worker)
        added = team.added(seat.role, worker) if rises is None else math.fsum(rises.values())
        if added is None:
            return
        gain = added + self.worth(team, seat)
        # Utilities are submodular, so seats that are out of sight can only lower a gain.
        if not close(given.gain, gain) and (self.exact or not 0 <= given.gain <= gain):
            due = f"{'' if self.exact else 'at most '}{gain:.9g}"
            yield "gain", f"its gain on {_named(team, seat)} is {given.gain:.9g}, but it adds {due}"
        elif self.exact and rises is not None and rises.keys() != set(given.covers):
            covers = f"{quoted(sorted(rises))}, not {quoted(given.covers)}"
            yield "gain", f"on {_named(team, seat)} it covers {covers}"
        elif self.market.edition > 1 and given.gain <= 0 and not seat.pinned:
            yield "gain", f"it adds nothing to {_named(team, seat)}, and is no pin"


def close(one: float, other: float, scale: float = 1.0) -> bool:
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9 * scale)


def _named(team: Team, seat: Held) -> str:
    role = f"the role {quoted(seat.role)} of " if seat.role else ""
    return f"{role}task {quoted(team.id)}"
