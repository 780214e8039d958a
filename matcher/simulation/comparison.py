"""Several policies on the same runs."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from matcher.eligibility.graph import Graph, build_graph
from matcher.engine import Prepared
from matcher.errors import InputError, quoted
from matcher.files.platform_log import PlatformLog
from matcher.model.arrays import Ints
from matcher.model.events import Record
from matcher.model.market import Market
from matcher.model.plan import DEFAULT_TABLE_BYTES, POLICIES, PolicyName
from matcher.planning.lp import online_lp
from matcher.planning.planner import make_plan
from matcher.simulation.backtest import bound
from matcher.simulation.backtest.candidates import candidates
from matcher.simulation.backtest.period import Period
from matcher.simulation.playing import play
from matcher.simulation.results import PolicyTotals, Simulation
from matcher.simulation.scripts import Scenario, Script, rolls, sample_types, staged, write_script

DEFAULT_RUNS = 20
MOST_ROLLING_PAIRS = 20_000


def compare(
    market: Market,
    policies: Sequence[PolicyName] = POLICIES,
    runs: int | Sequence[Sequence[str]] = DEFAULT_RUNS,
    *,
    seed: int = 0,
    scenario: Scenario | None = None,
    hindsight: bool = True,
    table_bytes: int = DEFAULT_TABLE_BYTES,
    on_records: Callable[[int, Sequence[Record]], None] | None = None,
    on_step: Callable[[int], None] = lambda steps: None,
) -> Simulation:
    """`runs` is a number to sample, or lists of worker type ids. A step is one plan or one run."""
    scenario = scenario or Scenario()
    scenario.check(market)
    fixed = None if isinstance(runs, int) else _numbered(market, runs, scenario)
    count = runs if isinstance(runs, int) else len(runs)
    if count < 1 or not policies:
        raise InputError("There is nothing to simulate. Ask for at least one run and one policy.")
    market = staged(market)
    graph, players = build_graph(market), []
    for policy in dict.fromkeys(policies):
        plan = make_plan(market, policy, seed=seed, table_bytes=table_bytes, estimate=False)
        players.append((Prepared(plan, graph), PolicyTotals(policy, plan)))
        on_step(1)

    bounds, lengths = [], []
    for run in range(count):
        random = np.random.default_rng([seed, 0, run])
        types = sample_types(market, scenario, random) if fixed is None else fixed[run]
        script = write_script(market, scenario, run, types, random)
        lengths.append(len(types))
        if hindsight and None not in bounds:
            bounds.append(_hindsight(graph, script))
        listener = partial(on_records, run) if on_records else None
        for prepared, tally in players:
            tally.add(play(prepared, script, scenario, [seed, 2, run], listener))
        on_step(1)

    certified = [value for value in bounds if value is not None]
    mean_bound = float(np.mean(certified)) if len(certified) == count else None
    as_modelled = scenario == Scenario() and set(lengths) == {market.horizon}
    slots = graph.task_capacity.sum()
    return Simulation(
        market=market.name,
        runs=count,
        arrivals=float(np.mean(lengths)),
        slots=int(slots) if np.isfinite(slots) and not rolls(market) else None,
        hindsight=mean_bound,
        scenario=scenario,
        policies=[tally.result(mean_bound, as_modelled) for _, tally in players],
    )


def _hindsight(graph: Graph, script: Script) -> float | None:
    """In a rolling market it matters who came when, so the run is bounded as a log would be."""
    if not rolls(graph.market):
        return online_lp.hindsight(graph, script.counts)
    if len(script.events) > MOST_ROLLING_PAIRS:
        return None
    period = Period(PlatformLog("", script.events, script.times), graph.market, 0.0)
    pairs = candidates(period, MOST_ROLLING_PAIRS)
    return None if pairs is None else bound.hindsight(period, pairs)[0]


def _numbered(market: Market, runs: Sequence[Sequence[str]], scenario: Scenario) -> list[Ints]:
    if scenario.volume != 1 or scenario.rate_error:
        raise InputError("Fixed runs settle the volume and the mix. Drop one or the other.")
    numbers = {worker.id: j for j, worker in enumerate(market.workers)}
    for at, run in enumerate(runs):
        if unknown := next((name for name in run if name not in numbers), None):
            raise InputError(
                f"Run {at}: {quoted(unknown)} is not a worker type. Use the ids of the market."
            )
    return [np.array([numbers[name] for name in run], np.int64) for run in runs]
