"""Writing roles and workers on a tape, for `rows` to read."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Protocol

from matcher.columnar.tape import Tape
from matcher.eligibility import layout
from matcher.model.market import Role, Task
from matcher.model.traits import Attribute, Attributes, Bounds, Place, Scores, Where, skill_key

_Fact = tuple[int, float, float]

_NOWHERE = Place(math.nan, math.nan)


class Described(Protocol):
    """A worker type, an arrival, or what is remembered of one."""

    @property
    def skills(self) -> Sequence[str] | None: ...
    @property
    def place(self) -> Place | None: ...
    @property
    def radius_km(self) -> float | None: ...
    @property
    def attributes(self) -> Attributes | None: ...
    @property
    def quality(self) -> float | None: ...


def write_role(tape: Tape, task: Task, role: Role | Task, span: tuple[float, float]) -> None:
    required, place = task.requires, task.place or _NOWHERE
    tests, ranges = _conditions(task.where) if task.where else ([], [])
    if role is not task:
        required += role.requires
        if role.where:
            more_tests, more_ranges = _conditions(role.where)
            tests, ranges = tests + more_tests, ranges + more_ranges
    ints = tape.new_ints
    ints += hash(task.id), len(role.weights), len(required), len(tests), len(ranges)
    ints += map(_skill, role.weights)
    ints += map(_skill, required)
    tape.new_reals += place.lat, place.lon, role.value or 0.0, span[0], span[1]
    if tests or ranges:
        ints += tests
        _write_facts(tape, ranges)


def write_worker(
    tape: Tape,
    worker: Described,
    tasks: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    scores: Scores | None = None,
    person: int = 0,
    named: bool = False,
) -> None:
    skills, place = {*map(_skill, worker.skills or ())}, worker.place or _NOWHERE
    radius, quality = worker.radius_km, worker.quality
    tape.new_reals += (
        place.lat,
        place.lon,
        math.inf if radius is None else radius,
        1.0 if quality is None else quality,
    )
    if tasks is None and not (exclude or scores or worker.attributes):
        tape.new_ints += person, named, False, len(skills), 0, 0
        tape.new_ints += skills
        return
    attributes = worker.attributes or {}
    marks = [hash(task) ^ layout.LISTED for task in tasks or ()]
    marks += (hash(task) ^ layout.EXCLUDED for task in exclude or ())
    marks += map(_value, attributes, attributes.values())
    facts = [(hash(task) ^ layout.SCORED, s, s) for task, s in (scores or {}).items()]
    facts += ((hash(k), v, v) for k, v in attributes.items() if type(v) in (int, float))  # type: ignore[misc]
    tape.new_ints += person, named, tasks is not None, len(skills), len(marks), len(facts)
    tape.new_ints += *skills, *marks
    _write_facts(tape, sorted(facts))


def _write_facts(tape: Tape, facts: list[_Fact]) -> None:
    for key, low, high in facts:
        tape.new_ints.append(key)
        tape.new_reals += low, high


@lru_cache(maxsize=1 << 16)
def _skill(skill: str) -> int:
    return hash(skill_key(skill))


def _value(name: str, value: Attribute) -> int:
    """4 and 4.0 are one value, but "4" and true are others."""
    return hash(repr((name, value + 0.0 if type(value) in (int, float) else value)))  # type: ignore[operator]


def _conditions(where: Where) -> tuple[list[int], list[_Fact]]:
    tests: list[int] = []
    ranges: list[_Fact] = []
    for name, condition in where.items():
        if isinstance(condition, Bounds):
            low, high, barred = condition.min, condition.max, condition.not_
            if (low, high) != (None, None):
                bounds = -math.inf if low is None else low, math.inf if high is None else high
                ranges.append((hash(name), *bounds))
            for value in () if barred is None else _several(barred):
                tests += _value(name, value), layout.NONE_OF
        else:
            for value in _several(condition):
                tests += _value(name, value), layout.ONE_OF
            tests[-1] = layout.LAST_OF
    return tests, ranges


def _several(values: Attribute | tuple[Attribute, ...]) -> tuple[Attribute, ...]:
    return values if isinstance(values, tuple) else (values,)
