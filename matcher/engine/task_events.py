"""What platforms and managers do to tasks, and how workers answer."""

from collections import Counter
from collections.abc import Sequence

from matcher.columnar.event_batch import worker_hash
from matcher.eligibility.rules import overlap
from matcher.engine.offers import Offers
from matcher.engine.outcome import Outcome
from matcher.engine.pool import Pool
from matcher.engine.refit import change_in_worth, refit
from matcher.engine.size_limits import SizeLimits
from matcher.errors import InputError, MatcherError, quoted
from matcher.model.events import (
    Accepted,
    Arrival,
    Declined,
    Pinned,
    Rejection,
    Released,
    ReleaseReason,
    TaskClosed,
)
from matcher.model.market import Member, Task
from matcher.model.state import person_of
from matcher.model.state_changes import Seat
from matcher.model.utility import find_utility
from matcher.model.validation import task_problems


class TaskEvents:
    def __init__(self, offers: Offers, pool: Pool) -> None:
        self._offers, self._pool, self._teams = offers, pool, offers.teams
        self._state, self._market = self._teams.state, self._teams.market
        self._limits = SizeLimits(self._teams)

    def open(self, task: Task, outcome: Outcome) -> Rejection | None:
        if rejection := self._objection(task, is_new=True):
            return rejection
        if task.id in self._state.under_way:
            self.update(task, outcome)
        else:
            self._teams.open(task)
            self._offer(task)
        return None

    def change(self, task: Task, outcome: Outcome) -> Rejection | None:
        if task.id not in self._state.tasks:
            return self._unknown(task.id)
        if task.same_as(self._state.tasks[task.id]):
            return None
        if rejection := self._objection(task, is_new=False):
            return rejection
        self.update(task, outcome)
        return None

    def update(self, task: Task, outcome: Outcome) -> None:
        teams, old = self._teams, self._state.task(task.id)
        assert teams.people is not None
        seats = teams.seats(task.id)
        kept = refit(self._market, task, teams.team(task.id), teams.people)
        for (number, seat), staying in reversed(list(zip(seats, kept, strict=True))):
            if staying is None:
                self.release(seat, number, "task_updated", outcome)
        team = [seat for seat in kept if seat]
        self._state.progress.utility += change_in_worth(
            (self._market.utility_of(old), old, teams.team(task.id)),
            (self._market.utility_of(task), task, team),
        )
        teams.update(task, team)
        self._offer(task)

    def close_on_request(self, event: TaskClosed, outcome: Outcome) -> Rejection | None:
        task = self._state.tasks.get(event.task)
        if task is None and event.cancel:
            task = self._state.under_way.get(event.task)
        if task is None:
            return self._unknown(event.task)
        self.close(task, outcome, event.cancel)
        return None

    def close(self, task: Task, outcome: Outcome, cancel: bool = False) -> None:
        teams, progress = self._teams, self._state.progress
        if cancel or teams.pending:
            for number, seat in teams.seats(task.id):
                if cancel or seat.expires is not None:
                    self.release(
                        seat, number, "task_cancelled" if cancel else "task_closed", outcome
                    )
        if not cancel:
            short = _is_short(task, teams.team(task.id))
            progress.closed, progress.closed_short = (
                progress.closed + 1,
                progress.closed_short + short,
            )
            outcome.closed_short += short
        self._limits.closed(task)
        teams.close(task)

    def answer(self, event: Accepted | Declined, outcome: Outcome) -> Rejection | None:
        if event.task not in self._teams.rows:
            return self._unknown(event.task)
        number = self._teams.number_of(event.task, event.arrival)
        if number is None or (seat := self._teams.seat_at(event.task, number)) is None:
            return Rejection(
                "unknown_assignment",
                f"Arrival {quoted(event.arrival)} holds no slot of task {quoted(event.task)}. "
                "It was released or never assigned: send the worker as a new arrival.",
            )
        if isinstance(event, Declined):
            self.release(seat, number, "declined", outcome)
        elif seat.expires is not None:
            self._teams.confirm(event.task, number)
        return None

    def release(self, seat: Seat, number: int, reason: ReleaseReason, outcome: Outcome) -> None:
        state, learning = self._state, self._offers.learning
        refused = reason in ("declined", "expired")
        # An unnamed arrival that does not wait will never be offered anything again.
        remembered = refused and (seat.worker is not None or seat.arrival in state.waits)
        row = self._teams.unseat(seat, number, remembered)
        if refused and learning.active:
            learning.count_offer(0, 1)
        if state.waits:
            self._pool.rows.add(row)
            self._pool.give_back(seat.arrival)
        now = state.progress.now
        time = now if state.edition > 1 else None
        outcome.add_release(
            Released(seat.arrival, state.market, seat.task, reason, seat.role, time), now
        )

    def pin(self, event: Pinned, outcome: Outcome) -> Rejection | None:
        teams, task = self._teams, self._state.tasks.get(event.task)
        if task is None:
            return self._unknown(event.task)
        roles, place = [task.role_id(part) for part in task.parts], f"Task {quoted(task.id)}"
        role = roles[0] if event.role is None and len(roles) == 1 else event.role
        if role not in roles:
            fix = f"Name one of {quoted(roles)}." if task.roles else "Leave the role out."
            return Rejection("unknown_role", f"{place} has no role {quoted(role)}. {fix}")
        assert teams.people is not None
        for other, span in teams.people.held_by(person_of(event.worker, event.id)).items():
            if other == task.id or overlap(*task.span, *span):
                return Rejection(
                    "double_booked",
                    f"{place} cannot have {quoted(event.worker)}, who holds {quoted(other)}. "
                    "Send a decline for that first.",
                )
        row, pairs = teams.row_of(task, role), teams.pairs
        if teams.board.arrays.tasks["free"][row] <= 0:
            return Rejection(
                "no_free_slot", f"{place} has no such slot free. Raise its capacity, or free one."
            )
        who = event.id, event.market, None, event.worker, event.skills
        arrival = Arrival(*who, place=event.place, quality=event.quality)
        pairs.describe(arrival, None)
        pairs.of_pair(row, pairs.worker, 0)
        try:
            self._offers.ask_utilities(Member(None, event.skills))
        except MatcherError as error:
            return Rejection("utility_failed", str(error))
        pairs.set_arrival(worker_hash(event.worker), self._state.progress.now, (0.0, 0.0))
        given = self._offers.record(arrival, pairs.take(-1), outcome, pinned=True)
        self._offers.announce(arrival, given, outcome)
        return None

    def _offer(self, task: Task) -> None:
        self._limits.opened(task)
        if self._teams.unplanned:
            self._offers.learning.start()
        if self._state.waits:
            self._pool.rows.update(self._teams.rows_of(task))

    def _objection(self, task: Task, is_new: bool) -> Rejection | None:
        if problem := next(task_problems(task), None):
            return Rejection("invalid_event", f"Task {quoted(task.id)}: {problem}")
        if is_new and task.id in self._state.tasks:
            fix = "Close it first, or use another id."
            return Rejection("task_exists", f"Task {quoted(task.id)} is open. {fix}")
        if task.closes_at <= self._state.progress.now:
            fix = "Give a later one."
            return Rejection(
                "deadline_passed", f"Task {quoted(task.id)} is past its deadline. {fix}"
            )
        try:
            find_utility(self._market.utility_of(task))
        except InputError as error:
            return Rejection("utility_failed", f"Task {quoted(task.id)}: {error}")
        if limit := self._limits.passed_by(task):
            return Rejection(
                "market_full",
                f"With task {quoted(task.id)} the market would have more than {limit}. "
                "Close some tasks, or split the market.",
            )
        return None

    def _unknown(self, task: str) -> Rejection:
        return Rejection(
            "unknown_task",
            f"Market {quoted(self._state.market)} has no open task {quoted(task)}. "
            "It has closed or was never opened: check the id.",
        )


def _is_short(task: Task, team: Sequence[Seat]) -> bool:
    if not task.roles:
        return len(team) < (task.capacity or 0)
    members = Counter(seat.role for seat in team)
    return any(members[role.id] < (role.capacity or 0) for role in task.roles)
