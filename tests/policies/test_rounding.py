"""The three properties of dependent rounding, seen in the engine's decisions."""

import itertools
import math

import numpy as np
import pytest

from matcher.engine import Engine, prepare
from matcher.model.events import Arrival
from matcher.model.market import DIVERSITY, Market, Task, WorkerType
from matcher.model.plan import Flows, Plan
from tests.playing import Player, planned, run_through, shop, tasks_of

DRAWS = 8000
NOISE = 4.5 * math.sqrt(0.25 / DRAWS)


def draws(chances, seed):
    """Unbounded diversity tasks take every draw, so the decisions show the rounding itself."""
    count = len(chances)
    tasks = tuple(Task(str(i), None, {"s": 1}) for i in range(count))
    market = Market("m", tasks, (WorkerType("w", ("s",), capacity=count),), DIVERSITY)
    flows = Flows(tuple(range(count)), (0,) * count, tuple(chances))
    plan = Plan(market=market, policy="rounding", seed=seed, rates=(1.0,), flows=flows, prices=(0,))
    drawn = np.zeros((DRAWS, count), bool)
    for at, decision in enumerate(run_through(prepare(plan), ["w"] * DRAWS)[1]):
        drawn[at, list(map(int, tasks_of(decision)))] = True
    return drawn


@pytest.fixture(scope="module", params=range(6))
def rounded(request):
    random = np.random.default_rng(request.param)
    chances = random.choice([0, 1, *random.uniform(0, 1, 8)], 6)
    return chances, draws(chances.tolist(), request.param)


def test_each_edge_is_drawn_with_its_own_chance(rounded):
    chances, drawn = rounded
    assert drawn.mean(axis=0) == pytest.approx(chances, abs=NOISE)


def test_the_number_drawn_is_the_sum_of_the_chances_rounded_down_or_up(rounded):
    chances, drawn = rounded
    assert set(drawn.sum(axis=1)) <= {math.floor(chances.sum()), math.ceil(chances.sum())}


def test_edges_are_negatively_correlated(rounded):
    chances, drawn = rounded
    for size in (2, 3):
        for edges in map(list, itertools.combinations(range(len(chances)), size)):
            assert drawn[:, edges].all(axis=1).mean() <= chances[edges].prod() + NOISE
            assert (~drawn[:, edges]).all(axis=1).mean() <= (1 - chances[edges]).prod() + NOISE


def test_a_draw_depends_on_the_seed_and_the_arrivals_id_alone():
    def first_decisions(seed, earlier):
        prepared, found = prepare(planned(shop(), "rounding", seed=seed)), []
        for number in range(40):
            events = [Arrival(f"x{k}", "shop", "cook") for k in range(earlier)]
            events.append(Arrival(f"a{number}", "shop", "backend"))
            found.append(
                tasks_of(Engine(prepared).process(events, [0] * len(events)).records()[-1])
            )
        return found

    assert first_decisions(1, earlier=0) == first_decisions(1, earlier=3) != first_decisions(2, 0)


def test_an_edge_is_matched_once_under_coverage_and_the_rest_say_why_not():
    player = Player(shop(), "rounding")
    decisions = [player.arrive("backend") for _ in range(60)]
    assert sum(len(decision.tasks) for decision in decisions) == 1
    assert {decision.reason for decision in decisions} <= {None, "not_drawn", "nothing_to_add"}


def test_skills_that_are_no_type_are_matched_on_their_gain():
    decision = Player(shop(), "rounding").arrive(skills=("python", "design"))
    assert (decision.type, tasks_of(decision)) == (None, ["site"])
