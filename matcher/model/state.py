"""What a market remembers, as plain data: a snapshot, and the deltas that follow it.

A delta records effects and not events, so reading it back needs no policy, plan or utility.
"""

from collections.abc import Iterable
from itertools import repeat
from typing import Annotated, Any, TypeVar, assert_never

import msgspec
from msgspec import Meta, Struct

from matcher.errors import MatcherError, printable
from matcher.model.events import Arrival
from matcher.model.formats import check_format
from matcher.model.history import Count, History, Sampled, Volume
from matcher.model.market import COVERAGE, Edition, Member, Task
from matcher.model.traits import Traits

STATE_FORMAT = 2
"""The newest. A market's state has the format of its plan, and what format 1 has gained since its
release lies in fields that older nodes ignore."""

Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
Positive = Annotated[float, Meta(ge=0, le=1e18)]

_COLUMN_DECODERS: list[msgspec.json.Decoder[Any]] = [
    msgspec.json.Decoder(kind) for kind in (str, str, str | None, Member, Finite)
]


class StateError(MatcherError):
    """Stored state is damaged, or comes from a newer release."""


class Terms(Struct, frozen=True, array_like=True, gc=False):
    """How a seat was given in edition 2, which says if it still fits when its task changes."""

    role: str | None
    value: Finite
    """What the pair is worth apart from the task's utility."""
    traits: Traits
    listed: bool = False
    """Whether the worker had named the task."""
    pinned: bool = False


class Seat(Struct, frozen=True, array_like=True, gc=False):
    """An assignment that holds a slot. It is a pending offer for as long as it `expires`."""

    task: str
    arrival: str
    worker: str | None
    member: Member
    gain: Finite
    expires: Positive | None
    terms: Terms | None = None

    @property
    def role(self) -> str | None:
        return None if self.terms is None else self.terms.role


class Wait(Struct, frozen=True, array_like=True, gc=False):
    """An arrival that stays available, with all that its type gave it spelled out."""

    arrival: Arrival
    since: Positive
    until: Positive
    free: Count
    """How many more tasks it may take."""
    sampled: bool = False


Freed = list[tuple[str | None, Positive]]
"""A task's slots that were released and are still free: the role and the time, oldest first."""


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


class Seated(Struct, array_like=True, tag=0):
    seats: list[Seat]


class Unseated(Struct, array_like=True, tag=1):
    task: str
    position: Count


class Confirmed(Struct, array_like=True, tag=2):
    task: str
    position: Count


class Opened(Struct, array_like=True, tag=3):
    task: Task
    at: Positive | None = None


class Closed(Struct, array_like=True, tag=4):
    task: str


class SeatedInBulk(Struct, array_like=True, tag=5, gc=False):
    """Seats that are not offers, as columns of JSON Lines, which spares a node an object each."""

    tasks: bytes
    arrivals: bytes
    workers: bytes
    members: bytes
    gains: bytes

    def seats(self, expiries: Iterable[float] | None = None) -> list[Seat]:
        lines = zip(_COLUMN_DECODERS, msgspec.structs.astuple(self), strict=True)
        columns = [decoder.decode_lines(text) for decoder, text in lines]
        if len(set(map(len, columns))) > 1:
            raise ValueError("the columns of some seats differ in length")
        expires: Iterable[float | None] = repeat(None) if expiries is None else expiries
        return list(map(Seat, *columns, expires))


class Updated(Struct, array_like=True, tag=6):
    """The task, which may have been under way, is open anew with this team."""

    task: Task
    team: list[Seat]


class Started(Struct, array_like=True, tag=7):
    """The task closed, but its team stays booked until it ends."""

    task: str


class Refused(Struct, array_like=True, tag=8):
    task: str
    person: str


class Waited(Struct, array_like=True, tag=9):
    wait: Wait


class WaitChanged(Struct, array_like=True, tag=10):
    arrival: str
    free: Count
    sampled: bool


class Unwaited(Struct, array_like=True, tag=11):
    arrival: str


Change = (
    (Seated | SeatedInBulk | Unseated | Confirmed | Opened | Closed)
    | (Updated | Started | Refused | Waited | WaitChanged | Unwaited)  # from format 2 on
)


class Learned(Struct, array_like=True):
    """Arrivals to add to the sample, how many then to drop from its start, and the new volume."""

    added: list[Sampled]
    dropped: Count
    volume: Volume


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
        match change:
            case Seated(seats):
                teams = self.teams
                for seat in seats:
                    if seat.task in teams:
                        teams[seat.task].append(seat)
                    else:
                        teams[self.tasks[seat.task].id] = [seat]
            case SeatedInBulk():
                self.change(Seated(change.seats()))
            case Unseated(task, position):
                del self.teams[task][position]
                if not self.teams[task]:
                    del self.teams[task]
            case Confirmed(task, position):
                team = self.teams[task]
                team[position] = msgspec.structs.replace(team[position], expires=None)
            case Opened(task, at):
                self.tasks[task.id] = task
                if at is not None:
                    self.opened[task.id] = at
            case Closed(task):
                self._take(task)
                for by_task in (self.teams, self.opened, self.freed, self.refused):
                    by_task.pop(task, None)
            case Updated(task, team):
                self._take(task.id)
                self.tasks[task.id] = task
                if team:
                    self.teams[task.id] = list(team)
            case Started(task):
                self.under_way[task] = self.tasks.pop(task)
                self.freed.pop(task, None)
            case Refused(task, person):
                self.refused.setdefault(task, []).append(person)
            case Waited(wait):
                self.waits[wait.arrival.id] = wait
            case WaitChanged(arrival, free, sampled):
                wait = self.waits[arrival]
                self.waits[arrival] = Wait(wait.arrival, wait.since, wait.until, free, sampled)
            case Unwaited(arrival):
                del self.waits[arrival]
            case _:
                assert_never(change)

    def _take(self, task: str) -> None:
        del (self.tasks if task in self.tasks else self.under_way)[task]


def person_of(worker: str | None, arrival: str) -> str:
    """Whom the rules bind: a named worker across arrivals, or else the one arrival."""
    return f"worker {worker}" if worker else f"arrival {arrival}"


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
