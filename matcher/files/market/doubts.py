"""What a market may say, but probably does not mean."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.errors import quoted
from matcher.files.problems import closest
from matcher.model.market import Market, Role, Task, epoch
from matcher.model.traits import Bounds, skill_key

_COMPARED = 2_000  # names searched for a misspelling


def doubts(graph: Graph, now: float) -> Iterator[Iterator[str]]:
    """The warnings of each kind."""
    market = graph.market
    if market.workers:  # without worker types, nothing is known of who will come
        yield _lacking_skills(market)
        yield _lacking_attributes(market)
        if not market.unscored_eligible:  # or else the graph lacks most pairs
            yield _lonely_tasks(graph)
        yield _unmet_needs(graph)
        if not market.unscored_eligible:
            yield _idle_workers(graph)
        yield _unknown_tasks(market)
    yield _closed_parts(market)
    yield _odd_times(market)
    yield _past_times(market, now)


def _parts(market: Market) -> list[tuple[Task, Role | Task]]:
    """In the order of the graph's tasks."""
    return [(task, part) for task in market.tasks for part in task.parts]


def _name(task: Task, part: Role | Task, noun: str = "") -> str:
    return (noun if part is task else f"the role {quoted(part.id)} of ") + quoted(task.id)


def _held(market: Market) -> dict[str, str]:
    return {skill_key(s): s for worker in market.workers if worker.rate for s in worker.skills}


def _lacking_skills(market: Market) -> Iterator[str]:
    held = _held(market)
    needed: dict[str, tuple[str, Task, Role | Task]] = {}
    for task, part in _parts(market):
        for skill in task.requires:
            needed.setdefault(skill_key(skill), (skill, task, task))
        for skill in (*part.requires, *filter(part.weights.get, part.weights)):
            needed.setdefault(skill_key(skill), (skill, task, part))
    spare = tuple(islice((key for key in held if key not in needed), _COMPARED))
    known = tuple(islice((key for key in needed if key in held), _COMPARED))
    for key, (skill, task, part) in needed.items():
        if key not in held:
            meant = closest(key, spare) or closest(key, known, 0.8)
            fix = f"Is it {quoted(held[meant])}?" if meant else "Check its spelling, or recruit it."
            yield f"Nobody has the skill {quoted(skill)}, which {_name(task, part)} needs. {fix}"
    for key in spare[:200]:
        if meant := closest(key, known, 0.85):
            yield f"No task needs the skill {quoted(held[key])}. Is it {quoted(needed[meant][0])}?"


def _lacking_attributes(market: Market) -> Iterator[str]:
    held = {name for worker in market.workers for name in worker.attributes or ()}
    spellings = {name.casefold(): name for name in sorted(held)[:_COMPARED]}
    for task in market.tasks:
        parts: list[Role | Task] = [task, *task.roles]
        for part in parts:
            for name, condition in (part.where or {}).items():
                if name in held:
                    continue
                meant = closest(name, tuple(spellings))
                only_not = isinstance(condition, Bounds) and condition.min is condition.max is None
                if meant or not only_not:
                    held.add(name)
                    yield (
                        f"No worker type has the attribute {quoted(name)}, on which "
                        f"{_name(task, part)} has a condition. "
                    ) + (f"Is it {quoted(spellings[meant])}?" if meant else "Add it to them.")


def _expected_edges(graph: Graph) -> np.ndarray:
    return np.array([worker.rate > 0 for worker in graph.market.workers])[graph.edge_worker]


def _takers(graph: Graph, edges: np.ndarray) -> np.ndarray:
    return np.bincount(graph.edge_task[edges], minlength=len(graph.tasks))


def _lonely_tasks(graph: Graph) -> Iterator[str]:
    if not graph.tasks:
        yield "There are no tasks. Add some, or open them with task_opened events."
    expected = _expected_edges(graph)
    gainful = (graph.edge_value > 0) | (graph.meets @ graph.need_weight > 0)
    counts = _takers(graph, expected), _takers(graph, expected & gainful)
    for (task, part), takers, gainers in zip(_parts(graph.market), *counts, strict=True):
        if part.capacity != 0 and not takers:
            yield f"Nobody can take {_name(task, part, 'the task ')}. {_suspects(task, part)}"
        elif part.capacity != 0 and not gainers and part.value is not None:
            yield (
                f"Nobody is worth anything to {_name(task, part, 'the task ')}. "
                "Check its value against cost_per_km, and the workers' quality and scores."
            )


def _suspects(task: Task, part: Role | Task) -> str:
    own = {
        "skills": not part.value,
        "requires": task.requires or part.requires,
        "where": task.where or part.where,
        "place": task.place,
    }
    theirs = f"the workers' {'radius_km, ' * bool(task.place)}tasks and exclude"
    used = ", ".join(name for name in own if own[name])
    return f"Check its {used}, and {theirs}." if used else f"Check {theirs}."


def _unmet_needs(graph: Graph) -> Iterator[str]:
    held, parts, expected = _held(graph.market), _parts(graph.market), _expected_edges(graph)
    skills = [skill for task in graph.tasks for skill in task.weights]
    unmet = graph.meets.T @ expected.astype(float) == 0
    taken = (_takers(graph, expected) > 0)[graph.need_task]
    for need in np.flatnonzero(unmet & (graph.need_weight > 0) & taken):
        if skill_key(skills[need]) in held:
            name = _name(*parts[graph.need_task[need]])
            yield f"Nobody with the skill {quoted(skills[need])} may take {name}."


def _idle_workers(graph: Graph) -> Iterator[str]:
    if graph.tasks:
        for at in np.flatnonzero(np.diff(graph.edge_start) == 0):
            yield f"The worker type {quoted(graph.market.workers[at].id)} can take no task."


def _unknown_tasks(market: Market) -> Iterator[str]:
    """Edition 2 lets lists name tasks that open later, and so would let a slip pass."""
    known = {task.id for task in market.tasks}
    for worker in market.workers if known else ():
        for field in ("tasks", "exclude", "scores"):
            for named in getattr(worker, field) or ():
                if named not in known:
                    known.add(named)
                    yield (
                        f"The worker type {quoted(worker.id)} has {quoted(named)} in {field}, "
                        "which is not a task. Correct it, unless it opens later."
                    )


def _closed_parts(market: Market) -> Iterator[str]:
    for task, part in _parts(market):
        if part.capacity == 0:
            yield f"Nobody can take {_name(task, part, 'the task ')}: its capacity is 0."


def _odd_times(market: Market) -> Iterator[str]:
    for task in market.tasks:
        if task.starts is not None and task.ends is None:
            yield (
                f"The task {quoted(task.id)} has starts but no ends, so its workers may be given "
                "another task at the same time. Say when it ends."
            )
        elif task.ends is not None and task.closes_at > epoch(task.ends):
            yield f"The deadline of {quoted(task.id)} comes after its work ends. Bring it forward."


def _past_times(market: Market, now: float) -> Iterator[str]:
    if market.window and market.window.span[1] <= now:
        yield "The window has ended, so a live market would expect no more arrivals."
    for task in market.tasks:
        if task.closes_at <= now:
            moment = "start" if task.deadline is None else "deadline"
            yield f"The {moment} of {quoted(task.id)} has passed, so a live market would close it."
