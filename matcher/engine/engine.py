"""The engine of one market, which takes its events in order."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, assert_never

import msgspec
import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.engine import pace, runs, timers
from matcher.engine.arrivals import Arrivals
from matcher.engine.changes import ChangeLog
from matcher.engine.explanation import Explanation, explain
from matcher.engine.learning import Learning
from matcher.engine.offers import Offers
from matcher.engine.outcome import Outcome
from matcher.engine.pool import Pool
from matcher.engine.prepared_plan import Prepared
from matcher.engine.runs import Runs
from matcher.engine.task_events import TaskEvents
from matcher.engine.teams import Teams
from matcher.engine.timers import Timer, Timers
from matcher.engine.waiters import Waiters
from matcher.errors import quoted
from matcher.model.arrays import Floats
from matcher.model.event_reader import decode_event, is_first_edition
from matcher.model.events import (
    Accepted,
    Arrival,
    Declined,
    Event,
    Left,
    Pinned,
    Rejection,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
    Tick,
)
from matcher.model.history import History
from matcher.model.market import Task
from matcher.model.state import Delta, State, first_state
from matcher.policies.layout import UNBOUNDED
from matcher.policies.lookahead.rollout import rollout_value

_SLACK_CELLS = 100_000  # that may lie unused, beyond three times those in use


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
    waiting: int
    """Arrivals that wait with capacity to spare."""


class Engine:
    """The same events in the same order give the same records, however they are batched."""

    def __init__(self, prepared: Prepared, state: State | None = None) -> None:
        self.plan, self._prepared = prepared.plan, prepared
        self._state = state or first_state(self.plan)
        self._log = ChangeLog(self._state)
        self._learning = Learning(self.plan, self._log)
        self._lay_out()
        if state is None:
            self.restart_slack()

    def restart_slack(self) -> None:
        """Start the guard from what rounding would still earn on the teams so far."""
        plan, progress = self.plan, self._state.progress
        progress.slack = 0.0
        if plan.policy == "lookahead" and plan.floor is not None:
            promised = rollout_value(self._teams.board.arrays, max(0, plan.horizon - progress.seen))
            progress.slack = max(0.0, progress.utility + promised - plan.floor)

    @property
    def utility(self) -> float:
        return self._state.progress.utility

    @property
    def due(self) -> float:
        """When the next timer falls due. Infinite if there is none."""
        return self._timers.due

    def process(
        self, events: EventBatch | Sequence[Event], times: Sequence[float] | Floats
    ) -> Outcome:
        """`times` are the records' timestamps, in seconds since 1970."""
        outcome = Outcome()
        if len(events) >= runs.SHORTEST_RUN and self._takes_runs():
            batch = events if isinstance(events, EventBatch) else EventBatch.of(events)
            self._process_with_runs(batch, np.asarray(times, float), outcome)
        else:
            moments = times.tolist() if isinstance(times, np.ndarray) else map(float, times)
            self._process_singly(self._read(events, 0, len(events), outcome), moments, 0, outcome)
        return outcome

    def take_tasks(self, closing: Iterable[Task], changed: Iterable[Task]) -> Outcome:
        """Finish moving on to a plan."""
        outcome = Outcome()
        for task in closing:
            self._tasks.close(task, outcome)
        for task in changed:
            self._tasks.update(task, outcome)
        for task in list(self._state.tasks.values()) if self._state.edition > 1 else ():
            if task.closes_at <= self._state.progress.now:  # before those who wait could get it
                self._tasks.close(task, outcome)
        for task in self._state.tasks.values() if self._state.waits else ():
            self._pool.rows.update(self._teams.rows_of(task))
        self._pool.settle(outcome)
        return outcome

    def explain(self, arrival: Arrival) -> Explanation | Rejection:
        return explain(self._offers, arrival)

    def learned(self) -> History | None:
        """For the market of a later plan to start from."""
        return self._learning.learned()

    def delta(self) -> Delta:
        """What changed since the last delta or snapshot."""
        return self._log.take_delta()

    def forget_delta(self) -> None:
        """For a caller who stores none, so that the changes do not pile up."""
        self._log.forget()

    def snapshot(self) -> State:
        self._log.forget()
        self._teams.file_seats()
        return self._state.copy()

    def encoded_snapshot(self) -> bytes:
        """Faster than encoding `snapshot`, since it copies nothing and files no seats."""
        self._log.forget()
        return self._log.encoded_state()

    def figures(self) -> Figures:
        teams, progress = self._teams, self._state.progress
        free = teams.board.arrays.tasks["free"]
        return Figures(
            utility=progress.utility,
            arrivals=progress.arrivals,
            forecast_arrivals=pace.forecast_arrivals(self.plan, progress),
            open_tasks=len(self._state.tasks),
            free_slots=int(free.sum(where=(free > 0) & (free < UNBOUNDED // 2))),
            filled_slots=teams.filled,
            pending_offers=teams.pending,
            slack=progress.slack,
            waiting=len(self._pool.waiters.by_number),
        )

    def slots_by_role(self) -> dict[str, tuple[int, int]]:
        """The filled and the free slots of the open tasks. Those without roles count under ""."""
        return self._teams.slots_by_role()

    def _lay_out(self) -> None:
        """Derive all else from the state. Doing so again drops what has left it since."""
        self._timers = Timers(self._stands)
        self._teams = Teams(self._prepared, self._log, self._timers)
        self._offers = Offers(self._teams, self._learning)
        self._pool = Pool(self._offers, Waiters(self._teams, self._timers))
        self._arrivals = Arrivals(self._offers, self._pool)
        self._tasks = TaskEvents(self._offers, self._pool)
        self._learning.forget_tables()
        if self._teams.unplanned or not self.plan.market.workers:
            self._learning.start()
        self._runs = Runs(self._teams, self._tasks) if self._takes_runs() else None
        self._most_cells = 3 * self._cells() + _SLACK_CELLS

    def _cells(self) -> int:
        return self._teams.size + self._pool.waiters.listing.size + 4 * len(self._timers.heap)

    def _read(
        self, events: EventBatch | Sequence[Event], first: int, last: int, outcome: Outcome
    ) -> Sequence[Event | Rejection]:
        edition, ignored = self._state.edition, outcome.passed_over
        if isinstance(events, EventBatch):
            return events.in_edition(first, last, edition, ignored)
        return [
            e
            if edition > 1 or is_first_edition(e)
            else decode_event(msgspec.json.encode(e), 1, ignored)
            for e in events
        ]

    def _process_singly(
        self,
        events: Sequence[Event | Rejection],
        times: Iterable[float],
        first: int,
        outcome: Outcome,
    ) -> None:
        for at, (event, time) in enumerate(zip(events, times, strict=True), first):
            self._pass_time(time, outcome, tidy=not (at - first) & 63)
            if rejection := self._apply(event, outcome):
                outcome.rejections.append((at, rejection))
            if self._pool.rows or self._teams.touched:
                self._pool.settle(outcome)

    def _apply(self, event: Event | Rejection, outcome: Outcome) -> Rejection | None:
        match event:
            case Arrival():
                return self._arrivals.decide(event, outcome)
            case TaskOpened():
                return self._tasks.open(event.task, outcome)
            case Accepted() | Declined():
                return self._tasks.answer(event, outcome)
            case TaskClosed():
                return self._tasks.close_on_request(event, outcome)
            case TaskUpdated():
                return self._tasks.change(event.task, outcome)
            case Pinned():
                return self._tasks.pin(event, outcome)
            case Left():
                return self._leave(event, outcome)
            case Tick():
                return None
            case Rejection():
                return event
            case _:
                assert_never(event)

    def _leave(self, event: Left, outcome: Outcome) -> Rejection | None:
        if waiter := self._pool.waiters.by_arrival.get(event.arrival):
            self._pool.end(waiter, "left", outcome)
            return None
        return Rejection(
            "not_waiting",
            f"Arrival {quoted(event.arrival)} is not waiting. Its wait has ended, or it had none.",
        )

    def _pass_time(self, time: float, outcome: Outcome, tidy: bool = True) -> None:
        progress = self._state.progress
        now = max(time, progress.now)
        if progress.began is None:  # the plan's tasks open now
            progress.began = now
            self._teams.board.arrays.details["opened"] = now
            if not self._takes_runs() or self._state.opened:
                self._most_cells, tidy = 0, True
        if tidy and self._cells() >= self._most_cells:
            self._teams.file_seats()
            self._lay_out()
        heap = self._timers.heap
        while heap and heap[0][0] <= now:
            progress.now = max(progress.now, heap[0][0])
            self._at_instant(heap[0][0], outcome)
        progress.now = now

    def _at_instant(self, time: float, outcome: Outcome) -> None:
        take, teams, pool = self._timers.take, self._teams, self._pool
        for number, seat in take(time, timers.OFFER):
            self._tasks.release(seat, number, "expired", outcome)
        called, restless = take(time, timers.CALL), take(time, timers.WAITER_CALL)
        leaving = take(time, timers.WAIT)
        closing = take(time, timers.DEADLINE)
        if self._state.waits:
            for task in closing if self.plan.market.accept_within else ():
                teams.stop_offering(task)
            pool.settle(outcome, teams.rows_called(called, time), restless + leaving)
        for waiter in leaving:
            pool.end(waiter, "timeout", outcome)
        for task in closing:
            self._tasks.close(task, outcome)
        for task in take(time, timers.END):
            teams.close(task)
        if pool.rows or teams.touched:
            pool.settle(outcome)

    def _stands(self, timer: Timer) -> bool:
        _, kind, _, _, subject = timer
        if kind == timers.OFFER:
            number, seat = subject
            return self._teams.seat_at(seat.task, number) is seat
        if kind in (timers.WAIT, timers.WAITER_CALL):
            return self._pool.waiters.by_arrival.get(subject.arrival.id) is subject
        tasks = self._state.under_way if kind == timers.END else self._state.tasks
        return tasks.get(subject.id) is subject

    def _takes_runs(self) -> bool:
        """Only where an arrival of a type depends on nothing but its planned edges."""
        teams = self._teams
        simple = self._state.edition == 1 and self.plan.market.max_hold is None
        return simple and not (teams.unplanned or teams.board.custom or self._learning.active)

    def _process_with_runs(self, events: EventBatch, times: Floats, outcome: Outcome) -> None:
        clock = np.maximum.accumulate(np.maximum(times, self._state.progress.now))
        profiles, at = self._runs_now().profiles(events), 0
        for start, stop in (*runs.long_runs(profiles), (len(events), len(events))):
            singles = self._read(events, at, start, outcome)
            self._process_singly(singles, clock[at:start].tolist(), at, outcome)
            at = start
            while at < stop and self._takes_runs():
                self._pass_time(float(clock[at]), outcome)
                run = slice(at, self._runs_now().end(clock, at, stop, self.due))
                at += self._runs_now().serve(events[run], profiles[run], clock[run], at, outcome)
                self._state.progress.now = float(clock[at - 1])
        outcome.rejections.sort(key=lambda rejection: rejection[0])

    def _runs_now(self) -> Runs:
        self._runs = self._runs or Runs(self._teams, self._tasks)
        return self._runs
