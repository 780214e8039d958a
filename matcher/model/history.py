"""What lookahead has learned of a market's arrivals (docs/learning.md)."""

from typing import Annotated

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from matcher.model import limits
from matcher.model.traits import Traits

HOURS = ANY_HOUR = 24
SAMPLE_SIZE = 4096

Amount = Annotated[float, Meta(ge=0, le=1e300)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
ByHour = Annotated[list[Amount], Meta(min_length=HOURS, max_length=HOURS)]


class Sampled(Struct, frozen=True, array_like=True, gc=False):
    """One recent arrival."""

    hour: Annotated[int, Meta(ge=0, le=ANY_HOUR)]
    """Of the day, in UTC. ANY_HOUR for one that was drawn from the worker types."""
    price: Amount
    """The score with which its last slot was won, or 0."""
    reach: Annotated[float, Meta(ge=0, le=1)]
    """The share of the tasks that it fitted which its own lists allowed."""
    traits: Traits


def _zeros() -> list[float]:
    return [0.0] * HOURS


class Volume(Struct):
    """How many arrivals come, as of the last renewal, and the counts since. Old figures fade."""

    arrivals: ByHour = field(default_factory=_zeros)
    seconds: ByHour = field(default_factory=_zeros)
    """So many `arrivals` came in so many `seconds`, by hour of the day."""
    actual: Amount = 0.0
    expected: Amount = 0.0
    """Lately, `actual` came where the hours suggested `expected`."""
    made: Amount = 0.0
    lost: Amount = 0.0
    """Of the assignments `made`, `lost` were declined or expired."""
    renewed: Annotated[float, Meta(ge=0, le=limits.MAX_SECONDS)] | None = None
    """When. None until this market's first arrival."""
    frozen: Annotated[int, Meta(ge=0, le=SAMPLE_SIZE)] = 0
    """How many of the sample, from its start, the tables are built from."""
    due_in: Count = 0
    """Arrivals to be sampled before the next renewal."""
    new_arrivals: ByHour = field(default_factory=_zeros)
    new_made: Count = 0
    new_lost: Count = 0


class History(Struct):
    """Recent arrivals and their volume. `matcher forecast` writes it, and nodes keep it fresh."""

    sample: Annotated[list[Sampled], Meta(max_length=2 * SAMPLE_SIZE)] = []
    volume: Volume = field(default_factory=Volume)

    def copy(self) -> "History":
        return History(list(self.sample), copy_of(self.volume))


def copy_of(volume: Volume) -> Volume:
    """It shares the lists that are only ever replaced."""
    return replace(volume, new_arrivals=list(volume.new_arrivals))
