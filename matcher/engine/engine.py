"""The engine of one market, which takes its events in order."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from matcher.columnar.event_batch import ACCEPTANCE, EventBatch
from matcher.engine import pace
from matcher.engine.arrivals import Serving
from matcher.engine.outcome import Outcome
from matcher.engine.prepared_plan import Prepared
from matcher.engine.teams import Roster
from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats
from matcher.model.editions import NEWER_EVENTS
from matcher.model.events import (
    Accepted,
    Arrival,
    Declined,
    Event,
    Rejection,
    Released,
    ReleaseReason,
    TaskClosed,
    TaskOpened,
    Tick,
)
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.model.state import Delta, Seat, State
from matcher.model.utility import find_utility
from matcher.model.validation import task_problems
from matcher.policies.layout import UNBOUNDED
from matcher.policies.lookahead.rollout import rollout_value

_LONGEST_RUN = 4096


class Figures(NamedTuple):
    """A market now. Slots are those of open tasks, and unbounded tasks have no free ones."""

    utility: float
    arrivals: int
    forecast_arrivals: float
    open_tasks: int
    free_slots: int
    filled_slots: int
    pending_offers: int
    slack: float


class Engine:
    """The same events in the same order give the same records, however they are batched."""

    def __init__(self, prepared: Prepared, state: State | None = None) -> None:
        self.plan = prepared.plan
        self._state = state or _first_state(self.plan)
        self._roster = Roster(prepared, self._state)
        self._serving = Serving(self._roster)
        if state is None:
            self.restart_slack()

    def restart_slack(self) -> None:
        """Start the guard from what rounding would still earn on the teams so far."""
        plan, progress = self.plan, self._state.progress
        progress.slack = 0.0
        if plan.policy == "lookahead" and plan.floor is not None:
            promised = rollout_value(self._roster.board, max(0, plan.horizon - progress.seen))
            progress.slack = max(0.0, progress.utility + promised - plan.floor)

    @property
    def due(self) -> float:
        """When the next offer expires or deadline passes. Infinite if there is none."""
        return self._roster.agenda.due

    def process(
        self, events: EventBatch | Sequence[Event], times: Sequence[float] | Floats
    ) -> Outcome:
        """`times` are the records' timestamps, in seconds since 1970."""
        outcome, progress = Outcome(), self._state.progress
        columns = events if isinstance(events, EventBatch) else EventBatch.of(events)
        clock = np.maximum.accumulate(np.maximum(times, progress.now, dtype=float))
        others = (columns.kinds > ACCEPTANCE).nonzero()[0].tolist()
        at = 0
        for other in (*others, len(events)):
            while at < other:
                self._pass_time(float(clock[at]), outcome)
                stop = self._end_of_run(clock, at, other)
                at += self._serve(columns[at:stop], clock[at:stop], at, outcome)
                progress.now = float(clock[at - 1])
            if at < len(events):
                self._pass_time(float(clock[at]), outcome)
                if rejection := self._apply(columns.event(at), outcome):
                    outcome.rejections.append((at, rejection))
                at += 1
        outcome.rejections.sort(key=lambda rejection: rejection[0])
        return outcome

    def delta(self) -> Delta:
        """What changed since the last delta or snapshot."""
        return self._roster.take_delta()

    def snapshot(self) -> State:
        self._roster.take_delta()
        self._state.file_seats()
        return self._state.copy()

    def encoded_snapshot(self) -> bytes:
        """Faster than encoding `snapshot`, since it copies nothing and files no seats."""
        self._roster.take_delta()
        return self._roster.encoded_state()

    def figures(self) -> Figures:
        roster, progress = self._roster, self._state.progress
        free = roster.board.arrays.tasks["free"]
        return Figures(
            utility=progress.utility,
            arrivals=progress.arrivals,
            forecast_arrivals=pace.forecast_arrivals(self.plan, progress),
            open_tasks=len(self._state.tasks),
            free_slots=int(free.sum(where=(free > 0) & (free < UNBOUNDED // 2))),
            filled_slots=roster.filled,
            pending_offers=roster.pending,
            slack=progress.slack,
        )

    def _end_of_run(self, clock: Floats, start: int, stop: int) -> int:
        """A run ends before anything falls due, be it an offer that the run itself makes."""
        # A user's utility must see each team as the arrival before left it.
        stop = min(stop, start + (1 if self._roster.board.custom else _LONGEST_RUN))
        due = min(self.due, clock[start] + (self.plan.market.accept_within or math.inf))
        if due > clock[stop - 1]:
            return stop
        return max(start + 1, int(np.searchsorted(clock, due)))

    def _serve(self, run: EventBatch, times: Floats, first: int, outcome: Outcome) -> int:
        """Take some leading events of a run of arrivals and acceptances, and return how many.

        No decision depends on an acceptance, so the arrivals can go first, all together.
        """
        if ACCEPTANCE not in run.kinds:
            return self._serving.serve(run, times, range(first, first + len(run)), outcome)
        arrivals, acceptances = _apart(run)
        count = len(arrivals) + len(acceptances)
        if arrivals:
            at = np.array(arrivals)
            served = self._serving.serve(run[at], times[at], (first + at).tolist(), outcome)
            count = [*arrivals, count][served]
        for place, event in acceptances.items():
            if place < count and (rejection := self._apply(event, outcome)):
                outcome.rejections.append((first + place, rejection))
        return count

    def _pass_time(self, now: float, outcome: Outcome) -> None:
        self._state.progress.now = now
        while self.due <= now:
            entry = self._roster.agenda.pop()
            if isinstance(entry, Task):
                self._close(entry, outcome)
            else:
                self._release(entry, "expired", outcome)
        if self._roster.board.bloated:
            self._roster.lay_out()

    def _apply(self, event: Event, outcome: Outcome) -> Rejection | None:
        if isinstance(event, Tick | Arrival):
            return None
        if isinstance(event, TaskOpened):
            return self._open(event.task)
        if isinstance(event, NEWER_EVENTS):
            return Rejection("invalid_event", "The event needs a market of edition 2.")
        task = self._state.tasks.get(event.task)
        if task is None:
            return Rejection(
                "unknown_task",
                f"Market {quoted(event.market)} has no open task {quoted(event.task)}. "
                "It has closed or was never opened: check the id.",
            )
        if isinstance(event, TaskClosed):
            self._close(task, outcome)
            return None
        return self._answer(event, outcome)

    def _open(self, task: Task) -> Rejection | None:
        place = f"Task {quoted(task.id)}"
        if problem := next(task_problems(task), None):
            return Rejection("invalid_event", f"{place}: {problem}")
        if task.id in self._state.tasks:
            return Rejection("task_exists", f"{place} is open. Close it first, or use another id.")
        if task.closes_at <= self._state.progress.now:
            return Rejection("deadline_passed", f"{place} is past its deadline. Give a later one.")
        try:
            find_utility(self.plan.market.utility_of(task))
        except InputError as error:
            return Rejection("utility_failed", f"{place}: {error}")
        self._roster.open(task)
        return None

    def _answer(self, event: Accepted | Declined, outcome: Outcome) -> Rejection | None:
        team = self._roster.team(event.task)
        seat = next((seat for seat in team if seat.arrival == event.arrival), None)
        if seat is None:
            return Rejection(
                "unknown_assignment",
                f"Arrival {quoted(event.arrival)} holds no slot of task {quoted(event.task)}. "
                "It was released or never assigned: send the worker as a new arrival.",
            )
        if isinstance(event, Declined):
            self._release(seat, "declined", outcome)
        elif seat.expires is not None:
            self._roster.confirm(seat)
        return None

    def _close(self, task: Task, outcome: Outcome) -> None:
        for seat in list(self._roster.team(task.id)):
            if seat.expires is not None:
                self._release(seat, "task_closed", outcome)
        self._roster.close(task)

    def _release(self, seat: Seat, reason: ReleaseReason, outcome: Outcome) -> None:
        self._roster.unseat(seat)
        outcome.add_release(Released(seat.arrival, self._state.market, seat.task, reason))


def _apart(run: EventBatch) -> tuple[list[int], dict[int, Accepted]]:
    """The arrivals and the acceptances by place, up to any arrival that was accepted too early."""
    arrivals, acceptances, named = [], {}, set()
    for at, (kind, name) in enumerate(zip(run.kinds.tolist(), run.ids(), strict=True)):
        if kind == ACCEPTANCE:
            acceptances[at] = cast(Accepted, run.event(at))
            named.add(acceptances[at].arrival)
        elif name in named:
            break
        else:
            arrivals.append(at)
    return arrivals, acceptances


def _first_state(plan: Plan) -> State:
    tasks = {task.id: task for task in plan.market.tasks}
    return State(
        market=plan.market.name,
        round=plan.round,
        plan=plan.id,
        origin=plan.origin,
        utility=plan.market.utility,
        tasks=tasks,
        listed=list(tasks),
    )
