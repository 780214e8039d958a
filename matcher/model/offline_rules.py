"""The rules of the fields that only `solve` honours: minimums, forced pairs and unscored pairs."""

from collections.abc import Iterator
from operator import attrgetter

from matcher.errors import quoted
from matcher.model.market import Market, Role, Task, WorkerType

_ONLY_SOLVE = "which only `solve` can honour, since it knows every worker in advance. Remove it"
_minimum_of = attrgetter("minimum")


def offline_problem(market: Market) -> str | None:
    """Why the market cannot serve workers as they arrive, if it cannot."""
    if market.unscored_eligible:
        return f"it has unscored_eligible, {_ONLY_SOLVE}, or use `solve`."
    for task in market.tasks:
        if _has_minimum(task):
            return f"the task {quoted(task.id)} has a minimum, {_ONLY_SOLVE}, or use `solve`."
    for worker in market.workers:
        if worker.minimum or worker.forced:
            what = "a minimum" if worker.minimum else "a forced task"
            return f"the worker {quoted(worker.id)} has {what}, {_ONLY_SOLVE}, or use `solve`."
    return None


def task_offline_problem(task: Task) -> str | None:
    return f"it has a minimum, {_ONLY_SOLVE}." if _has_minimum(task) else None


def _has_minimum(task: Task) -> bool:
    return any(map(_minimum_of, (task, *task.roles)))


def part_minimum_problems(part: Role | Task | WorkerType) -> Iterator[str]:
    if part.capacity is not None and part.minimum > part.capacity:
        yield (
            f"its minimum of {part.minimum:,} is above its capacity of {int(part.capacity):,}. "
            "Raise the capacity, or lower the minimum."
        )


def worker_duty_problems(market: Market) -> Iterator[tuple[int, str]]:
    """Each with its worker's row."""
    forcing = any(worker.forced for worker in market.workers)
    known = {task.id for task in market.tasks} if forcing else set()
    for row, worker in enumerate(market.workers):
        if worker.minimum or worker.forced:
            yield from ((row, message) for message in _duty_problems(worker, market, known))
        if market.unscored_eligible:
            if worker.quality is not None:
                yield row, "with unscored_eligible, scores alone count. Remove its quality."
        elif worker.scores and min(worker.scores.values()) < 0:
            task, score = next(item for item in worker.scores.items() if item[1] < 0)
            fix = "Write a number from 0, or for `solve` set unscored_eligible."
            yield row, f"the score of {quoted(task)} is {score:g}. {fix}"


def _duty_problems(worker: WorkerType, market: Market, known: set[str]) -> Iterator[str]:
    yield from part_minimum_problems(worker)
    limit, forced = market.worker_limit or worker.capacity, dict.fromkeys(worker.forced)
    if limit < worker.minimum <= worker.capacity:
        yield f"its minimum is above the market's worker_limit of {limit:,}. Change one of them."
    if len(forced) > (most := min(limit, worker.capacity)):
        yield (
            f"it is forced on {len(forced):,} tasks, but may take only {most:,}. "
            "Let it take more, or force fewer."
        )
    if forced and worker.rate != 1:
        yield f"it has forced tasks, but its rate is {worker.rate:g}. Give that worker a row alone."
    excluded = set(worker.exclude)
    for task in forced:
        if task not in known:
            yield f"forced names {quoted(task)}, which is not a task. Correct or remove it."
        elif task in excluded:
            yield f"{quoted(task)} is both forced and excluded. Remove it from one of them."
