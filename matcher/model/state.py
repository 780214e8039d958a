"""What a market remembers, as plain data: a snapshot, and the deltas that follow it.

A delta records effects and not events, so reading it back needs no policy, plan or utility.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from matcher.errors import MatcherError, printable
from matcher.model.formats import check_format
from matcher.model.history import Count, History
from matcher.model.market import COVERAGE, Edition, Task
from matcher.model.plan import Plan, format_for
from matcher.model.state_changes import (
    Change,
    Closed,
    Confirmed,
    Finite,
    Freed,
    Learned,
    Opened,
    Positive,
    Refused,
    Seat,
    Seated,
    SeatedInBulk,
    Started,
    Unseated,
    Unwaited,
    Updated,
    Wait,
    WaitChanged,
    Waited,
)

STATE_FORMAT = 2
"""The newest. A market's state has the format of its plan, and what format 1 has gained since its
release lies in fields that older nodes ignore."""


class StateError(MatcherError):
    """Stored state is damaged, or comes from a newer release."""


class Progress(Struct):
    """The running figures of a market's round."""

    arrivals: Count = 0
    utility: Finite = 0.0
    now: Positive = 0.0
    """The latest time of any event, in seconds since 1970."""
    seen: Count = 0
    """Arrivals counted against the plan's horizon."""
    slack: Finite = 0.0
    """How far lookahead is ahead of its floor, in expectation."""
    started: Positive | None = None
    """The time of the first arrival."""
    pace_arrivals: Positive = 0.0
    pace_seconds: Positive = 0.0
    pace_at: Positive | None = None
    """`pace_arrivals` came in the `pace_seconds` before this time."""
    began: Positive | None = None
    """The time of the first event, at which the plan's tasks count as opened."""
    fills: Count = 0
    fill_seconds: Finite = 0.0
    """The `fills` assignments so far took slots that had been free this long in all."""
    closed: Count = 0
    closed_short: Count = 0
    """Of the tasks `closed` and not cancelled, those that had a free slot."""


class Delta(Struct, kw_only=True):
    """What changed since the last snapshot or delta, under the same plan."""

    format: int = 1
    progress: Progress
    changes: list[Change]
    observed: dict[str, Count]
    freed: dict[str, Freed] = {}
    learned: Learned | None = None


class State(Struct, kw_only=True):
    """One market, whole."""

    format: int = 1
    market: str
    round: int
    plan: str
    origin: str
    utility: str = COVERAGE
    """That of the tasks which name none."""
    progress: Progress = msgspec.field(default_factory=Progress)
    tasks: dict[str, Task] = {}
    """The open tasks, oldest first."""
    teams: dict[str, list[Seat]] = {}
    """The seats of each open task that has any, oldest first."""
    unfiled: list[SeatedInBulk] = []
    """Later seats that are not in `teams` yet. Only an engine and stored bytes have any."""
    listed: list[str] = []
    """The ids in the market file. Those not in `tasks` are closed, and stay so under a new plan."""
    observed: dict[str, Count] = {}
    """Arrivals of each worker type since the plan was adopted."""
    edition: Edition = 1
    opened: dict[str, Positive] = {}
    """When each open task opened, unless that was at the start."""
    freed: dict[str, Freed] = {}
    """Kept in edition 2, and under `max_hold`."""
    under_way: dict[str, Task] = {}
    """Closed tasks whose work has not ended. They keep their teams."""
    refused: dict[str, list[str]] = {}
    """By task, the people (see `person_of`) who declined it or let its offer expire."""
    waits: dict[str, Wait] = {}
    """By arrival, oldest first."""
    history: History | None = None

    def task(self, task_id: str) -> Task:
        """One that is open or under way."""
        return self.tasks.get(task_id) or self.under_way[task_id]

    def opened_at(self, task_id: str) -> float:
        return self.opened.get(task_id, self.progress.began or 0.0)

    def apply(self, delta: Delta) -> None:
        try:
            for change in delta.changes:
                self.change(change)
        except (LookupError, ValueError):
            raise StateError("A state delta does not fit the snapshot before it.") from None
        self.progress = delta.progress
        self.observe(delta.observed)
        self.freed = {task: freed for task, freed in (self.freed | delta.freed).items() if freed}
        if learned := delta.learned:
            sample = self.history.sample if self.history else []
            sample += learned.added
            del sample[: learned.dropped]
            self.history = History(sample, learned.volume)

    def file_seats(self) -> None:
        unfiled, self.unfiled = self.unfiled, []
        for seats in unfiled:
            self.change(seats)

    def observe(self, arrivals: dict[str, int]) -> None:
        for worker_type, count in arrivals.items():
            self.observed[worker_type] = self.observed.get(worker_type, 0) + count

    def copy(self) -> "State":
        return msgspec.structs.replace(
            self,
            progress=msgspec.structs.replace(self.progress),
            tasks=dict(self.tasks),
            teams={task: list(team) for task, team in self.teams.items()},
            unfiled=list(self.unfiled),
            observed=dict(self.observed),
            opened=dict(self.opened),
            freed={task: list(freed) for task, freed in self.freed.items()},
            under_way=dict(self.under_way),
            refused={task: list(people) for task, people in self.refused.items()},
            waits=dict(self.waits),
            history=self.history and self.history.copy(),
        )

    def change(self, change: Change) -> None:
        APPLY[type(change)](self, change)

    def _seat(self, change: Seated) -> None:
        for seat in change.seats:
            if seat.task in self.teams:
                self.teams[seat.task].append(seat)
            else:
                self.teams[self.tasks[seat.task].id] = [seat]

    def _seat_in_bulk(self, change: SeatedInBulk) -> None:
        self._seat(Seated(change.seats()))

    def _unseat(self, change: Unseated) -> None:
        del self.teams[change.task][change.position]
        if not self.teams[change.task]:
            del self.teams[change.task]

    def _confirm(self, change: Confirmed) -> None:
        team = self.teams[change.task]
        team[change.position] = msgspec.structs.replace(team[change.position], expires=None)

    def _open(self, change: Opened) -> None:
        self.tasks[change.task.id] = change.task
        if change.at is not None:
            self.opened[change.task.id] = change.at

    def _close(self, change: Closed) -> None:
        self._take(task := change.task)
        for by_task in (self.teams, self.opened, self.freed, self.refused):
            by_task.pop(task, None)

    def _update(self, change: Updated) -> None:
        self._take(change.task.id)
        self.tasks[change.task.id] = change.task
        if change.team:
            self.teams[change.task.id] = list(change.team)

    def _start(self, change: Started) -> None:
        self.under_way[change.task] = self.tasks.pop(change.task)
        self.freed.pop(change.task, None)

    def _refuse(self, change: Refused) -> None:
        self.refused.setdefault(change.task, []).append(change.person)

    def _wait(self, change: Waited) -> None:
        self.waits[change.wait.arrival.id] = change.wait

    def _change_wait(self, change: WaitChanged) -> None:
        old = self.waits[change.arrival]
        new = Wait(old.arrival, old.since, old.until, change.free, change.sampled)
        self.waits[change.arrival] = new

    def _end_wait(self, change: Unwaited) -> None:
        del self.waits[change.arrival]

    def _take(self, task: str) -> None:
        del (self.tasks if task in self.tasks else self.under_way)[task]


# A `match` takes several times longer to find the case than the case takes.
APPLY: dict[type, Callable[[State, Any], None]] = {
    Seated: State._seat,
    SeatedInBulk: State._seat_in_bulk,
    Unseated: State._unseat,
    Confirmed: State._confirm,
    Opened: State._open,
    Closed: State._close,
    Updated: State._update,
    Started: State._start,
    Refused: State._refuse,
    Waited: State._wait,
    WaitChanged: State._change_wait,
    Unwaited: State._end_wait,
}


def person_of(worker: str | None, arrival: str) -> str:
    """Whom the rules bind: a named worker across arrivals, or else the one arrival."""
    return f"worker {worker}" if worker else f"arrival {arrival}"


def who_is(person: str) -> tuple[str | None, str]:
    """The worker or else the arrival that `person_of` was given."""
    kind, _, name = person.partition(" ")
    return (name, "") if kind == "worker" else (None, name)


Stored = TypeVar("Stored", State, Delta)


def encode_state(stored: State | Delta) -> bytes:
    return msgspec.msgpack.encode(stored)


def decode_state(data: bytes, kind: type[Stored]) -> Stored:
    """Read a snapshot or a delta. Raises nothing but StateError."""
    try:
        check_format(msgspec.msgpack.decode, data, STATE_FORMAT, "The state", StateError)
        stored = msgspec.msgpack.decode(data, type=kind)
        if isinstance(stored, State):
            stored.file_seats()
    except (msgspec.DecodeError, LookupError, ValueError, OverflowError, RecursionError) as error:
        raise StateError(f"The state is damaged ({printable(str(error))}).") from None
    if isinstance(stored, State) and not _holds_together(stored):
        raise StateError("The state is damaged (its teams do not match its tasks).")
    return stored


def _holds_together(state: State) -> bool:
    tasks, history = state.tasks | state.under_way, state.history
    return (
        len(tasks) == len(state.tasks) + len(state.under_way)
        and all(task.id == key for key, task in tasks.items())
        and all(key in tasks and _fits(tasks[key], team) for key, team in state.teams.items())
        and all(wait.arrival.id == key for key, wait in state.waits.items())
        and (history is None or history.volume.frozen <= len(history.sample))
    )


def _fits(task: Task, team: list[Seat]) -> bool:
    roles = set(map(task.role_id, task.parts))
    return bool(team) and all(seat.task == task.id and seat.role in roles for seat in team)


def first_state(plan: Plan) -> State:
    market, tasks = plan.market, {task.id: task for task in plan.market.tasks}
    return State(
        format=format_for(market),
        market=market.name,
        round=plan.round,
        plan=plan.id,
        origin=plan.origin,
        utility=market.utility,
        tasks=tasks,
        listed=list(tasks),
        edition=market.edition,
        history=market.history and market.history.copy(),
    )
