"""One example market under every policy, on the same arrivals."""

import random
import time
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import build_graph
from matcher.engine import Engine, prepare
from matcher.files.market.load import load_market
from matcher.model.events import Arrival, Decision
from matcher.model.plan import POLICIES, Plan
from matcher.planning.lp.online_lp import hindsight
from matcher.planning.planner import make_plan

OnDecision = Callable[[Decision], None]


class JobsDemo:
    """Each policy has its own copy of the market, so that they do not compete for slots."""

    def __init__(self, seed: int) -> None:
        self.market = market = load_market("example:jobs")
        rates = [worker.rate for worker in market.workers]
        drawn = random.Random(seed).choices(range(len(rates)), rates, k=market.horizon)
        self.hindsight = hindsight(
            build_graph(market), np.bincount(drawn, minlength=len(rates)).astype(float)
        )
        self.plans: list[Plan] = [
            make_plan(replace(market, name=f"{market.name}-{policy}"), policy, seed=seed)
            for policy in POLICIES
        ]
        self.arrivals = [
            Arrival(f"a{number}", plan.market.name, market.workers[worker].id)
            for number, worker in enumerate(drawn, 1)
            for plan in self.plans
        ]

    def run_in_process(self, on_decision: OnDecision) -> None:
        engines = {plan.market.name: Engine(prepare(plan)) for plan in self.plans}
        for arrival in self.arrivals:
            for record in engines[arrival.market].process([arrival], [time.time()]).records():
                if isinstance(record, Decision):
                    on_decision(record)
