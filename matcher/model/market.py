"""The market: tasks that need skills, and the types of workers expected to arrive.

The annotations hold the rules for single values, which msgspec applies when it decodes.
`matcher.model.validation` holds the rules that span several values.
"""

import math
import unicodedata
from datetime import UTC, datetime
from typing import Annotated

from msgspec import Meta, Struct, field

from matcher.model import limits

COVERAGE = "coverage"
DIVERSITY = "diversity"

Name = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Skills = Annotated[tuple[Name, ...], Meta(max_length=limits.MAX_SKILLS_EACH)]
Weight = Annotated[float, Meta(ge=0, le=limits.MAX_WEIGHT)]
Rate = Annotated[float, Meta(ge=0, le=limits.MAX_HORIZON)]
TaskCapacity = Annotated[int, Meta(ge=0, le=limits.MAX_CAPACITY)]
WorkerCapacity = Annotated[int, Meta(ge=1, le=limits.MAX_CAPACITY)]
Duration = Annotated[float, Meta(ge=0.001, le=limits.MAX_SECONDS)]
Moment = Annotated[float, Meta(ge=0, le=limits.MAX_SECONDS)] | datetime


def epoch(moment: Moment) -> float:
    """Seconds since 1970. A date and time without an offset is in UTC."""
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return moment


def skill_key(skill: str) -> str:
    """What two spellings of one skill have in common: letter case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", skill).casefold().split())


class Task(Struct, frozen=True, omit_defaults=True):
    """Work that needs a mix of skills. A capacity of null is unbounded."""

    id: Name
    capacity: TaskCapacity | None
    weights: Annotated[dict[Name, Weight], Meta(max_length=limits.MAX_SKILLS_EACH)]
    utility: Name | None = None
    deadline: Moment | None = None

    @property
    def closes_at(self) -> float:
        return math.inf if self.deadline is None else epoch(self.deadline)

    def same_as(self, other: "Task") -> bool:
        """Equal, with the skills in the same order too: arrays and tables depend on it."""
        return self is other or (self == other and [*self.weights] == [*other.weights])


class WorkerType(Struct, frozen=True, omit_defaults=True):
    """Workers who are alike. `rate` of them are expected, and each takes up to `capacity` tasks.

    Without `tasks`, they may take any task with which they share a skill, except `exclude`.
    """

    id: Name
    skills: Skills
    capacity: WorkerCapacity = 1
    rate: Rate = 1.0
    tasks: tuple[Name, ...] | None = None
    exclude: tuple[Name, ...] = ()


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
    """Tasks and worker types that are matched with each other, and with nothing else."""

    name: Name = field(name="market")
    tasks: Annotated[tuple[Task, ...], Meta(max_length=limits.MAX_TASKS)]
    workers: Annotated[tuple[WorkerType, ...], Meta(max_length=limits.MAX_WORKER_TYPES)]
    utility: Name = COVERAGE
    window: Window | None = None
    accept_within: Duration | None = None

    @property
    def horizon(self) -> int:
        """The paper's T: how many arrivals are expected."""
        return max(1, round(math.fsum(worker.rate for worker in self.workers)))

    @property
    def has_own_utility(self) -> bool:
        return any(self.utility_of(task) not in (COVERAGE, DIVERSITY) for task in self.tasks)

    def utility_of(self, task: Task) -> str:
        return task.utility or self.utility
