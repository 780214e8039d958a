"""What a market remembers, as plain data: a snapshot, and the deltas that follow it.

A delta records effects and not events, so reading it back needs no policy, plan or utility.
"""

from collections.abc import Iterable
from itertools import repeat
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from matcher.errors import MatcherError, printable
from matcher.model.formats import Versioned
from matcher.model.market import COVERAGE, Member, Task

STATE_FORMAT = 1

Count = Annotated[int, Meta(ge=0, le=2**53)]
Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
Positive = Annotated[float, Meta(ge=0, le=1e18)]

_COLUMN_DECODERS: list[msgspec.json.Decoder[Any]] = [
    msgspec.json.Decoder(kind) for kind in (str, str, str | None, Member, Finite)
]


class StateError(MatcherError):
    """Stored state is damaged, or comes from a newer release."""


class Seat(Struct, frozen=True, array_like=True, gc=False):
    """An assignment that holds a slot. It is a pending offer for as long as it `expires`."""

    task: str
    arrival: str
    worker: str | None
    member: Member
    gain: Finite
    expires: Positive | None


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


Change = Seated | SeatedInBulk | Unseated | Confirmed | Opened | Closed


class Delta(Struct, kw_only=True):
    """What changed since the last snapshot or delta, under the same plan."""

    format: int = STATE_FORMAT
    progress: Progress
    changes: list[Change]
    observed: dict[str, Count]


class State(Struct, kw_only=True):
    """One market, whole."""

    format: int = STATE_FORMAT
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

    def apply(self, delta: Delta) -> None:
        try:
            for change in delta.changes:
                self.change(change)
        except (LookupError, ValueError):
            raise StateError("A state delta does not fit the snapshot before it.") from None
        self.progress = delta.progress
        self.observe(delta.observed)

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
            case Opened(task):
                self.tasks[task.id] = task
            case Closed(task):
                del self.tasks[task]
                self.teams.pop(task, None)


Stored = TypeVar("Stored", State, Delta)


def encode_state(stored: State | Delta) -> bytes:
    return msgspec.msgpack.encode(stored)


def decode_state(data: bytes, kind: type[Stored]) -> Stored:
    """Read a snapshot or a delta. Raises nothing but StateError."""
    try:
        version = msgspec.msgpack.decode(data, type=Versioned).format
        if version != STATE_FORMAT:
            raise StateError(
                f"The state has format {version}, and this release reads format {STATE_FORMAT}. "
                "Upgrade gig-matcher here."
            )
        stored = msgspec.msgpack.decode(data, type=kind)
        if isinstance(stored, State):
            stored.file_seats()
    except (msgspec.DecodeError, LookupError, ValueError, OverflowError, RecursionError) as error:
        raise StateError(f"The state is damaged ({printable(str(error))}).") from None
    if isinstance(stored, State) and not _holds_together(stored):
        raise StateError("The state is damaged (its teams do not match its tasks).")
    return stored


def _holds_together(state: State) -> bool:
    return all(task.id == key for key, task in state.tasks.items()) and all(
        key in state.tasks and {seat.task for seat in team} == {key}
        for key, team in state.teams.items()
    )
