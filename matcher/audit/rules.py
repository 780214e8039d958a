"""The rules for one worker and one task, stated again without the engine."""

import math

from matcher.audit.workers import Worker, key_of
from matcher.model.market import Role, Task
from matcher.model.traits import Attribute, Bounds, Place

_EARTH_KM = 6371.0
_ROUNDING_KM = 1e-6  # the engine measures by another formula


def barred_by(task: Task, role: Role | Task, worker: Worker) -> str | None:
    """The rule that keeps the worker from the role, whatever else they hold."""
    radius = worker.radius_km
    if radius is not None and distance(task.place, worker.place) > radius + _ROUNDING_KM:
        return "radius_km"
    for part in (task,) if role is task else (task, role):
        if part.requires and not worker.keys.issuperset(map(key_of, part.requires)):
            return "requires"
        for name, condition in part.where.items() if part.where else ():
            if not _meets(worker.attributes.get(name), condition):
                return "where"
    if (
        not role.value
        and worker.tasks is None
        and worker.keys.isdisjoint(map(key_of, role.weights))
    ):
        return "no_shared_skill"
    return listed_out(task.id, worker)


def listed_out(task: str, worker: Worker) -> str | None:
    """The rule by which the worker's own lists bar the task."""
    if worker.tasks is not None and task not in worker.tasks:
        return "tasks"
    return "exclude" if task in worker.exclude else None


def worth(task: Task, role: Role | Task, worker: Worker, cost_per_km: float) -> float:
    """What the pair is worth apart from the task's utility."""
    if not role.value:
        return 0.0
    factor = worker.scores.get(task.id, worker.quality)
    return max(0.0, role.value * factor - cost_per_km * distance(task.place, worker.place))


def distance(one: Place | None, other: Place | None) -> float:
    """By the haversine formula, in km."""
    if one is None or other is None:
        return 0.0
    north, east = math.radians(other.lat - one.lat), math.radians(other.lon - one.lon)
    narrowing = math.cos(math.radians(one.lat)) * math.cos(math.radians(other.lat))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * _EARTH_KM * math.asin(min(1.0, math.sqrt(haversine)))


def times_clash(one: Task, other: Task) -> bool:
    (start, end), (other_start, other_end) = one.span, other.span
    return max(start, other_start) < min(end, other_end)


def _meets(value: Attribute | None, condition: Attribute | tuple[Attribute, ...] | Bounds) -> bool:
    if not isinstance(condition, Bounds):
        return _among(value, condition)
    if condition.not_ is not None and _among(value, condition.not_):
        return False
    if value is None or isinstance(value, bool | str):
        return condition.min is None and condition.max is None
    return (condition.min is None or value >= condition.min) and (
        condition.max is None or value <= condition.max
    )


def _among(value: Attribute | None, choices: Attribute | tuple[Attribute, ...]) -> bool:
    """True is not 1, though Python says so."""
    return any(
        value == choice and isinstance(value, bool) == isinstance(choice, bool)
        for choice in (choices if isinstance(choices, tuple) else (choices,))
    )
