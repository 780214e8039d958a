"""Reviewing a market: what is wrong with it, and what is allowed but probably not meant."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from msgspec import Struct

from matcher.eligibility.graph import Graph, build_graph
from matcher.errors import InputError, quoted
from matcher.files.market.load import read_market
from matcher.files.problems import closest, remarks
from matcher.model import validation
from matcher.model.market import Market
from matcher.model.traits import skill_key
from matcher.model.utility import find_utility
from matcher.model.validation import Problem

_SHOWN = 20  # of each kind of warning
_COMPARED = 2_000  # skills searched for a misspelling


class Size(Struct):
    tasks: int
    worker_types: int
    edges: int
    horizon: int


class Review(Struct):
    """A market with problems has neither name nor size."""

    ok: bool
    problems: list[str]
    warnings: list[str]
    market: str | None = None
    size: Size | None = None


def review(source: Path | str, now: float) -> Review:
    with remarks(keep=True) as warnings:
        try:
            market = read_market(source, _rules)
            graph = build_graph(market)
        except InputError as error:
            return Review(False, list(error.problems), warnings)
    for kind in (_lacking_skills, _lonely_tasks, _unmet_needs, _idle_workers):
        warnings += _first(kind(graph))
    warnings += _first(_past_times(market, now))
    size = Size(len(market.tasks), len(market.workers), len(graph.edge_task), market.horizon)
    return Review(True, [], warnings, market.name, size)


def _rules(market: Market) -> Iterator[Problem]:
    yield from validation.problems(market)
    uses = {market.utility: Problem("market", 0, "")}
    for row, task in enumerate(market.tasks):
        uses.setdefault(market.utility_of(task), Problem("tasks", row, ""))
    for name, use in uses.items():
        try:
            find_utility(name)
        except InputError as error:
            yield use._replace(message=str(error))


def _first(warnings: Iterable[str]) -> list[str]:
    shown = list(islice(warnings, _SHOWN + 1))
    return [*shown[:_SHOWN], "There are more like these."] if len(shown) > _SHOWN else shown


def _held(market: Market) -> dict[str, str]:
    return {skill_key(s): s for worker in market.workers if worker.rate for s in worker.skills}


def _lacking_skills(graph: Graph) -> Iterator[str]:
    held = _held(graph.market)
    needed: dict[str, tuple[str, str]] = {}
    for task in graph.tasks:
        for skill in filter(task.weights.get, task.weights):
            needed.setdefault(skill_key(skill), (skill, task.id))
    spare = tuple(islice((key for key in held if key not in needed), _COMPARED))
    known = tuple(islice((key for key in needed if key in held), _COMPARED))
    for key, (skill, task_id) in needed.items():
        if key not in held:
            meant = closest(key, spare) or closest(key, known, 0.8)
            fix = f"Is it {quoted(held[meant])}?" if meant else "Check its spelling, or recruit it."
            yield f"Nobody has the skill {quoted(skill)}, which {quoted(task_id)} needs. {fix}"
    for key in spare[:200]:
        if meant := closest(key, known, 0.85):
            yield f"No task needs the skill {quoted(held[key])}. Is it {quoted(needed[meant][0])}?"


def _expected_edges(graph: Graph) -> np.ndarray:
    return np.array([worker.rate > 0 for worker in graph.market.workers])[graph.edge_worker]


def _takers(graph: Graph) -> np.ndarray:
    return np.bincount(graph.edge_task[_expected_edges(graph)], minlength=len(graph.tasks))


def _lonely_tasks(graph: Graph) -> Iterator[str]:
    if not graph.tasks:
        yield "There are no tasks. Add some, or open them with task_opened events."
    for task, takers in zip(graph.tasks, _takers(graph), strict=True):
        if task.capacity == 0:
            yield f"Nobody can take the task {quoted(task.id)}: its capacity is 0."
        elif not takers:
            yield (
                f"Nobody can take the task {quoted(task.id)}. "
                "Check its skills, and the workers' tasks and exclude."
            )


def _unmet_needs(graph: Graph) -> Iterator[str]:
    held = _held(graph.market)
    skills = [skill for task in graph.tasks for skill in task.weights]
    unmet = graph.meets.T @ _expected_edges(graph).astype(float) == 0
    for need in np.flatnonzero(
        unmet & (graph.need_weight > 0) & (_takers(graph) > 0)[graph.need_task]
    ):
        if skill_key(skills[need]) in held:
            task = graph.tasks[graph.need_task[need]]
            yield f"Nobody with the skill {quoted(skills[need])} may take {quoted(task.id)}."


def _idle_workers(graph: Graph) -> Iterator[str]:
    if graph.tasks:
        for at in np.flatnonzero(np.diff(graph.edge_start) == 0):
            yield f"The worker type {quoted(graph.market.workers[at].id)} can take no task."


def _past_times(market: Market, now: float) -> Iterator[str]:
    if market.window and market.window.span[1] <= now:
        yield "The window has ended, so a live market would expect no more arrivals."
    for task in market.tasks:
        if task.closes_at <= now:
            yield f"The deadline of {quoted(task.id)} has passed, so a live market would close it."
