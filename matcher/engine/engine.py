"""The engine of one market, which takes its events in order."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.engine import pace, runs
from matcher.engine.changes import ChangeLog
from matcher.engine.driver import Driver
from matcher.engine.explanation import Explanation, explain
from matcher.engine.loop.pool import settle_pool
from matcher.engine.loop.tasks import close_task, find_task, offer_task
from matcher.engine.loop.timers import next_due
from matcher.engine.outcome import Outcome
from matcher.engine.prepared_plan import Prepared
from matcher.model.arrays import Floats
from matcher.model.event_reader import decode_event, is_first_edition
from matcher.model.events import Arrival, Event, Rejection
from matcher.model.history import History
from matcher.model.market import Task
from matcher.model.state import Delta, State, first_state
from matcher.policies.layout import UNBOUNDED
from matcher.policies.lookahead.rollout import rollout_value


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
        self._driver = Driver(prepared, self._log)
        if state is None:
            self.restart_slack()

    def restart_slack(self) -> None:
        """Start the guard from what rounding would still earn on the teams so far."""
        plan, progress = self.plan, self._state.progress
        progress.slack = 0.0
        if plan.policy == "lookahead" and plan.floor is not None:
            promised = rollout_value(self._driver.board, max(0, plan.horizon - progress.seen))
            progress.slack = max(0.0, progress.utility + promised - plan.floor)
        self._driver.run.slack = progress.slack

    @property
    def utility(self) -> float:
        return self._state.progress.utility

    @property
    def due(self) -> float:
        """When the next timer falls due. Infinite if there is none."""
        return next_due(self._driver)

    def process(
        self, events: EventBatch | Sequence[Event], times: Sequence[float] | Floats
    ) -> Outcome:
        """`times` are the records' timestamps, in seconds since 1970."""
        outcome = Outcome()
        if self._state.progress.began is None and len(events):
            self._begin(float(times[0]))
        if len(events) >= runs.SHORTEST_RUN and self._takes_runs():
            batch = events if isinstance(events, EventBatch) else EventBatch.of(events)
            self._process_with_runs(batch, np.asarray(times, float), outcome)
        else:
            if len(times) != len(events):
                raise ValueError("Each event needs its time.")
            moments = times.tolist() if isinstance(times, np.ndarray) else times
            self._driver.serve(self._read(events, 0, len(events), outcome), moments, 0, outcome)
        if len(outcome.rejections) > 1:
            outcome.rejections.sort(key=lambda rejection: rejection[0])
        return outcome

    def take_tasks(self, closing: Iterable[Task], changed: Iterable[Task]) -> Outcome:
        """Finish moving on to a plan."""
        driver, state = self._driver, self._state
        outcome = driver.keeper.outcome = Outcome()
        self._close(closing)
        for task in changed:
            driver.task_changes.update(task)
        if state.edition > 1:  # before those who wait could get them
            self._close([t for t in state.tasks.values() if t.closes_at <= state.progress.now])
        for name in state.tasks if state.waits else ():
            offer_task(driver, find_task(driver, hash(name)))
        settle_pool(driver)
        driver.catch_up()
        return outcome

    def explain(self, arrival: Arrival) -> Explanation | Rejection:
        return explain(self._driver, arrival)

    def learned(self) -> History | None:
        """For the market of a later plan to start from."""
        return self._driver.learning.learned()

    def delta(self) -> Delta:
        """What changed since the last delta or snapshot."""
        self._driver.learning.take_counts()
        return self._log.take_delta()

    def forget_delta(self) -> None:
        """For a caller who stores none, so that the changes do not pile up."""
        self._log.forget()

    def snapshot(self) -> State:
        self._settle()
        self._driver.file_seats()
        return self._state.copy()

    def encoded_snapshot(self) -> bytes:
        """Faster than encoding `snapshot`, since it copies nothing and files no seats."""
        self._settle()
        return self._log.encoded_state()

    def figures(self) -> Figures:
        driver, progress = self._driver, self._state.progress
        free = driver.board.tasks["free"]
        return Figures(
            utility=progress.utility,
            arrivals=progress.arrivals,
            forecast_arrivals=pace.forecast_arrivals(self.plan, progress),
            open_tasks=len(self._state.tasks),
            free_slots=int(free.sum(where=(free > 0) & (free < UNBOUNDED // 2))),
            filled_slots=driver.filled,
            pending_offers=driver.pending,
            slack=progress.slack,
            waiting=driver.listed,
        )

    def slots_by_role(self) -> dict[str, tuple[int, int]]:
        """The filled and the free slots of the open tasks. Those without roles count under ""."""
        board, roles = self._driver.board, self._driver.teams["role"]
        rows = np.flatnonzero(board.tasks["open"])
        free, capacity = board.tasks["free"][rows], board.details["capacity"][rows]
        _, firsts, numbers = np.unique(roles[rows], return_index=True, return_inverse=True)
        counts = capacity - free, free.clip(0) * (capacity < UNBOUNDED)
        filled, empty = (np.bincount(numbers, count).astype(int).tolist() for count in counts)
        names = (self._driver.keeper.rows[row].role or "" for row in rows[firsts].tolist())
        return dict(zip(names, zip(filled, empty, strict=True), strict=True))

    def _settle(self) -> None:
        """Start the next delta from a plain state that is whole."""
        self._driver.learning.take_counts()
        self._log.forget()

    def _begin(self, time: float) -> None:
        """The plan's tasks open now."""
        state = self._state
        state.progress.began = max(time, state.progress.now)
        if state.tasks and (state.opened or self.plan.market.max_hold is not None):
            self._driver = Driver(self._prepared, self._log)
        else:
            self._driver.board.details["opened"] = state.progress.began

    def _close(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            close_task(self._driver, find_task(self._driver, hash(task.id)), False)
        self._driver.catch_up()

    def _read(
        self, events: EventBatch | Sequence[Event], first: int, last: int, outcome: Outcome
    ) -> list[Event | Rejection]:
        edition, ignored = self._state.edition, outcome.passed_over
        if isinstance(events, EventBatch):
            return events.in_edition(first, last, edition, ignored)
        return [
            e
            if edition > 1 or is_first_edition(e)
            else decode_event(msgspec.json.encode(e), 1, ignored)
            for e in events
        ]

    def _takes_runs(self) -> bool:
        driver, market = self._driver, self.plan.market
        timeless = market.max_hold is None and not market.accept_within
        return timeless and driver.only_planned and not driver.custom

    def _process_with_runs(self, events: EventBatch, times: Floats, outcome: Outcome) -> None:
        clock = np.maximum.accumulate(np.maximum(times, self._state.progress.now))
        profiles, at = runs.profiles(self._prepared.names, events), 0
        for start, stop in (*runs.long_runs(profiles), (len(events), len(events))):
            if at < start:
                singles = self._read(events, at, start, outcome)
                self._driver.serve(singles, clock[at:start].tolist(), at, outcome)
            at = start
            while at < stop and self._takes_runs():
                run = slice(at, stop)
                at += runs.serve(self._driver, events[run], profiles[run], clock[run], outcome)
