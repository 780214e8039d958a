"""What the offline solver returns: who joins which task, and what stays missing."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct, field

Method = Literal["improved", "rounding", "exact"]
Reason = Literal["nobody_has_it", "not_eligible", "task_full", "workers_busy", "not_chosen"]


class Placement(Struct, frozen=True, gc=False, omit_defaults=True):
    task: str
    worker: str
    """The id of the worker entry."""
    copy: int
    """Which of the entry's workers, from 1."""
    role: str | None = None


class Shortfall(Struct, frozen=True, gc=False, omit_defaults=True):
    """A skill that a task, or a role of it, wants and nobody on its team has."""

    task: str
    skill: str
    weight: float
    reason: Reason
    role: str | None = None


class Vacancy(Struct, frozen=True, gc=False, omit_defaults=True):
    """The slots of a task, or of a role of it, that stay empty."""

    task: str
    empty: int
    capacity: int
    reason: Reason
    role: str | None = None


class Unmet(Struct, frozen=True, gc=False, omit_defaults=True):
    """A minimum that is not met: of a task or a role of it, or else of a worker entry."""

    minimum: int
    missing: int
    """Of a worker entry, summed over its workers."""
    task: str | None = None
    role: str | None = None
    worker: str | None = None


class Bottleneck(Struct, frozen=True):
    """Some tasks, or some workers, whose minimums add up to more than their partners can give."""

    side: Literal["tasks", "workers"]
    """Whose minimums these are. The other list is all with whom they could be paired."""
    tasks: list[str]
    """A role is written as "task: role"."""
    workers: list[str]
    needed: int
    possible: int


class WorstTask(Struct, frozen=True, gc=False):
    """The task whose team is worth the least, of those that have a slot."""

    task: str
    utility: float


class BeforeFair(Struct, frozen=True, gc=False):
    """The total and the worst task's utility before the worst-off were lifted."""

    utility: float
    worst: float


class Allocation(Struct, frozen=True, omit_defaults=True):
    market: str
    method: Method
    utility: float
    bound: float | None
    """No allocation that meets the minimums as well is worth more.

    None if time ran out before a user's utility gave one."""
    gap: float | None
    """(bound − utility) / bound. 0 proves the allocation optimal."""
    assignments: list[Placement]
    shortfalls: list[Shortfall]
    format: int = field(default_factory=lambda: 1)  # a default from a factory is always written
    vacancies: Sequence[Vacancy] = ()
    worst: WorstTask | None = None
    unmet: Sequence[Unmet] = ()
    """Empty if every minimum is met. Otherwise this is the best partial result."""
    bottlenecks: Sequence[Bottleneck] = ()
    """Proofs that the minimums cannot all be met."""
    before_fair: BeforeFair | None = None


def role_label(task: str, role: str | None) -> str:
    return task if role is None else f"{task}: {role}"
