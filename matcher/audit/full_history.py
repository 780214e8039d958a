"""A market whose whole round is in the log: its releases, waits and state can be predicted."""

from collections.abc import Callable, Sequence
from functools import partial

from matcher.audit.answers import right_answers, role_of
from matcher.audit.findings import Findings
from matcher.audit.ledger import Ledger, Stay
from matcher.audit.market_check import MarketCheck, Written
from matcher.audit.notices import Notices
from matcher.audit.stored_state import differences
from matcher.audit.teams import Held, Team
from matcher.audit.workers import WorkerTypes, pinned_worker
from matcher.errors import quoted
from matcher.model.events import (
    Accepted,
    Arrival,
    Assigned,
    Decision,
    Declined,
    Event,
    Left,
    Pinned,
    Released,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
)
from matcher.model.market import Market
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.store.state_records import Adoption

# A node may lack a utility, or find that a decision would not fit in a record.
_UNFORESEEN = ("utility_failed", "too_large")


class FullHistory(MarketCheck):
    """Events are put off until the next decision, which brings the records that they caused.

    With `inherits`, records up to the first decision may be of a round out of sight.
    """

    exact = True

    def __init__(self, market: str, findings: Findings, inherits: bool = False) -> None:
        super().__init__(market, findings)
        self._notices = Notices(self)
        self._first_pins: set[str] | None = set() if inherits else None
        self._steps: list[Callable[[], None]] = []
        self.seating = self._ledger.seating

    @property
    def _ledger(self) -> Ledger:
        return self._notices.ledger

    def end_round(self) -> None:
        self.read_plan(None)
        self._steps.append(self._end_round)

    def take_file(self, plan: Plan) -> None:
        """Adopt a plan that was made from a market file."""
        self.read_plan(plan)
        self._steps.append(partial(self._take_file, plan.market, plan.id))

    def note_adoption(self, adoption: Adoption) -> None:
        super().note_adoption(adoption)
        self._steps.append(partial(setattr, self._notices, "plan", adoption.plan))

    def team_for(self, task: str) -> Team | None:
        return self._ledger.open_team(task)

    def add_seat(self, team: Team, seat: Held) -> None:
        self.seating.add(team, seat, self.findings)
        self._ledger.seated(team, seat)

    def apply(self, event: Event, time: float, error: str | None, readable: bool = True) -> None:
        if self.types is None:
            self._judge(event, error, ["unknown_market"])
        elif error == "unknown_market":
            self.findings.unchecked["dead letters of a node that could not use their plan"] += 1
        else:
            self._steps.append(partial(self._apply, self.types, event, time, error, readable))
            if self._first_pins is not None and isinstance(event, Pinned):
                self._first_pins.add(event.id)

    def decide(
        self, arrival: Arrival, time: float, before: Sequence[Written], decision: Decision
    ) -> None:
        notices = self._notices
        if before or self._steps:
            self._catch_up([written._replace(early=True) for written in before])
        ledger = self._ledger
        if self.types is not None:
            notices.pass_time(time)
        for earlier in ledger.replaced_by(arrival):
            ledger.end_wait(earlier, "replaced")
        notices.settle()
        self._first_pins = None
        if decision.plan != notices.plan or self.types is None:
            message = f"it was decided by the plan {quoted(decision.plan)}, which was not in force"
            self.flag_arrival(arrival.id, [("outcome", message)])
        ledger.arrivals += 1
        if (worker := self.seat(arrival, decision)) and worker.wait:
            free = worker.capacity - len(decision.tasks)
            ledger.start_wait(Stay(arrival.id, arrival.worker, worker, ledger.now, free))

    def finish(self, rest: Sequence[Written], state: State | None) -> None:
        self._catch_up(rest if state is None else _known_to(state, rest))
        if state is not None:
            self._close_overdue(state)
        self._notices.settle()
        if (state is None) != (self.types is None):
            self.flag("state", "stored state", "it has no plan" if state else "it is missing")
        elif state is not None:
            for difference in differences(state, self._ledger, self._notices.plan):
                self.flag("state", "stored state", difference)
            if not self._ledger.earned_known:
                why = "markets' total utility, which needs a user's own utility"
                self.findings.unchecked[why] += 1

    def _catch_up(self, records: Sequence[Written]) -> None:
        if self._first_pins is not None:
            records = [w for w in records if w.record.arrival in self._first_pins]
        self._notices.queue += records
        for step in self._steps:
            self._notices.take_what_fits()
            step()
        self._steps.clear()
        self._notices.take_what_fits()

    def _end_round(self) -> None:
        self._ledger.end_round()
        self._notices.ledger = Ledger(self._notices.owed)
        self.seating = self._ledger.seating

    def _take_file(self, market: Market, plan: str) -> None:
        self._notices.plan = plan
        self._ledger.take_file(market)

    def _close_overdue(self, state: State) -> None:
        """In edition 1 such a task may close with its plan's adoption, or with the next event."""
        for team in self._ledger.overdue():
            if team.id not in state.tasks:
                self._ledger.close(team)

    def _apply(
        self, types: WorkerTypes, event: Event, time: float, error: str | None, readable: bool
    ) -> None:
        self._notices.pass_time(time)
        ledger = self._ledger
        right = right_answers(ledger, types, event) if readable else ["invalid_event"]
        self._judge(event, error, right)
        if error or None not in right:
            return
        if isinstance(event, TaskOpened | TaskUpdated):
            ledger.put(event.task)
        elif isinstance(event, TaskClosed):
            ledger.close(ledger.teams[event.task], event.cancel)
        elif isinstance(event, Left):
            ledger.end_wait(ledger.waits[event.arrival], "left")
        elif isinstance(event, Pinned):
            self._pin(event, ledger.teams[event.task])
        elif isinstance(event, Accepted | Declined):
            team = ledger.teams[event.task]
            if seat := team.seat_of(event.arrival):
                seat.expires = None
                if isinstance(event, Declined):
                    ledger.release(team, seat, "declined")

    def _judge(self, event: Event, error: str | None, right: Sequence[str | None]) -> None:
        if error not in right and not (None in right and error in _UNFORESEEN):
            was, due = (f"a dead letter ({c})" if c else "served" for c in (error, right[0]))
            self.flag("outcome", f"event {quoted(event.id)}", f"it was {was}, and not {due}")

    def _pin(self, pin: Pinned, team: Team) -> None:
        record, role = self._notices.take_pin(pin.id), role_of(pin, team)
        if record is None:
            self.flag_arrival(pin.id, [("outcome", "it is a pin, but has no assignment")])
            return
        self.flag_arrival(pin.id, self._notices.faults(record, pin.worker, None))
        for given in record.tasks:
            if (given.task, given.role) != (pin.task, role):
                self.flag_arrival(pin.id, [("outcome", "it was pinned to another task or role")])
            worker = pinned_worker(pin)
            self.give(Held(pin.id, pin.worker, worker, given.role, given.gain, True), given)


def _known_to(state: State, rest: Sequence[Written]) -> Sequence[Written]:
    """An assignment that came late may be that of a later event at the state's last instant."""
    now = state.progress.now
    released = {(r.arrival, r.task) for r, _, _ in rest if type(r) is Released and r.time == now}
    for at, (record, _, early) in enumerate(rest):
        if not early and isinstance(record, Assigned) and record.time == now:
            for given in record.tasks:
                held = any(s.arrival == record.arrival for s in state.teams.get(given.task, ()))
                if not held and (record.arrival, given.task) not in released:
                    return rest[:at]
    return rest
