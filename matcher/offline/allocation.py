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


class Allocation(Struct, frozen=True, omit_defaults=True):
    market: str
    method: Method
    utility: float
    bound: float | None
    """No allocation is worth more. None if time ran out before a user's utility gave one."""
    gap: float | None
    """(bound − utility) / bound. 0 proves the allocation optimal."""
    assignments: list[Placement]
    shortfalls: list[Shortfall]
    format: int = field(default_factory=lambda: 1)  # a default from a factory is always written
    vacancies: Sequence[Vacancy] = ()
    """Listed in edition 2 only."""
