"""The wire records: the events that come in, and the records that go out."""

from typing import Literal, get_args

from msgspec import Struct

from matcher.model.market import Task, WaitSeconds, WorkerCapacity
from matcher.model.traits import Attributes, Factor, Kilometres, Name, Place, Scores, Skills

Reason = Literal[
    "no_eligible_task", "tasks_full", "nothing_to_add", "held_for_better", "not_drawn", "waiting"
]
ReleaseReason = Literal["declined", "expired", "task_closed", "task_updated", "task_cancelled"]
WaitEnd = Literal["timeout", "left", "replaced", "round_ended"]
ErrorCode = Literal[
    "tombstone",
    "too_large",
    "not_utf8",
    "too_deep",
    "not_json",
    "invalid_event",
    "future_timestamp",
    "unknown_market",
    "unknown_type",
    "unknown_task",
    "unknown_assignment",
    "task_exists",
    "deadline_passed",
    "utility_failed",
    "market_full",
    "unknown_role",
    "no_free_slot",
    "double_booked",
    "not_waiting",
]
REASONS: tuple[Reason, ...] = get_args(Reason)


class _Event(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The reader sorts out unknown fields, since what they mean depends on the edition."""


class Arrival(_Event):
    """A worker who must be answered now, given by `type` or by raw `skills`.

    The fields from `place` on belong to edition 2.
    """

    id: Name
    market: Name
    type: Name | None = None
    worker: Name | None = None
    skills: Skills | None = None
    capacity: WorkerCapacity | None = None
    tasks: tuple[Name, ...] | None = None
    exclude: tuple[Name, ...] | None = None
    event: Literal["arrival"] = "arrival"
    place: Place | None = None
    radius_km: Kilometres | None = None
    attributes: Attributes | None = None
    quality: Factor | None = None
    scores: Scores | None = None
    wait: WaitSeconds | None = None


class TaskOpened(_Event, tag_field="event", tag="task_opened"):
    """A new task, which the very next arrival may take."""

    id: Name
    market: Name
    task: Task


class TaskClosed(_Event, tag_field="event", tag="task_closed"):
    """A task that takes nobody else. Its pending offers are released.

    With `cancel`, in edition 2, so are the workers who had accepted.
    """

    id: Name
    market: Name
    task: Name
    cancel: bool = False


class TaskUpdated(_Event, tag_field="event", tag="task_updated"):
    """An open task, anew and in full. It keeps those of its team who still fit. Edition 2."""

    id: Name
    market: Name
    task: Task


class Pinned(_Event, tag_field="event", tag="pinned"):
    """A manager puts a worker on a task. The `id` serves as the arrival's. Edition 2."""

    id: Name
    market: Name
    task: Name
    role: Name | None = None
    worker: Name | None = None
    skills: Skills = ()
    place: Place | None = None
    quality: Factor | None = None


class Left(_Event, tag_field="event", tag="left"):
    """The worker stops waiting, and keeps any offers. Edition 2."""

    id: Name
    market: Name
    arrival: Name


class Accepted(_Event, tag_field="event", tag="accepted"):
    """The worker takes the offer, so it no longer expires."""

    id: Name
    market: Name
    arrival: Name
    task: Name


class Declined(_Event, tag_field="event", tag="declined"):
    """The worker gives an assignment back, which frees its slot."""

    id: Name
    market: Name
    arrival: Name
    task: Name


class Tick(_Event, tag_field="event", tag="tick"):
    """Moves a market's time on to the record's timestamp, and does nothing else."""

    id: Name
    market: Name


Event = Arrival | TaskOpened | TaskClosed | TaskUpdated | Pinned | Left | Accepted | Declined | Tick


class Assignment(Struct, omit_defaults=True, gc=False):
    """One task given to an arrival: the utility that it adds, and the skills that add it."""

    task: str
    gain: float
    covers: tuple[str, ...]
    role: str | None = None


class Decision(Struct, tag_field="event", tag="decision", gc=False):
    """The one answer to an arrival. With no tasks, `reason` says why."""

    arrival: str
    market: str
    type: str | None
    worker: str | None
    tasks: list[Assignment]
    reason: Reason | None
    policy: str
    plan: str


class Assigned(Struct, tag_field="event", tag="assigned", gc=False):
    """A later assignment: to an arrival that was waiting, or by a pin."""

    arrival: str
    market: str
    type: str | None
    worker: str | None
    tasks: list[Assignment]
    policy: str
    plan: str
    time: float


class Released(Struct, tag_field="event", tag="released", omit_defaults=True, gc=False):
    """An assignment that no longer holds. On Kafka, only edition 2 gives the `time`."""

    arrival: str
    market: str
    task: str
    reason: ReleaseReason
    role: str | None = None
    time: float | None = None


class WaitEnded(Struct, tag_field="event", tag="wait_ended", gc=False):
    """An arrival that had capacity to spare waits no more."""

    arrival: str
    market: str
    reason: WaitEnd
    time: float


Notice = Assigned | Released | WaitEnded
"""A record that is not a decision."""
Record = Decision | Notice


class Rejection(Struct):
    """Why an event cannot be served. A node writes it as a dead letter."""

    error: ErrorCode
    message: str
