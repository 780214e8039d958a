"""What a plan earns when arrivals come as forecast, found by running the engine on samples."""

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import Graph
from matcher.engine import Engine, Prepared, adopt
from matcher.model.events import Arrival, Tick
from matcher.model.plan import Plan
from matcher.model.state import State

_ARRIVALS = 20_000
_ARRIVALS_UNDER_OWN_UTILITY = 4_000
_MOST_RUNS = 200
_LONGEST = 2_000_000
_BATCH = 20_000


def expected_utility(
    plan: Plan, graph: Graph, state: State | None, period: tuple[float, float]
) -> float | None:
    """The mean over a few runs spread evenly over `period`, with every offer accepted.

    Plans with the same seed see the same runs. None where even one run would take too long.
    """
    plan = replace(plan, market=replace(plan.market, accept_within=None))
    own = plan.market.has_own_utility
    if plan.horizon > (_LONGEST // 100 if own else _LONGEST):
        return None
    if state is not None:
        teams = {t: [replace(s, expires=None) for s in team] for t, team in state.teams.items()}
        state = replace(state, teams=teams)
    prepared, random = Prepared(plan, graph), np.random.default_rng([plan.seed, 1])
    runs = (_ARRIVALS_UNDER_OWN_UTILITY if own else _ARRIVALS) // (
        plan.horizon + len(graph.task_capacity)
    )
    times = np.linspace(*period, plan.horizon, endpoint=False)
    market, chances = plan.market, np.array(plan.rates) / plan.horizon
    # In edition 2 an id stands for a person, so these must not be those of the state's arrivals.
    prefix = "" if market.edition == 1 else "simulated-"
    utilities = []
    for run in range(min(max(runs, 1), _MOST_RUNS)):
        engine = Engine(prepared) if state is None else adopt(prepared, state)[0]
        types = random.choice(len(chances), plan.horizon, p=chances).tolist()
        for start in range(0, plan.horizon, _BATCH):
            arrivals = [
                Arrival(f"{prefix}{run}-{at}", market.name, market.workers[j].id)
                for at, j in enumerate(types[start : start + _BATCH], start)
            ]
            engine.process(arrivals, times[start : start + _BATCH])
        if (end := _end_of_waits(plan, state, period[1])) is not None:
            engine.process([Tick("end", market.name)], [end])
        utilities.append(engine.figures().utility)
    return max(0.0, float(np.mean(utilities)))


def _end_of_waits(plan: Plan, state: State | None, last_arrival: float) -> float | None:
    """Until then, lookahead may still hold back what it will give to those who wait."""
    ends = [last_arrival + worker.wait for worker in plan.market.workers if worker.wait]
    return max(
        [*ends, *(wait.until for wait in state.waits.values())] if state else ends, default=None
    )
