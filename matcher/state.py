"""What a market remembers, as plain data: a snapshot, and the deltas that follow it.

A delta records effects and not events, so reading it back needs no policy, plan or utility.
"""

from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

from matcher.errors import MatcherError, printable
from matcher.market import COVERAGE, Member, Task

STATE_FORMAT = 1

Count = Annotated[int, Meta(ge=0)]


class StateError(MatcherError):
    """Stored state is damaged, or comes from a newer release."""


class Seat(Struct, frozen=True, array_like=True, gc=False):
    """An assignment that holds a slot. It is a pending offer for as long as it `expires`."""

    task: str
    arrival: str
    worker: str | None
    member: Member
    gain: float
    expires: float | None


class Progress(Struct):
    """The running figures of a market's round."""

    arrivals: Count = 0
    utility: float = 0.0
    now: float = 0.0
    """The latest time of any event, in seconds since 1970."""
    seen: Count = 0
    """Arrivals counted against the plan's horizon."""
    slack: float = 0.0
    """How far lookahead is ahead of its floor, in expectation."""
    started: float | None = None
    """The time of the first arrival."""
    pace_arrivals: float = 0.0
    pace_seconds: float = 0.0
    pace_at: float | None = None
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


Change = Seated | Unseated | Confirmed | Opened | Closed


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
    listed: list[str] = []
    """The ids in the market file. Those not in `tasks` are closed, and stay so under a new plan."""
    observed: dict[str, Count] = {}
    """Arrivals of each worker type since the plan was adopted."""

    def apply(self, delta: Delta) -> None:
        try:
            for change in delta.changes:
                self.change(change)
        except LookupError:
            raise StateError("A state delta does not fit the snapshot before it.") from None
        self.progress = delta.progress
        self.observe(delta.observed)

    def observe(self, arrivals: dict[str, int]) -> None:
        for worker_type, count in arrivals.items():
            self.observed[worker_type] = self.observed.get(worker_type, 0) + count

    def copy(self) -> "State":
        return msgspec.structs.replace(
            self,
            progress=msgspec.structs.replace(self.progress),
            tasks=dict(self.tasks),
            teams={task: list(team) for task, team in self.teams.items()},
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


class _Version(Struct):
    format: int


Stored = TypeVar("Stored", State, Delta)


def encode_state(stored: State | Delta) -> bytes:
    return msgspec.msgpack.encode(stored)


def decode_state(data: bytes, kind: type[Stored]) -> Stored:
    """Read a snapshot or a delta. Raises nothing but StateError."""
    try:
        version = msgspec.msgpack.decode(data, type=_Version).format
        if version != STATE_FORMAT:
            raise StateError(
                f"The state has format {version}, and this release reads format {STATE_FORMAT}. "
                "Upgrade gig-matcher here."
            )
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        raise StateError(f"The state is damaged ({printable(str(error))}).") from None
