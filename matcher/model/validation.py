"""The rules of a market that span several values."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from operator import attrgetter
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct

from matcher.errors import InputError, quoted
from matcher.model import limits
from matcher.model.editions import newer_fields
from matcher.model.market import NO_WEIGHTS, ONE_SLOT, Market, Role, Task, Window, WorkerType, epoch
from matcher.model.offline_rules import (
    offline_problem,
    part_minimum_problems,
    task_offline_problem,
    worker_duty_problems,
)
from matcher.model.traits import Bounds, skill_key

Table = Literal["market", "tasks", "workers"]

_id_of = attrgetter("id")


class Problem(NamedTuple):
    """A broken rule. Each reader turns `table` and `row` into a place in its kind of file."""

    table: Table
    row: int
    message: str


def problems(market: Market, *, live: bool = False, stored: bool = False) -> Iterator[Problem]:
    """Worker types may name tasks that are not open in a `live` market, and in edition 2.

    A `stored` market is spared the rules that came after its format.
    """
    for row in _repeats(task.id for task in market.tasks):
        yield Problem("tasks", row, _repeated_id(market.tasks[row].id))
    for row in _repeats(worker.id for worker in market.workers):
        yield Problem("workers", row, _repeated_id(market.workers[row].id))
    for row, task in enumerate(market.tasks):
        yield from (Problem("tasks", row, text) for text in _task_problems(task, stored))
    known = None if live or market.edition > 1 else {task.id for task in market.tasks}
    for row, worker in enumerate(market.workers):
        yield from (Problem("workers", row, message) for message in _worker_problems(worker, known))
    yield from (Problem("workers", row, text) for row, text in worker_duty_problems(market))
    yield from (Problem("market", 0, message) for message in _market_problems(market))
    if (live or stored) and (message := offline_problem(market)):
        yield Problem("market", 0, message)
    if market.edition == 1:
        yield from _edition_problems(market)


def task_problems(task: Task) -> list[str]:
    """Of a task that an event brings. A node asks it of each, so a good one costs few calls."""
    found, message = _task_problems(task, stored=False), task_offline_problem(task)
    return [*found, message] if message else found


def _task_problems(task: Task, stored: bool) -> list[str]:
    found = _role_problems(task) if task.roles else _part_problems(task)
    if task.ends is not None:
        if task.starts is None:
            found.append("it has ends but no starts. Say when the work starts.")
        elif epoch(task.ends) <= epoch(task.starts):
            found.append("it does not end after it starts. Correct starts or ends.")
    for moment in (task.deadline, task.starts, task.ends):
        if isinstance(moment, datetime) and not stored and not _storable(moment):
            found.append(
                f"the time {moment.isoformat()} lies outside the years 1 to 9999 in UTC. "
                "Give a nearer one, or leave it out."
            )
    return found


def _role_problems(task: Task) -> list[str]:
    found, roles = [], task.roles
    if task.capacity is not ONE_SLOT or task.weights is not NO_WEIGHTS or task.value is not None:
        found.append(
            "it has roles, and a capacity, value or weights of its own. Move those to the roles."
        )
    if task.minimum:
        found.append("it has roles, and a minimum of its own. Move that to the roles.")
    if len({*map(_id_of, roles)}) < len(roles):
        for at in _repeats(map(_id_of, roles)):
            found.append(f"the role {quoted(roles[at].id)} is listed twice. Give each its own id.")
    for role in roles:
        for problem in _part_problems(role):
            found.append(f"role {quoted(role.id)}: {problem}")
    if task.requires or task.where:
        found += _demand_problems(task)
    return found


def _part_problems(part: Role | Task) -> list[str]:
    found, weights = [], part.weights
    if weights is NO_WEIGHTS and part.value is None:
        found.append(
            "it has neither value nor weights, so nobody would be assigned. Give it one of them."
        )
    if part.minimum:
        found += part_minimum_problems(part)
    if weights and ("" in (keys := {*map(skill_key, weights)}) or len(keys) < len(weights)):
        found += _weight_problems(list(weights))
    if part.where or any(map(str.isspace, part.requires)):
        found += _demand_problems(part)
    return found


def _weight_problems(skills: list[str]) -> Iterator[str]:
    yield from _blank_skills(skills)
    for at in _repeats(map(skill_key, skills)):
        yield (
            f"the skill {quoted(skills[at])} is listed twice (case and spacing do not count). "
            "Keep one."
        )


def _demand_problems(part: Role | Task) -> Iterator[str]:
    yield from _blank_skills(part.requires)
    for name, condition in (part.where or {}).items():
        if condition in ((), Bounds()):
            yield f"the condition on {quoted(name)} is empty. Give values, min, max or not."
        elif isinstance(condition, Bounds):
            low, high = condition.min, condition.max
            if low is not None and high is not None and low > high:
                yield f"the condition on {quoted(name)} has its min above its max. Swap them."


def _storable(moment: datetime) -> bool:
    try:
        moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except OverflowError:
        return False
    return True


def _edition_problems(market: Market) -> Iterator[Problem]:
    tables: dict[Table, Sequence[Struct]] = {
        "market": [market],
        "tasks": market.tasks,
        "workers": market.workers,
    }
    for table, entries in tables.items():
        for row, entry in enumerate(entries):
            if used := newer_fields(entry):
                yield Problem(table, row, f"{used[0]} needs edition 2. Set the market's edition.")
            elif isinstance(entry, Task) and entry.capacity is ONE_SLOT:
                yield Problem(table, row, "capacity is missing. Give it, or set the edition to 2.")


def checked(market: Market) -> Market:
    """Apply every rule to a market that was built in Python."""
    try:
        market = msgspec.convert(msgspec.to_builtins(market, enc_hook=plain_value), Market)
    except (msgspec.ValidationError, TypeError) as error:
        raise InputError(f"market: {error}. Correct that value.") from None
    found = [
        f"{table}[{row}]: {message}" if table != "market" else f"market: {message}"
        for table, row, message in problems(market)
    ]
    if found:
        raise InputError(*found)
    return market


def plain_value(value: object) -> object:
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise TypeError(f"{quoted(value)} is neither text nor a number")


def _worker_problems(worker: WorkerType, known: set[str] | None) -> Iterator[str]:
    yield from _blank_skills(worker.skills)
    for column, named in (("tasks", worker.tasks or ()), ("exclude", worker.exclude)):
        for task in named:
            if known is not None and task not in known:
                yield f"{column} names {quoted(task)}, which is not a task. Correct or remove it."


def _market_problems(market: Market) -> Iterator[str]:
    total = math.fsum(worker.rate for worker in market.workers)
    if market.workers and total == 0:
        yield "every rate is 0, so nobody is expected. Give a worker type a rate above 0."
    elif total > limits.MAX_HORIZON:
        yield f"the rates add up to more than {limits.MAX_HORIZON:.0e}. Plan a shorter period."
    if market.window is not None:
        yield from _window_problems(market.window)
    if market.history and market.history.volume.frozen > len(market.history.sample):
        yield "history is cut short. Make it again with `matcher forecast`."


def _window_problems(window: Window) -> Iterator[str]:
    given = (window.start is not None, window.end is not None, window.length is not None)
    if given not in ((True, True, False), (False, False, True)):
        yield 'window is incomplete or mixed. Give "start" and "end", or "length" alone.'
    elif window.seconds <= 0:
        yield "window does not end after it starts. Correct its start or end."


def _blank_skills(skills: Iterable[str]) -> Iterator[str]:
    if any(skill.isspace() for skill in skills):
        yield "a skill is only spaces. Name it or remove it."


def _repeated_id(repeated: str) -> str:
    return f"the id {quoted(repeated)} is already taken. Give each its own id."


def _repeats(values: Iterable[str]) -> Iterator[int]:
    seen = set()
    for at, value in enumerate(values):
        if value in seen:
            yield at
        seen.add(value)
