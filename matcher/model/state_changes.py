"""The parts of a market's state, and the changes that a delta can make to it."""

from collections.abc import Iterable
from itertools import repeat
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from matcher.model.events import Arrival
from matcher.model.history import Count, Sampled, Volume
from matcher.model.market import Member, Task
from matcher.model.traits import Traits

Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
Positive = Annotated[float, Meta(ge=0, le=1e18)]
_COLUMN_DECODERS: list[msgspec.json.Decoder[Any]] = [
    msgspec.json.Decoder(kind) for kind in (str, str, str | None, Member, Finite)
]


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


class Seated(Struct, array_like=True, tag=0, gc=False):
    seats: list[Seat]


class Unseated(Struct, array_like=True, tag=1, gc=False):
    task: str
    position: Count


class Confirmed(Struct, array_like=True, tag=2, gc=False):
    task: str
    position: Count


class Opened(Struct, array_like=True, tag=3, gc=False):
    task: Task
    at: Positive | None = None


class Closed(Struct, array_like=True, tag=4, gc=False):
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


class Updated(Struct, array_like=True, tag=6, gc=False):
    """The task, which may have been under way, is open anew with this team."""

    task: Task
    team: list[Seat]


class Started(Struct, array_like=True, tag=7, gc=False):
    """The task closed, but its team stays booked until it ends."""

    task: str


class Refused(Struct, array_like=True, tag=8, gc=False):
    task: str
    person: str


class Waited(Struct, array_like=True, tag=9, gc=False):
    wait: Wait


class WaitChanged(Struct, array_like=True, tag=10, gc=False):
    arrival: str
    free: Count
    sampled: bool


class Unwaited(Struct, array_like=True, tag=11, gc=False):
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
