"""The graph of a market that may have forced pairs, or leave its unscored pairs unstored."""

from dataclasses import replace as with_fields
from itertools import chain

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy import sparse

from matcher.eligibility.bars import Bars
from matcher.eligibility.graph import Graph, build_graph
from matcher.eligibility.pair_keys import keys_of, named_pairs, on_pairs, positions, sorted_union
from matcher.errors import InputError, quoted
from matcher.model import limits
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market, Task, WorkerType


def offline_graph(market: Market) -> Graph:
    """With `unscored_eligible`, only the pairs that have a score, share a skill or are forced."""
    if not market.unscored_eligible:
        graph = build_graph(market)
        return _with_forced(graph) if any(worker.forced for worker in market.workers) else graph
    name = f"Market {quoted(market.name)}"
    if market.cost_per_km:
        raise InputError(
            f"{name} has unscored_eligible, so scores alone count. Remove cost_per_km."
        )
    if sum(len(worker.scores or ()) for worker in market.workers) > limits.MAX_SCORES:
        raise InputError(f"{name} has over {limits.MAX_SCORES:,} scores. Keep each task's best.")
    sharing, bars = _sharing_skills(market), Bars(market)
    scored, scores = _scores(market)
    keys = sorted_union(keys_of(sharing), scored[scores != 0])
    forced = named_pairs(market, [worker.forced for worker in market.workers])[0]
    keys = sorted_union(keys[bars.allow(keys)], _forced_roles(sharing, forced, bars.allow(forced)))
    graph = on_pairs(sharing, keys)
    values = np.array([task.value or 0.0 for task in graph.tasks])
    worth = values[graph.edge_task] * np.append(scores, 0)[positions(scored, keys)]
    return with_fields(graph, edge_value=worth)


def _scores(market: Market) -> tuple[Ints, Floats]:
    given = [worker.scores or {} for worker in market.workers]
    keys, source = named_pairs(market, given)
    scores = np.fromiter(chain.from_iterable(map(dict.values, given)), float)
    order = np.argsort(keys, kind="stable")
    return keys[order], scores[source[order]]


def _sharing_skills(market: Market) -> Graph:
    """All pairs that share a skill, whatever bars them."""
    tasks = tuple(_unconditional(task, valued=False) for task in market.tasks)
    workers = tuple(WorkerType(w.id, w.skills, w.capacity) for w in market.workers)
    graph = build_graph(Market(market.name, tasks, workers, edition=2))
    return with_fields(graph, market=market, tasks=_roles(market))


def _with_forced(graph: Graph) -> Graph:
    market, keys = graph.market, keys_of(graph)
    tasks = tuple(_unconditional(task, valued=True) for task in market.tasks)
    workers = tuple(replace(w, tasks=w.forced, radius_km=None) for w in market.workers)
    loose = build_graph(replace(market, tasks=tasks, workers=workers))
    fits = positions(keys, keys_of(loose)) >= 0
    keys = sorted_union(keys, _forced_roles(graph, keys_of(loose), fits))
    old, extra = positions(keys_of(graph), keys), positions(keys_of(loose), keys)
    at = np.where(old >= 0, old, len(graph.edge_task) + extra)
    return with_fields(
        on_pairs(graph, keys),
        edge_value=np.concatenate([graph.edge_value, loose.edge_value])[at],
        meets=sparse.vstack([graph.meets, loose.meets], format="csr")[at],
    )


def _forced_roles(graph: Graph, forced: Ints, fits: NDArray[np.bool_]) -> Ints:
    """A forced worker takes a role that they are eligible for. If there is none, any will do."""
    workers, tasks = np.divmod(forced, max(1, len(graph.tasks)))
    duty = workers * len(graph.tasks) + graph.parent[tasks]
    return forced[fits | ~np.isin(duty, duty[fits])]


def _roles(market: Market) -> tuple[Task, ...]:
    return tuple(task.of_role(part) for task in market.tasks for part in task.parts)


def _unconditional(task: Task, *, valued: bool) -> Task:
    blank = {"requires": (), "where": None} | ({} if valued else {"value": None})
    return replace(task, roles=tuple(replace(role, **blank) for role in task.roles), **blank)
