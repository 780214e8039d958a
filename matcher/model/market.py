"""The market: tasks that need skills, and the types of workers expected to arrive.

The annotations hold the rules for single values, which msgspec applies when it decodes.
`matcher.model.validation` holds the rules that span several values.
"""

import math
from datetime import UTC, datetime
from enum import IntEnum
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from matcher.model import limits
from matcher.model.history import History
from matcher.model.traits import Attributes, Factor, Kilometres, Name, Place, Skills, Where

COVERAGE = "coverage"
DIVERSITY = "diversity"

Edition = Literal[1, 2]
Weight = Annotated[float, Meta(ge=0, le=limits.MAX_WEIGHT)]
Weights = Annotated[dict[Name, Weight], Meta(max_length=limits.MAX_SKILLS_EACH)]
Score = Annotated[float, Meta(ge=-limits.MAX_WEIGHT, le=limits.MAX_WEIGHT)]
Rate = Annotated[float, Meta(ge=0, le=limits.MAX_HORIZON)]
TaskCapacity = Annotated[int, Meta(ge=0, le=limits.MAX_CAPACITY)]
WorkerCapacity = Annotated[int, Meta(ge=1, le=limits.MAX_CAPACITY)]
Duration = Annotated[float, Meta(ge=0.001, le=limits.MAX_SECONDS)]
Seconds = Annotated[float, Meta(ge=0, le=limits.MAX_SECONDS)]
WaitSeconds = Annotated[float, Meta(ge=0, le=limits.MAX_WAIT_SECONDS)]
Moment = Seconds | datetime


def epoch(moment: Moment) -> float:
    """Seconds since 1970. A date and time without an offset is in UTC."""
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return moment


class _Unstated(IntEnum):
    ONE = 1


class _NoWeights(dict[str, float]):
    pass


# Edition 1 demands both fields. These defaults can be told from a 1 or a {} that a user gave.
ONE_SLOT: int = _Unstated.ONE
NO_WEIGHTS: dict[str, float] = _NoWeights()


class Role(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A part of a task, with slots of its own. A worker takes one role of a task."""

    id: Name
    capacity: TaskCapacity | None = ONE_SLOT
    weights: Weights = NO_WEIGHTS
    value: Weight | None = None
    requires: Skills = ()
    where: Where | None = None
    minimum: TaskCapacity = 0


class Task(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Work that needs a mix of skills. A capacity of null is unbounded.

    The fields from `value` on belong to edition 2.
    """

    id: Name
    capacity: TaskCapacity | None = ONE_SLOT
    weights: Weights = NO_WEIGHTS
    utility: Name | None = None
    deadline: Moment | None = None
    value: Weight | None = None
    requires: Skills = ()
    where: Where | None = None
    roles: Annotated[tuple[Role, ...], Meta(max_length=limits.MAX_ROLES)] = ()
    place: Place | None = None
    starts: Moment | None = None
    ends: Moment | None = None
    minimum: TaskCapacity = 0

    @property
    def closes_at(self) -> float:
        moment = self.starts if self.deadline is None else self.deadline
        return math.inf if moment is None else epoch(moment)

    @property
    def span(self) -> tuple[float, float]:
        """When the work is done. Without times, a span that overlaps nothing."""
        if self.starts is None or self.ends is None:
            return math.inf, -math.inf
        return epoch(self.starts), epoch(self.ends)

    @property
    def parts(self) -> "tuple[Role | Task, ...]":
        """Its roles. A task without any is its own only role."""
        return self.roles or (self,)

    def role_id(self, part: "Role | Task") -> str | None:
        return None if part is self else part.id

    def of_role(self, part: "Role | Task") -> "Task":
        """One role, as the task of the paper that a utility function is asked about."""
        if part is self:
            return self
        own = {name: getattr(part, name) for name in ("capacity", "weights", "value", "minimum")}
        return replace(self, roles=(), **own)

    def same_as(self, other: "Task") -> bool:
        """Equal, with the skills in the same order too: arrays and tables depend on it."""
        return self is other or (self == other and _skills_of(self) == _skills_of(other))


def _skills_of(task: Task) -> list[list[str]]:
    return [[*part.weights] for part in task.parts]


class WorkerType(Struct, frozen=True, omit_defaults=True):
    """Workers who are alike. `rate` of them are expected, and each takes up to `capacity` tasks.

    Without `tasks`, they may take any task with which they share a skill, except `exclude`.
    The fields from `place` on belong to edition 2.
    """

    id: Name
    skills: Skills
    capacity: WorkerCapacity = 1
    rate: Rate = 1.0
    tasks: tuple[Name, ...] | None = None
    exclude: tuple[Name, ...] = ()
    place: Place | None = None
    radius_km: Kilometres | None = None
    attributes: Attributes | None = None
    quality: Factor | None = None
    scores: dict[Name, Score] | None = None
    wait: WaitSeconds | None = None
    minimum: TaskCapacity = 0
    forced: tuple[Name, ...] = ()


class Member(Struct, frozen=True, array_like=True, gc=False):
    """One worker on a team, as a utility function sees them. Raw skills have no type."""

    type: str | None
    skills: tuple[str, ...]


class Window(Struct, frozen=True, omit_defaults=True):
    """The time in which the rates are expected: `start` and `end`, or a rolling `length`."""

    start: Moment | None = None
    end: Moment | None = None
    length: Duration | None = None

    @property
    def span(self) -> tuple[float, float]:
        """Start and end in seconds since 1970. A rolling window has neither."""
        if self.start is None or self.end is None:
            return -math.inf, math.inf
        return epoch(self.start), epoch(self.end)

    @property
    def seconds(self) -> float:
        start, end = self.span
        return self.length or end - start


class Market(Struct, frozen=True, omit_defaults=True):
    """Tasks and worker types that are matched with each other, and with nothing else.

    With `unscored_eligible`, a pair needs neither a score nor a shared skill, and is then worth 0.
    """

    name: Name = field(name="market")
    # Defaults from a factory are always written, as format 1 demands.
    tasks: Annotated[tuple[Task, ...], Meta(max_length=limits.MAX_TASKS)] = field(
        default_factory=lambda: ()
    )
    workers: Annotated[tuple[WorkerType, ...], Meta(max_length=limits.MAX_WORKER_TYPES)] = field(
        default_factory=lambda: ()
    )
    utility: Name = COVERAGE
    window: Window | None = None
    accept_within: Duration | None = None
    edition: Edition = 1
    cost_per_km: Weight | None = None
    worker_limit: WorkerCapacity | None = None
    max_hold: Seconds | None = None
    history: History | None = None
    unscored_eligible: bool = False

    @property
    def horizon(self) -> int:
        """The paper's T: how many arrivals are expected."""
        return max(1, round(math.fsum(worker.rate for worker in self.workers)))

    @property
    def has_own_utility(self) -> bool:
        return any(self.utility_of(task) not in (COVERAGE, DIVERSITY) for task in self.tasks)

    def utility_of(self, task: Task) -> str:
        return task.utility or self.utility
