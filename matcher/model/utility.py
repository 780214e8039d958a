"""What a team is worth to a task: the two built-in utilities, and users' own."""

import importlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from matcher.errors import InputError, MatcherError, quoted
from matcher.model.limits import MAX_UTILITY
from matcher.model.market import COVERAGE, DIVERSITY, Member, Task
from matcher.model.traits import skill_key

Utility = Callable[[Task, Sequence[Member]], float]

ENTRY_POINT_GROUP = "gig_matcher.utilities"


class UtilityError(MatcherError):
    """A user's utility raised, or returned something other than a finite number."""


def skill_counts(task: Task, team: Sequence[Member]) -> dict[str, int]:
    """How many members have each of the task's skills."""
    held = Counter(key for member in team for key in set(map(skill_key, member.skills)))
    return {skill: held[skill_key(skill)] for skill in task.weights}


def coverage(task: Task, team: Sequence[Member]) -> float:
    """The weight of the skills that at least one member has."""
    return math.fsum(task.weights[skill] for skill, n in skill_counts(task, team).items() if n)


def diversity(task: Task, team: Sequence[Member]) -> float:
    """The sum over skills of sqrt(weight × count)."""
    counts = skill_counts(task, team)
    return math.fsum(math.sqrt(task.weights[skill] * n) for skill, n in counts.items())


BUILT_IN: dict[str, Utility] = {COVERAGE: coverage, DIVERSITY: diversity}
_registered: dict[str, Utility] = {}


def register_utility(name: str, function: Utility) -> None:
    """Let markets name `function(task, team)`, which must be monotone and submodular."""
    if name in BUILT_IN:
        raise InputError(f"The utility {quoted(name)} is built in. Choose another name.")
    _registered[name] = function


def register_reference(reference: str) -> None:
    """Register `name=module:function`, as the command line gives it."""
    name, _, target = reference.rpartition("=")
    module, _, attribute = target.partition(":")
    if not module or not attribute:
        raise InputError(f"--utility is {quoted(reference)}. Write NAME=MODULE:FUNCTION.")
    function = _imported(target, lambda: getattr(importlib.import_module(module), attribute))
    register_utility(name or attribute, function)


def find_utility(name: str) -> Utility:
    """A name only ever selects code that the operator registered or installed."""
    if function := BUILT_IN.get(name) or _registered.get(name):
        return function
    if entry := _installed().get(name):
        _registered[name] = _imported(entry.value, entry.load)
        return _registered[name]
    known = ", ".join(sorted({*BUILT_IN, *_registered, *_installed()}))
    raise InputError(
        f"The utility {quoted(name)} is not known. "
        f"Use one of {known}, or register yours with --utility NAME=MODULE:FUNCTION."
    )


def team_value(name: str, task: Task, team: Sequence[Member]) -> float:
    """g_i(team) under the utility `name`, shifted so that an empty team is worth 0."""
    function = find_utility(name)
    if name in BUILT_IN:
        return function(task, team)
    place = f"The utility {quoted(name)} on task {quoted(task.id)}"
    try:
        value = float(function(task, tuple(team))) - float(function(task, ()))
    except (Exception, SystemExit) as error:
        raise UtilityError(
            f"{place} raised {type(error).__name__}: {quoted(str(error))}. Correct the function."
        ) from error
    if not abs(value) <= MAX_UTILITY:
        raise UtilityError(
            f"{place} returned {value}. Make it return a finite number, within {MAX_UTILITY:g}."
        )
    return value


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _imported(target: str, load: Callable[[], Utility]) -> Utility:
    try:
        function = load()
    except Exception as error:
        raise InputError(
            f"The utility {quoted(target)} cannot be imported: {type(error).__name__}: "
            f"{quoted(str(error))}. Install its module, or run from the folder that holds it."
        ) from error
    if not callable(function):
        raise InputError(f"The utility {quoted(target)} is not a function. Name a function.")
    return function
