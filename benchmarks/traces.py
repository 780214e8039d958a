"""Lookahead that learns, on logs: the shared ones, thinned copies of them, and generated shapes."""

import json
import math
import random
import runpy
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC
from pathlib import Path

from msgspec.structs import replace

import matcher
from matcher.files.platform_lines import log_from
from matcher.simulation.backtest.comparison import Backtester

TRACES = Path(__file__).resolve().parents[2] / "shared" / "traces"
DAY = 86_400
Rows = Iterator[Sequence[str]]


def logs() -> Rows:
    """By the referee: utility over the hindsight bound, and mean seconds to fill a slot"""
    referee = runpy.run_path(str(TRACES / "referee.py"))
    yield "log", "greedy", "lookahead", "greedy's seconds", "lookahead's seconds"
    for name, known in json.loads((TRACES / "figures.json").read_text()).items():
        settings, log, split = referee["load"](TRACES, name)
        market = matcher.load_market(settings)
        backtester = Backtester(log_from(log, market, UTC), market, split, decline=0.0)
        judged = [
            referee["judge"](settings, log, split, backtester.records(policy)).figures(
                known["hindsight"]
            )
            for policy in ("greedy", "lookahead")
        ]
        yield (
            name,
            *(f"{f['ratio']:.3f}" for f in judged),
            *(f"{f['seconds_to_fill']:,}" for f in judged),
        )


def changed_logs() -> Rows:
    """Lookahead's utility over greedy's, on copies of the shared logs"""
    yield "log", *_CHANGES
    for name, known in json.loads((TRACES / "figures.json").read_text()).items():
        lines = (TRACES / f"{name}.jsonl").read_text().splitlines()
        market = matcher.load_market(TRACES / f"{name}.json")
        yield name, *_leads(market, list(map(json.loads, lines)), known["split"])


def shapes() -> Rows:
    """Lookahead's utility over greedy's, on generated logs"""
    yield "log", *_CHANGES
    for seed, (name, shape) in enumerate(_SHAPES.items()):
        market = matcher.Market("generated", edition=2, cost_per_km=1.0)
        market = replace(market, utility=shape.get("utility", "coverage"))
        yield name, *_leads(market, _generated(seed, **shape), 4 * DAY)


# The share of arrivals kept before and after the middle of what is served, and that of offers
# which are declined. None stands for no history.
_CHANGES = {
    "no history": (1.0, 1.0, None),
    "half the arrivals": (0.5, 0.5, 0.0),
    "20% decline": (1.0, 1.0, 0.2),
    "volume halves": (1.0, 0.5, 0.0),
    "volume doubles": (0.5, 1.0, 0.0),
}
_SHAPES = {
    "scarce workers": {"workers": 0.7},
    "plentiful workers": {"workers": 6},
    "no deadlines": {"life": None},
    "12 skills, 5 slots": {"skills": 12, "slots": 5, "workers": 6},
    "diversity": {"utility": "diversity", "workers": 5},
    "20 slots": {"slots": 20, "value": True, "workers": 25, "tasks": 200},
    "workers take 3 tasks": {"capacity": 3, "workers": 1.5},
    "places and waits": {"value": True, "wait": 1800, "workers": 3},
}


def _leads(market, log, split):
    """A short log is noisy, so it is changed in several ways and the utilities are added up."""
    middle, seeds = (split + log[-1]["time"]) / 2, range(max(1, round(12_000 / len(log))))
    for before, after, decline in _CHANGES.values():
        earned = Counter()
        for seed in seeds if decline is not None else [0]:
            draw = random.Random(seed)
            kept = [
                event
                for event in log
                if "event" in event
                or (
                    draw.random() < (before if event["time"] < middle else after)
                    and (decline is not None or event["time"] >= split)
                )
            ]
            options = {"split": split, "decline": decline or 0, "seed": seed, "hindsight": False}
            result = matcher.backtest(kept, market, ["lookahead", "greedy"], **options)
            earned.update({row.policy: row.utility for row in result.policies})
        yield f"{earned['lookahead'] / earned['greedy']:.3f}"


def _generated(seed, workers=3, skills=3, slots=2, life=4 * 3600, tasks=800, capacity=1, **more):
    """Eight days with a daily cycle. `workers` arrive for each task."""
    draw, names = random.Random(seed), [f"s{k}" for k in range(30)]
    popularity = [1 / (k + 3) for k in range(30)]

    def moment():
        while True:
            time = draw.uniform(0, 8 * DAY)
            if draw.random() < 0.55 + 0.45 * math.sin(2 * math.pi * time / DAY):
                return round(time, 3)

    def place():
        return (
            {"place": {"lat": draw.uniform(0, 0.1), "lon": draw.uniform(0, 0.1)}}
            if "wait" in more
            else {}
        )

    log = []
    for number in range(tasks):
        weights = {
            skill: round(draw.lognormvariate(0, 0.7), 2) for skill in draw.sample(names, skills)
        }
        task, time = (
            {"id": f"t{number}", "capacity": slots, "weights": weights, **place()},
            moment(),
        )
        task |= {"deadline": time + life} if life else {}
        task |= {"value": draw.randint(2, 12)} if more.get("value") else {}
        log.append({"event": "task_opened", "time": time, "task": task})
    for _ in range(round(tasks * workers)):
        own = sorted({*draw.choices(names, popularity, k=draw.randint(1, 4))})
        arrival = {"time": moment(), "skills": own, "capacity": capacity, **place()}
        arrival |= {"quality": round(draw.uniform(0.3, 1), 2)} if more.get("value") else {}
        log.append(arrival | ({"wait": more["wait"], "radius_km": 4} if "wait" in more else {}))
    return sorted(log, key=lambda event: event["time"])
