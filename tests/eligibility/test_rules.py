"""The compiled rules and their index, against the plain ones of the engine's model."""

import random

import numpy as np
import pytest

from matcher.eligibility.edges import list_types
from matcher.eligibility.graph import build_graph
from matcher.eligibility.index import file_worker, workers_near
from matcher.eligibility.listings import RoleListing
from matcher.eligibility.lone_pair import assess_pair
from matcher.eligibility.rules import FITS, RULES, judge
from matcher.model.market import Market, Task, WorkerType
from matcher.model.traits import Bounds, Place
from tests.engine.dispatch_model import fits, km

ANYWHERE = Market("m", edition=2)


def scattered(seed, centre, degrees):
    draw, skills = random.Random(seed), [f"s{k}" for k in range(60)]

    def place():
        lat, lon = (axis + draw.uniform(-degrees, degrees) for axis in centre)
        return (
            Place(max(-90, min(90, lat)), (lon + 180) % 360 - 180) if draw.random() < 0.9 else None
        )

    tasks = [
        Task(
            f"t{i}",
            weights=dict.fromkeys(draw.sample(skills, draw.choice([0, 2, 50])), 1),
            value=draw.choice([0, 5]),
            requires=tuple(draw.sample(skills[:4], draw.choice([0, 0, 1, 2]))),
            place=place(),
        )
        for i in range(150)
    ]
    workers = [
        WorkerType(
            f"w{j}",
            tuple(draw.sample(skills[:4], 2) + draw.sample(skills[4:], draw.choice([0, 3, 30]))),
            tasks=draw.choice([None, None, ("t1", "t2", "t3", "later")]),
            place=place(),
            radius_km=draw.choice([None, 0, 10 * degrees, 40 * degrees, 100 * degrees]),
        )
        for j in range(100)
    ]
    return Market("m", tuple(tasks), tuple(workers), edition=2)


@pytest.mark.parametrize(
    ("centre", "degrees"), [((45, 4), 0.02), ((0, 180), 0.5), ((90, 0), 1), ((-30, -70), 40)]
)
def test_the_index_finds_every_pair_from_either_side_even_at_a_pole_or_the_date_line(
    centre, degrees
):
    market = scattered(0, centre, degrees)
    allowed = {
        (i, j): [skill for skill in task.weights if skill in worker.skills]
        for j, worker in enumerate(market.workers)
        for i, task in enumerate(market.tasks)
        if fits(worker, task, None) and task.id in (worker.tasks or [task.id])
    }
    graph, needs = build_graph(market), [skill for task in market.tasks for skill in task.weights]
    met = [[needs[need] for need in graph.meets[[edge]].indices] for edge in range(len(allowed))]
    assert list(zip(graph.edge_task, graph.edge_worker, strict=True)) == list(allowed)
    assert met == list(allowed.values())

    roles, waiting, found = RoleListing(), list_types(market.workers), set()
    for j in range(waiting.count):
        file_worker(waiting, j)
    for task in market.tasks:
        i = roles.add(task, task)
        count, links = workers_near(waiting, roles, i), np.zeros(99, np.int32)
        near = waiting.index.found[:count].tolist()
        found |= {(i, j) for j in near if judge(roles, i, waiting, j, links, 0)[0] == FITS}
    assert found == set(allowed)


@pytest.mark.parametrize(
    ("condition", "passing"),
    [
        (4, [4, 4.0]),
        (True, [True]),
        ("4", ["4"]),
        ((1, "van"), [1, "van"]),
        (Bounds(min=4), [4, 4.0, 4.5]),
        (Bounds(1, 4, not_=4), [1]),
        (Bounds(not_=(4, "van", True)), [1, 4.5, "4", None]),
    ],
)
def test_a_condition_tells_numbers_text_and_booleans_apart_and_only_not_passes_a_missing_one(
    condition, passing
):
    task, values = (
        Task("t", value=1, where={"x": condition}),
        [1, 4, 4.0, 4.5, "4", "van", True, None],
    )
    workers = [WorkerType("w", (), attributes={"x": v} if v else {"y": 4}) for v in values]
    rules = [assess_pair(ANYWHERE, task, task, worker)[0] for worker in workers]
    assert [v for v, rule in zip(values, rules, strict=True) if rule == FITS] == passing
    assert {RULES[rule] for rule in rules if rule != FITS} == {"where"}


def test_distance_is_the_great_circle_and_its_cost_takes_no_more_than_the_value():
    lyon, paris = Place(45.76, 4.83), Place(48.86, 2.35)
    task, worker = Task("t", value=500, place=lyon), WorkerType("w", (), place=paris, quality=0.9)
    for cost, worth in ((1, 450 - km(lyon, paris)), (2, 0)):
        market = Market("m", edition=2, cost_per_km=cost)
        assert assess_pair(market, task, task, worker) == pytest.approx(
            (FITS, worth, km(lyon, paris))
        )
    assert km(lyon, paris) == pytest.approx(392, abs=1)
