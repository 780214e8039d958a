"""A market whose whole round is in the log: every release and its state can be predicted."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

from matcher.audit.findings import Findings
from matcher.audit.market_check import MarketCheck, Written, close
from matcher.audit.rules import Held, Team
from matcher.errors import quoted
from matcher.model.events import (
    Accepted,
    Arrival,
    Decision,
    Declined,
    Event,
    Released,
    ReleaseReason,
    TaskClosed,
    TaskOpened,
)
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.model.validation import task_problems

_OFFER, _DEADLINE = range(2)


class FullHistory(MarketCheck):
    """With `inherits`, releases up to the first decision may be of a round out of sight."""

    exact = True

    def __init__(self, market: str, findings: Findings, inherits: bool = False) -> None:
        super().__init__(market, findings)
        self._inherits = inherits
        self._owed: Counter[tuple[str, str, str]] = Counter()
        self._order = count()
        self._accept_within: float | None = None
        self.end_round()

    def end_round(self) -> None:
        for task in list(self.teams):
            self._close(task)
        self.types = None
        self._listed: set[str] = set()
        self._agenda: list[tuple[float, int, int, str, Held | Task]] = []
        self._now, self._arrivals = 0.0, 0
        self._earned, self._turnover, self._earned_known = 0.0, 1.0, True

    def take_file(self, plan: Plan) -> None:
        """Adopt a plan that was made from a market file."""
        self.read_plan(plan)
        self._accept_within = plan.market.accept_within
        listed = {task.id: task for task in plan.market.tasks}
        for task_id, team in self.teams.items():
            before = team.value() if team.size else 0.0
            team.define(listed.get(task_id, team.task), self.utility)
            after = team.value() if team.size else 0.0
            self._earn(None if before is None or after is None else after - before)
        for task in listed.values():
            if task.id in self.teams or task.id not in self._listed:
                self._open(task)
        for task_id in (self._listed - listed.keys()) & self.teams.keys():
            self._pass_time(self._now)
            if task_id in self.teams:
                self._close(task_id)
        self._listed = set(listed)

    def team_for(self, task: str) -> Team | None:
        return self.teams.get(task)

    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Released], decision: Decision
    ) -> None:
        self._pass_time(time)
        if before or self._owed:
            self._settle([(release, True) for release in before])
        self._inherits = False
        if self.adoption is None or decision.plan != self.adoption.plan or self.types is None:
            message = f"it was decided by the plan {quoted(decision.plan)}, which was not in force"
            self.flag("outcome", f"arrival {quoted(arrival.id)}", message)
        self._arrivals += 1
        for task, seat in self.seat(arrival, decision):
            self._earn(seat.gain)
            if self._accept_within:
                seat.expires = self._now + self._accept_within
                heapq.heappush(self._agenda, (seat.expires, _OFFER, next(self._order), task, seat))

    def apply(self, event: Event, time: float, error: str | None) -> None:
        if error == "unknown_market" and self.types is not None:
            self.findings.unchecked["dead letters of a node that could not use their plan"] += 1
            return
        self._pass_time(time)
        due = self._refusal(event)
        # A node may lack a utility, or find that a decision would not fit in a record.
        if error != due and (due or error not in ("utility_failed", "too_large")):
            was, should = (f"a dead letter ({code})" if code else "served" for code in (error, due))
            self.flag("outcome", f"event {quoted(event.id)}", f"it was {was}, and not {should}")
        if error or due:
            return
        if isinstance(event, TaskOpened):
            self._open(event.task)
        elif isinstance(event, TaskClosed):
            self._close(event.task)
        elif isinstance(event, Accepted | Declined) and (seat := self._answered(event)):
            seat.expires = None
            if isinstance(event, Declined):
                self._release(event.task, seat, "declined")

    def finish(self, releases: Sequence[Written], state: State | None) -> None:
        self._settle([(w.record, w.early) for w in releases if isinstance(w.record, Released)])
        if (state is None) != (self.types is None):
            self.flag("state", "stored state", "it has no plan" if state else "it is missing")
        elif state is not None:
            for difference in self._differences(state):
                self.flag("state", "stored state", difference)

    def _differences(self, state: State) -> Iterator[str]:
        figures = (
            ("plan", state.plan, self.adoption and self.adoption.plan),
            ("count of arrivals", state.progress.arrivals, self._arrivals),
            ("time", state.progress.now, self._now),
        )
        for name, stored, implied in figures:
            if stored != implied:
                yield f"its {name} is {quoted(stored)}, but the log implies {quoted(implied)}"
        if not self._earned_known:
            self.findings.unchecked["markets' total utility, which needs a user's own utility"] += 1
        elif not close(earned := state.progress.utility, self._earned, self._turnover):
            yield f"its utility is {earned:.9g}, but the log adds up to {self._earned:.9g}"
        for task in sorted({*state.tasks, *state.teams, *self.teams}):
            team = self.teams.get(task)
            if team is None or task not in state.tasks:
                yield f"task {quoted(task)} should be {'closed' if team is None else 'open'}"
                continue
            if team.task != state.tasks[task]:
                yield f"task {quoted(task)} differs from the one that was opened"
            seats = Counter(
                (s.arrival, s.worker, s.member, s.gain, s.expires)
                for s in state.teams.get(task, ())
            )
            seats.subtract(
                (s.arrival, s.person, s.worker.member, s.gain, s.expires) for s in team if s.worker
            )
            if wrong := sorted({seat[0] for seat, surplus in seats.items() if surplus}):
                yield f"the team of task {quoted(task)} differs from the log in {quoted(wrong)}"

    def _refusal(self, event: Event) -> str | None:
        if self.types is None:
            return "unknown_market"
        if isinstance(event, Arrival) and self.types.resolve(event) is None:
            return "invalid_event" if event.type is None else "unknown_type"
        if isinstance(event, TaskOpened):
            if any(task_problems(event.task)):
                return "invalid_event"
            if event.task.id in self.teams:
                return "task_exists"
            return "deadline_passed" if event.task.closes_at <= self._now else None
        if isinstance(event, TaskClosed | Accepted | Declined) and event.task not in self.teams:
            return "unknown_task"
        if isinstance(event, Accepted | Declined) and self._answered(event) is None:
            return "unknown_assignment"
        return None

    def _answered(self, event: Accepted | Declined) -> Held | None:
        return self.teams[event.task].seat_of(event.arrival)

    def _pass_time(self, time: float) -> None:
        if time > self._now and self.types is not None:
            self._now = time
        while self._agenda and self._agenda[0][0] <= self._now:
            *_, task, entry = heapq.heappop(self._agenda)
            if (team := self.teams.get(task)) is None:
                continue
            if entry is team.task:
                self._close(task)
            elif isinstance(entry, Held) and entry.expires is not None and team.holds(entry):
                self._release(task, entry, "expired")

    def _open(self, task: Task) -> None:
        if task.id not in self.teams:
            self.teams[task.id] = Team(task, self.utility)
        if task.deadline is not None:
            heapq.heappush(
                self._agenda, (task.closes_at, _DEADLINE, next(self._order), task.id, task)
            )

    def _close(self, task: str) -> None:
        for seat in [seat for seat in self.teams[task] if seat.expires is not None]:
            self._release(task, seat, "task_closed")
        del self.teams[task]

    def _release(self, task: str, seat: Held, reason: ReleaseReason) -> None:
        team = self.teams[task]
        team.remove(seat)
        lost = team.gain(seat.worker) if seat.worker else None
        self._earn(None if lost is None else -lost)
        self._owed[seat.arrival, task, reason] += 1

    def _earn(self, change: float | None) -> None:
        self._earned_known &= change is not None
        self._earned += change or 0.0
        self._turnover += abs(change or 0.0)

    def _settle(self, releases: Sequence[tuple[Released, bool]]) -> None:
        """Each release comes with whether it must be one of those owed by now."""
        for release, binding in releases:
            key = release.arrival, release.task, release.reason
            if self._owed[key]:
                self._owed[key] -= 1
            elif binding and not self._inherits:
                self._flag_release(*key, "is written, but nothing called for it")
        for arrival, task, reason in self._owed.elements():
            self._flag_release(arrival, task, reason, "is missing")
        self._owed.clear()

    def _flag_release(self, arrival: str, task: str, reason: str, fault: str) -> None:
        message = f"its release from task {quoted(task)} ({reason}) {fault}"
        self.flag("release", f"arrival {quoted(arrival)}", message)
