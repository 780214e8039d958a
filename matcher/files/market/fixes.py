"""What is wrong with a value that a market's field refuses, and what to write instead."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
from msgspec import Struct

from matcher.errors import quoted
from matcher.model import limits
from matcher.model.market import Market, Role, Score, Task, Weight, Window, WorkerType
from matcher.model.traits import Attribute, Bounds, Choices, Name, Place

_TIME = "Write a time such as 2030-05-17T09:00:00Z, or seconds since 1970."
_SECONDS = "Write a number of seconds above 0."
_WEIGHT = f"Write a number from 0 to {limits.MAX_WEIGHT:.0e}."
_COUNT = f"Write a whole number from 1 to {limits.MAX_CAPACITY:,}."
_MINIMUM = "Write a whole number, from 0 up to the capacity."
_SKILLS = f'Write a list of at most {limits.MAX_SKILLS_EACH:,} skills, as in ["sql"].'
_PLACE = 'Write degrees, as in {"lat": 45.76, "lon": 4.83}.'
_ATTRIBUTE = f"a number, true, false or text of at most {limits.MAX_NAME_LENGTH} characters"
_CHOICES = f"{_ATTRIBUTE}, or a list of at most {limits.MAX_ATTRIBUTES:,} of those"
_OF_ROLES = {
    "capacity": f"Write a whole number up to {limits.MAX_CAPACITY:,}, or NOTHING for no limit.",
    "weights": f'Give at most {limits.MAX_SKILLS_EACH:,} skills their weights, as in {{"sql": 1}}.',
    "value": _WEIGHT,
    "requires": _SKILLS,
    "minimum": _MINIMUM,
    "where": f"Give at most {limits.MAX_ATTRIBUTES:,} attributes a condition, "
    'as in {"rating": {"min": 4.5}}.',
}
_FIXES: dict[type[Struct], dict[str, str]] = {
    Market: {
        "tasks": f"Write a list of at most {limits.MAX_TASKS:,} tasks.",
        "workers": f"Write a list of at most {limits.MAX_WORKER_TYPES:,} worker types.",
        "utility": 'Write "coverage", "diversity" or the name of your own.',
        "window": 'Write an object with "start" and "end", or with "length".',
        "accept_within": _SECONDS,
        "edition": "Write 1 or 2.",
        "cost_per_km": _WEIGHT,
        "worker_limit": _COUNT,
        "max_hold": "Write a number of seconds, from 0.",
        "history": "Make it again with `matcher forecast`, or remove it.",
        "unscored_eligible": "Write true or false.",
    },
    Task: {
        **_OF_ROLES,
        **dict.fromkeys(("deadline", "starts", "ends"), _TIME),
        "roles": f"Write a list of at most {limits.MAX_ROLES:,} roles, "
        'as in [{"id": "waiter", "capacity": 4, "value": 10}].',
        "place": _PLACE,
    },
    Role: _OF_ROLES,
    WorkerType: {
        "skills": _SKILLS,
        "capacity": _COUNT.replace("from 1", "from 0"),
        "rate": f"Write how many are expected, from 0 to {limits.MAX_HORIZON:.0e}.",
        **dict.fromkeys(("tasks", "exclude", "forced"), 'Write a list of task ids, as in ["t1"].'),
        "minimum": _MINIMUM,
        "place": _PLACE,
        "radius_km": "Write a number of kilometres, from 0.",
        "attributes": f"Give at most {limits.MAX_ATTRIBUTES:,} attributes their values, "
        'as in {"rating": 4.8}.',
        "quality": _WEIGHT,
        "scores": 'Give task ids their factors, as in {"t1": 0.8}.',
        "wait": f"Write a number of seconds from 0 to {limits.MAX_WAIT_SECONDS:,}.",
    },
    Window: {"start": _TIME, "end": _TIME, "length": _SECONDS},
    Place: {
        "lat": "Write the latitude in degrees, from -90 to 90.",
        "lon": "Write the longitude in degrees, from -180 to 180.",
    },
    Bounds: {"min": "Write a number.", "max": "Write a number.", "not": f"Write {_CHOICES}."},
}
_NUMERIC = (
    *("capacity", "rate", "accept_within", "length", "edition", "cost_per_km", "worker_limit"),
    *("max_hold", "value", "radius_km", "quality", "wait", "lat", "lon", "min", "max"),
    "minimum",
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class _Items(NamedTuple):
    """How messages speak of a list's items, or of an object's keys and values."""

    key: str
    value: str = ""
    kind: object = None
    fix: str = ""


_ITEMS = {
    "skills": _Items("a skill"),
    "requires": _Items("a skill in requires"),
    "tasks": _Items("an id in tasks"),
    "exclude": _Items("an id in exclude"),
    "forced": _Items("an id in forced"),
    "weights": _Items("a skill", "the weight of", Weight, _WEIGHT),
    "scores": _Items("an id in scores", "the score of", Score, _WEIGHT),
    "attributes": _Items("an attribute's name", "the attribute", Attribute, f"Write {_ATTRIBUTE}."),
    "where": _Items(
        "a name in where",
        "the condition on",
        Attribute | Choices | Bounds,
        f"Write {_CHOICES}, or an object with min, max or not.",
    ),
}


class Source(NamedTuple):
    """How messages speak of one kind of file."""

    place: Callable[[str, int, str], str]
    """Where a field lies, given the table, the entry's number and a path such as roles.1.value."""
    nothing: str = "null"
    text: str = ", in quotes"
    upgrade: str = 'add "edition": 2 to the market'

    def fix(self, kind: type[Struct], name: str) -> str:
        return _FIXES[kind].get(name, self._name_fix()).replace("NOTHING", self.nothing)

    def faults(self, kind: type[Struct], name: str, value: object) -> list[tuple[str, str]]:
        """For a value that is refused, the path to each fault in it, and the message."""
        if kind is not Market and (faults := list(self._bad_items(name, value))):
            return faults
        shown = quoted(value[:20] if isinstance(value, list) else value)
        in_quotes = self.text and isinstance(value, str) and _NUMBER.fullmatch(value)
        fix = "Remove the quotes." if in_quotes and name in _NUMERIC else self.fix(kind, name)
        return [(name, f"{name} is {shown}. {fix}")]

    def _bad_items(self, name: str, value: object) -> Iterator[tuple[str, str]]:
        items = _ITEMS.get(name)
        if items is None or not isinstance(value, dict | list | tuple):
            return
        for item in value if bool(items.value) == isinstance(value, dict) else ():
            if not _fits(item, Name):
                yield f"{name}.{item}", f"{items.key} is {quoted(item)}. {self._name_fix()}"
            elif isinstance(value, dict) and not _fits(value[item], items.kind):
                said = f"{items.value} {quoted(item)} is {quoted(value[item])}"
                yield f"{name}.{item}", f"{said}. {items.fix}"

    def _name_fix(self) -> str:
        return f"Write text of 1 to {limits.MAX_NAME_LENGTH} characters{self.text}."


def _fits(value: object, annotation: object) -> bool:
    try:
        msgspec.convert(value, annotation)
    except (msgspec.ValidationError, UnicodeError):
        return False
    return True
