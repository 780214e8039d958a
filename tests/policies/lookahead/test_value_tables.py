"""The value tables, against a plain program that takes one arrival at a time."""

from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.markets import generated
from matcher.engine import prepare
from matcher.model.events import TaskOpened
from matcher.model.market import Market, Task, WorkerType
from matcher.simulation.comparison import compare
from tests.playing import Player, planned, run_through, star, tasks_of


def plain_values(plan, task):
    @cache
    def value(unmet, slots, left):
        if not (slots and left):
            return 0.0
        total = kept = value(unmet, slots, left - 1)
        for worker, rate, price in zip(plan.market.workers, plan.rates, plan.prices, strict=True):
            gain = sum(task.weights[skill] for skill in unmet & set(worker.skills))
            taken = gain - price + value(unmet - set(worker.skills), slots - 1, left - 1)
            total += rate / plan.horizon * max(0, taken - kept)
        return total

    return value


@pytest.mark.parametrize("seed", range(3))
def test_a_table_by_subset_holds_the_tasks_own_program(seed):
    market = generated("m", 1, 8, None, 12, seed, skills_per_task=4, skills=8, slots=(3, 3))
    market = replace(market, workers=(*market.workers, WorkerType("idle", ("other",), rate=140)))
    plan = replace(planned(market), prices=(0.1, 0.3, 0.0) * 3)
    values, task = prepare(plan).policy.values, market.tasks[0]
    table = values.tables[len(values.times) : (1 + 3 * 16) * len(values.times)].reshape(3, 16, -1)
    plain = plain_values(plan, task)
    for left in (10, 50, 150):
        for slots, shape in np.ndindex(3, 16):
            unmet = frozenset(s for bit, s in enumerate(task.weights) if shape >> bit & 1)
            stored = np.interp(left, values.times, table[slots, shape])
            assert stored == pytest.approx(plain(unmet, slots + 1, left), rel=0.04, abs=0.005)


@pytest.mark.parametrize("skills", [4, 20])
def test_no_value_passes_a_tasks_whole_weight_however_busy_or_coarse(skills):
    market = generated("m", 1, 30, None, 10**7, 0, skills, 24, slots=(4, 4))
    plan = planned(market)
    plan = replace(plan, prices=(0.0,) * 30, resolution=replace(plan.resolution, times=3))
    whole = sum(market.tasks[0].weights.values())
    assert 0.5 * whole < prepare(plan).policy.values.tables.max() <= whole * (1 + 1e-6)


@pytest.mark.parametrize("budget", [16, 3_000, 60_000, 400_000])
def test_tables_stay_within_their_budget_by_storing_less(budget):
    market = generated("m", 60, 40, 15, 200, 1)
    assert prepare(planned(market, table_bytes=budget)).policy.values.tables.nbytes <= budget
    results = compare(market, ("lookahead", "greedy"), 5, hindsight=False, table_bytes=budget)
    assert results.policies[0].utility > results.policies[1].utility


@pytest.mark.parametrize("skills", [12, 25])
def test_tasks_with_many_skills_reach_nine_tenths_of_hindsight(skills):
    market = generated("m", 25, 100, 8, 150, skills, skills, 50, slots=(1, 6))
    assert compare(market, ("lookahead",), 6).policies[0].ratio_to_hindsight >= 0.90


def test_a_slot_is_held_for_a_better_worker_until_time_runs_out():
    _, decisions = run_through(prepare(planned(star())), ["w1"] * 100)
    assert decisions[0].reason == "held_for_better"
    assert any(decision.tasks for decision in decisions[90:])


@pytest.mark.parametrize("opened_live", [False, True])
def test_skills_that_are_no_type_are_scored_by_the_same_values(opened_live):
    task = Task("t", 1, {"rare": 1, "common": 0.1})
    workers = (WorkerType("good", ("rare",), rate=5), WorkerType("poor", ("common",), rate=5))
    player = Player(Market("m", () if opened_live else (task,), workers), "lookahead")
    if opened_live:
        player.send(TaskOpened, task)
    assert player.arrive(skills=("common", "juggling")).reason == "held_for_better"
    assert tasks_of(player.arrive(skills=("rare", "common"))) == ["t"]
