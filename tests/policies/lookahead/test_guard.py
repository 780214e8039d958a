"""The rollout and the guard, by enumerating every sequence of arrivals on tiny markets."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.markets import generated
from matcher.engine import Engine, prepare
from matcher.model.events import Arrival
from matcher.model.market import COVERAGE, DIVERSITY, Market, Member, Task, WorkerType
from matcher.model.utility import team_value
from matcher.policies.lookahead.rollout import rollout_value
from tests.playing import planned, run_through, star, tiny

MARKETS = [
    *(tiny(seed) for seed in range(4)),
    *(tiny(seed, capacities=(None, 2)) for seed in range(4, 6)),
    *(tiny(seed, utility=DIVERSITY) for seed in range(6, 9)),
    star(4),
]


def enumerated_rollout(plan, teams, left):
    """Rounding's expected utility to come, where a repeated type spends a slot. No formula."""
    market, total = plan.market, 0.0
    for number, task in enumerate(market.tasks):
        offers = [
            (Member(market.workers[j].id, market.workers[j].skills), x / plan.horizon)
            for i, j, x in zip(plan.flows.task, plan.flows.worker, plan.flows.x, strict=True)
            if i == number
        ]

        @cache
        def final(team, left, task=task, offers=offers):
            if left == 0 or len(team) == task.capacity:
                return team_value(market.utility, task, team)
            missed = 1 - sum(chance for _, chance in offers)
            joined = sum(chance * final((*team, member), left - 1) for member, chance in offers)
            return joined + missed * final(team, left - 1)

        team = tuple(seat.member for seat in teams.get(task.id, ()))
        total += final(team, left) - final(team, 0)
    return total


def every_run(prepared, length):
    plan = prepared.plan
    for types in itertools.product(range(len(plan.rates)), repeat=length):
        chance = math.prod(plan.rates[j] / plan.horizon for j in types)
        yield chance, run_through(prepared, [plan.market.workers[j].id for j in types])[0]


def hostile(plan, kind):
    prepared = prepare(plan)
    values = prepared.policy.values
    tables = values.tables[len(values.times) :]
    tables[:] = {
        "hoards": np.arange(len(tables)) * 1e3,  # more slots always look priceless
        "squanders": -np.arange(len(tables)) * 1e3,
        "random": np.random.default_rng(0).normal(0, 10, len(tables)),
    }[kind]
    return prepared


def expected_utility(prepared):
    runs = every_run(prepared, prepared.plan.horizon)
    return sum(chance * engine.figures().utility for chance, engine in runs)


@pytest.mark.parametrize("market", MARKETS)
def test_the_rollout_formula_equals_enumeration(market):
    prepared = prepare(planned(market))
    for length in range(3):
        for _, engine in every_run(prepared, length):
            teams = engine.snapshot().teams
            for left in range(5):
                assert rollout_value(engine._driver.board, left) == pytest.approx(
                    enumerated_rollout(prepared.plan, teams, left), abs=1e-10
                )


@pytest.mark.parametrize("kind", ["hoards", "squanders", "random"])
@pytest.mark.parametrize("market", MARKETS)
def test_utility_less_slack_averages_the_floor_exactly_whatever_the_tables_say(market, kind):
    plan = planned(market)
    ends = [(p, engine.figures()) for p, engine in every_run(hostile(plan, kind), plan.horizon)]
    assert Engine(prepare(plan)).figures().slack > 0
    assert sum(p * (end.utility - end.slack) for p, end in ends) == pytest.approx(plan.floor)
    assert sum(p * end.utility for p, end in ends) >= plan.floor


def test_without_the_guard_hostile_tables_do_fall_below_the_floor():
    plan = planned(tiny(0, capacities=(1,)))
    assert expected_utility(hostile(replace(plan, floor=None), "hoards")) < plan.floor / 2


@pytest.mark.parametrize("capacity", [900, 1100, None])
def test_the_rollout_holds_where_a_binomial_term_underflows(capacity):
    skills = [f"s{k}" for k in range(1400)]
    workers = tuple(WorkerType(skill, (skill,), rate=2) for skill in skills)
    market = Market("wide", (Task("t", capacity, dict.fromkeys(skills, 1.0)),), workers, COVERAGE)
    prepared = prepare(planned(market))
    plan, random = prepared.plan, np.random.default_rng(0)
    x = np.array(plan.flows.x)
    joined = np.minimum(
        random.binomial(plan.horizon, x.sum() / plan.horizon, 300), capacity or 9999
    )
    sampled = np.mean([len(set(random.choice(len(x), n, p=x / x.sum()))) for n in joined])
    board = Engine(prepared)._driver.board
    assert rollout_value(board, plan.horizon) == pytest.approx(sampled, rel=0.005)


def test_with_ample_slack_one_draw_stands_in_for_the_mean_without_bias():
    market = generated("m", 12, 4, 12, 12, 0, slots=(2, 3))
    prepared = prepare(planned(market))

    def step(slack, arrival):
        state = Engine(prepared).snapshot()
        state.progress.slack = slack
        engine = Engine(prepared, state)
        engine.process([Arrival(arrival, "m", "w0")], [0])
        return engine.figures().slack - slack

    sampled = [step(1e6, f"a{k}") for k in range(1000)]
    assert step(5, "a0") == step(5, "a1")
    assert np.std(sampled) > 0.01
    assert np.mean(sampled) == pytest.approx(step(5, "a0"), abs=4 * np.std(sampled) / 1000**0.5)
