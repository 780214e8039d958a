"""The rules of a market that span several values."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import msgspec

from matcher.errors import InputError, quoted
from matcher.model import limits
from matcher.model.market import Market, Task, Window, WorkerType, skill_key


class Problem(NamedTuple):
    """A broken rule. Each reader turns `table` and `row` into a place in its kind of file."""

    table: Literal["market", "tasks", "workers"]
    row: int
    message: str


def problems(market: Market, *, live: bool = False) -> Iterator[Problem]:
    """In a `live` market, worker types may name tasks that have closed."""
    for row in _repeats(task.id for task in market.tasks):
        yield Problem("tasks", row, _repeated_id(market.tasks[row].id))
    for row in _repeats(worker.id for worker in market.workers):
        yield Problem("workers", row, _repeated_id(market.workers[row].id))
    for row, task in enumerate(market.tasks):
        yield from (Problem("tasks", row, message) for message in task_problems(task))
    known = None if live else {task.id for task in market.tasks}
    for row, worker in enumerate(market.workers):
        yield from (Problem("workers", row, message) for message in _worker_problems(worker, known))
    yield from (Problem("market", 0, message) for message in _market_problems(market))


def task_problems(task: Task) -> Iterator[str]:
    skills = list(task.weights)
    yield from _blank_skills(skills)
    for at in _repeats(map(skill_key, skills)):
        yield (
            f"the skill {quoted(skills[at])} is listed twice (case and spacing do not count). "
            "Keep one."
        )


def checked(market: Market) -> Market:
    """Apply every rule to a market that was built in Python."""
    try:
        market = msgspec.convert(msgspec.to_builtins(market, enc_hook=_plain), Market)
    except (msgspec.ValidationError, TypeError) as error:
        raise InputError(f"market: {error}. Correct that value.") from None
    found = [
        f"{table}[{row}]: {message}" if table != "market" else f"market: {message}"
        for table, row, message in problems(market)
    ]
    if found:
        raise InputError(*found)
    return market


def _plain(value: object) -> object:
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
    if not market.workers:
        yield "there are no workers. Add at least one worker type."
    elif total == 0:
        yield "every rate is 0, so nobody is expected. Give a worker type a rate above 0."
    elif total > limits.MAX_HORIZON:
        yield f"the rates add up to more than {limits.MAX_HORIZON:.0e}. Plan a shorter period."
    if market.window is not None:
        yield from _window_problems(market.window)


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
