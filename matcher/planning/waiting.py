"""The bound of a replan while workers wait: they can take slots, on top of the arrivals to come."""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import build_graph
from matcher.errors import InputError
from matcher.model.market import WorkerType
from matcher.model.state_changes import Wait
from matcher.planning.lp.online_lp import relax
from matcher.planning.lp.online_problem import OnlineProblem


def bound_with_waiting(problem: OnlineProblem, waits: Iterable[Wait]) -> float | None:
    """Each of them counts as a type of one worker. None if that makes too large a graph."""
    market, waiting = problem.graph.market, [_as_type(wait) for wait in waits if wait.free]
    try:
        graph = build_graph(replace(market, workers=(*market.workers, *waiting)))
    except InputError:
        return None
    rates = np.append(problem.rates, np.ones(len(waiting)))
    joint = OnlineProblem(graph, rates, problem.horizon + len(waiting), problem.teams)
    # The tighter caps count on a type failing to come, and these workers are here.
    return relax(joint, tight=False).bound


def _as_type(wait: Wait) -> WorkerType:
    arrival = wait.arrival
    return WorkerType(
        arrival.type or arrival.id,
        arrival.skills or (),
        wait.free,
        tasks=arrival.tasks,
        exclude=arrival.exclude or (),
        place=arrival.place,
        radius_km=arrival.radius_km,
        attributes=arrival.attributes,
        quality=arrival.quality,
        scores=arrival.scores,
    )
