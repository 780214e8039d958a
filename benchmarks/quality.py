"""How good the teams are: `make bench-quality`, or name the tables to print.

The shared markets and logs are read from ../shared, beside the checkout.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from statistics import mean

from msgspec.structs import replace

from benchmarks.markets import generated
from benchmarks.traces import changed_logs, logs, shapes
from matcher.files.market.load import load_market
from matcher.files.runs import read_runs
from matcher.model.market import DIVERSITY, Market, Window
from matcher.model.plan import PolicyName
from matcher.planning.planner import make_plan
from matcher.simulation.comparison import compare
from matcher.simulation.scripts import Scenario

SHARED = Path(__file__).resolve().parents[2] / "shared" / "markets"
MARKETS = ("scarce", "balanced", "ample", "sparse", "big-teams", "imdb-2020", "bibsonomy-2020")
POLICIES: tuple[PolicyName, ...] = ("rounding", "greedy", "lookahead")
DAY = 86_400.0
Rows = Iterator[Sequence[str]]


def shared() -> Rows:
    """Utility over the hindsight bound, on the shared markets' fixed runs"""
    reference = json.loads((SHARED / "reference.json").read_text())
    make_plan(load_market("example:jobs"))  # compiles, so that the times below do not
    yield "market", *POLICIES, "seconds to plan"
    for name in (*MARKETS, "diverse", "star"):
        market = load_market(SHARED / f"{name}.json")
        runs = read_runs(SHARED / f"{name}.runs.txt", market)
        results = compare(market, POLICIES, runs, hindsight=False).policies
        start = time.perf_counter()
        make_plan(market)
        seconds = time.perf_counter() - start
        ratios = (result.utility / reference[name]["hindsight"] for result in results)
        yield name, *(f"{ratio:.3f}" for ratio in ratios), f"{seconds:.1f}"


def fresh() -> Rows:
    """Utility over the hindsight bound, on 6 sampled runs of generated markets"""
    yield "market", *POLICIES
    for market in _fresh_markets():
        results = compare(market, POLICIES, 6, seed=11).policies
        yield market.name, *(f"{result.ratio_to_hindsight:.3f}" for result in results)


def _fresh_markets() -> Iterable[Market]:
    yield generated("4 skills, few workers", 150, 120, 25, 120, 101, 4)
    yield generated("8 skills, many workers", 150, 200, 20, 1200, 102, 8)
    yield generated("10 skills", 120, 250, 15, 350, 103, 10, 50, (1, 5))
    yield generated("14 skills, one slot a worker", 100, 200, 20, 500, 104, 14, 50, (2, 6), 1)
    yield generated("18 skills, rare types", 100, 700, 8, 450, 105, 18, 80, (1, 8), 3)
    yield generated("25 skills", 70, 300, 20, 500, 106, 25, 60, (1, 10), 3)
    yield generated("25 skills, few workers", 70, 200, 25, 150, 107, 25, 60, (3, 10))
    yield generated("25 skills, many workers", 50, 200, 15, 2000, 108, 25, 40, (2, 8))
    yield generated("diversity", 80, 80, 30, 400, 109, 9, 14, (2, 6), utility=DIVERSITY)


def wrong_forecast() -> Rows:
    """Greedy, then lookahead with a clock window and replanning, over the hindsight bound"""
    scenarios = {
        "0.25 × volume": Scenario(volume=0.25, replan=True),
        "0.5 × volume": Scenario(volume=0.5, replan=True),
        "2 × volume": Scenario(volume=2, replan=True),
        "rates off, σ = 1": Scenario(rate_error=1, replan=True),
    }
    yield "market", *scenarios
    leads = []
    for name in ("balanced", "ample", "sparse", "imdb-2020"):
        market = replace(load_market(SHARED / f"{name}.json"), window=Window(0.0, DAY))
        cells = []
        for scenario in scenarios.values():
            simulation = compare(market, POLICIES[1:], 4, scenario=scenario)
            greedy, lookahead = (r.ratio_to_hindsight or 0 for r in simulation.policies)
            leads.append(lookahead - greedy)
            cells.append(f"{greedy:.3f}, {lookahead:.3f}")
        yield name, *cells
    yield "lead of lookahead", f"least {min(leads):+.3f}", f"mean {mean(leads):+.3f}", "", ""


def rolling() -> Rows:
    """Utility over ten rolling windows, as tasks expire and open and 20% of offers are declined"""
    yield "market", "greedy", "lookahead", "ratio"
    scenario = Scenario(decline=0.2, windows=10, replan=True)
    for market in (load_market("example:jobs"), generated("generated", 80, 80, None, 250, 110)):
        market = replace(market, window=Window(length=DAY), accept_within=600)
        greedy, lookahead = (
            r.utility for r in compare(market, POLICIES[1:], 2, scenario=scenario).policies
        )
        yield market.name, f"{greedy:,.0f}", f"{lookahead:,.0f}", f"{lookahead / greedy:.3f}"


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table
    for table in (shared, fresh, wrong_forecast, rolling, logs, changed_logs, shapes)
}


def main() -> None:
    for name in sys.argv[1:] or TABLES:
        if name not in TABLES:
            sys.exit(f"There is no table {name!r}. Name some of {', '.join(TABLES)}.")
        print(f"\n{TABLES[name].__doc__}\n")
        if name in ("shared", "wrong_forecast", "logs", "changed_logs") and not SHARED.is_dir():
            print("Not run: ../shared is absent.")
            continue
        for at, row in enumerate(TABLES[name]()):
            print(f"| {' | '.join(row)} |", flush=True)
            if at == 0:
                print(f"|---{'|---:' * (len(row) - 1)}|")


if __name__ == "__main__":
    main()
