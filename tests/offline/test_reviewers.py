"""Markets of scores, too large for brute force, and what is said about them."""

import numpy as np
import pytest
from msgspec.structs import astuple, replace
from scipy.optimize import linprog

import matcher
from matcher import Bounds, InputError, Market, Place, Role, Task, WorkerType
from matcher.eligibility.offline_graph import offline_graph
from matcher.model import limits
from matcher.offline.alternates import alternates, teams
from matcher.offline.priced.pair_lp import PairLP
from tests.planning.jobs import shift
from tests.planning.small import OWN
from tests.shared_data import shared


def paper(name, size=1, **fields):
    return Task(name, size, value=1.0, minimum=size, **fields)


def reviewer(name, capacity=1, **fields):
    return WorkerType(name, fields.pop("skills", ()), capacity, **fields)


def conference(tasks, workers, **settings):
    settings = {"edition": 2, "unscored_eligible": True} | settings
    return Market("conference", tuple(tasks), tuple(workers), **settings)


def from_matrix(scores, size=3, least=1, most=4):
    """Papers are rows. 0 is no score, and NaN a conflict."""
    workers = (
        reviewer(
            f"r{j}",
            most,
            minimum=least,
            scores={f"p{i}": s for i, s in enumerate(column.tolist()) if abs(s) > 0},
            exclude=tuple(f"p{i}" for i in np.flatnonzero(np.isnan(column))),
        )
        for j, column in enumerate(scores.T)
    )
    return conference((paper(f"p{i}", size) for i in range(len(scores))), workers)


def contested(papers, seed, density=0.3):
    """All papers want the same few reviewers."""
    random = np.random.default_rng(seed)
    fame = random.random(papers) ** 2
    scores = (0.3 * random.random((papers, papers)) + fame) * (
        random.random((papers, papers)) < density
    )
    return np.where(random.random(scores.shape) < 0.05, np.nan, scores)


def pairs_of(allocation):
    return {(seat.task, seat.worker) for seat in allocation.assignments}


@pytest.mark.parametrize("density", [0.05, 0.3, 1])
def test_pricing_finds_the_optimum_of_the_lp_over_all_pairs(density):
    scores = contested(60, 1, density)
    rows, columns = np.kron(np.eye(60), np.ones(60)), np.tile(np.eye(60), 60)
    whole = linprog(
        -np.nan_to_num(scores).ravel(),
        np.vstack([columns, -columns]),
        [4] * 60 + [-1] * 60,
        rows,
        [3] * 60,
        [(0, int(allowed)) for allowed in ~np.isnan(scores).ravel()],
    )
    allocation = matcher.solve(from_matrix(scores))
    assert (allocation.utility, allocation.gap) == (pytest.approx(-whole.fun), 0)
    earned = sum(scores[int(task[1:]), int(worker[1:])] for task, worker in pairs_of(allocation))
    assert earned == pytest.approx(allocation.utility)


def test_with_no_time_the_minimums_are_still_met_and_the_bound_holds():
    market = from_matrix(contested(60, 1))
    hurried = matcher.solve(market, time_limit=1e-9)
    assert (len(hurried.assignments), hurried.unmet) == (180, ())
    assert hurried.utility <= matcher.solve(market).utility <= hurried.bound + 1e-9


def test_aamas_is_solved_to_its_optimum_with_one_paper_at_0():
    settings = {"team size": "3", "min load": "1", "max load": "4"}
    market = matcher.load_market(shared("public-data/bids/aamas-2021.csv"), settings=settings)
    allocation = matcher.solve(market)
    assert (allocation.utility, allocation.gap, allocation.unmet) == (1536.5, 0, ())
    totals = [sum(score for _, score in team) for team in teams(market, allocation).values()]
    assert totals.count(0) == 1


def test_pairs_without_a_score_are_not_stored_and_count_toward_no_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EDGES", 10)
    scores = np.zeros((200, 200))
    scores[0, 0] = 1
    market = from_matrix(scores, least=0)
    assert len(offline_graph(market).edge_task) == 1
    allocation = matcher.solve(market)
    loads = np.unique([seat.worker for seat in allocation.assignments], return_counts=True)[1]
    assert (allocation.utility, loads.tolist()) == (1, [3] * 200)


def test_every_rule_still_bars_a_pair_without_a_score():
    lyon, paris = Place(45.76, 4.83), Place(48.86, 2.35)
    task = paper("p", 9, requires=("phd",), where={"years": Bounds(min=3)}, place=lyon)
    able = {"skills": ("PhD",), "attributes": {"years": 5}}
    changes = {
        "able": {},
        "near": {"place": lyon, "radius_km": 5},
        "far": {"place": paris, "radius_km": 5},
        "young": {"attributes": {"years": 1}},
        "unskilled": {"skills": ()},
        "conflicted": {"exclude": ("p",)},
        "elsewhere": {"tasks": ()},
        "forced": {"skills": (), "tasks": (), "forced": ("p",)},
    }
    market = conference([task], (reviewer(name, **able | own) for name, own in changes.items()))
    allocation = matcher.solve(market)
    assert [seat.worker for seat in allocation.assignments] == ["able", "near", "forced"]
    assert allocation.vacancies[0].reason == "not_eligible"


def test_a_score_below_0_is_taken_only_where_a_minimum_needs_it():
    workers = [reviewer("loath", scores={"p": -9}), reviewer("cool", scores={"p": -1})]
    task = Task("p", 3, value=1.0, minimum=2)
    allocation = matcher.solve(conference([task], [*workers, reviewer("silent")]))
    assert (pairs_of(allocation), allocation.utility) == ({("p", "cool"), ("p", "silent")}, -1)


def test_scores_and_topics_count_together():
    task = paper("p", 2, weights={"db": 1, "law": 1})
    topics = {"best": ("db", 0.9), "second": ("db", 0.8), "lawyer": ("law", 0.1)}
    workers = [reviewer(name, skills=(t,), scores={"p": s}) for name, (t, s) in topics.items()]
    allocation = matcher.solve(conference([task], workers))
    assert (pairs_of(allocation), allocation.utility) == ({("p", "best"), ("p", "lawyer")}, 3)


def test_without_the_milp_fair_still_lifts_the_worst_paper_most_of_the_way(monkeypatch):
    monkeypatch.setattr(PairLP, "branch", lambda *_: (None, np.inf))
    market = from_matrix(contested(80, 2))
    plain, fair = matcher.solve(market), matcher.solve(market, fair=True)
    assert astuple(fair.before_fair) == pytest.approx((plain.utility, plain.worst.utility))
    mean = plain.utility / 80  # no worst paper can be above it
    assert plain.worst.utility < 0.6 * mean < 0.8 * mean < fair.worst.utility
    assert (len(pairs_of(fair)), fair.unmet) == (240, ())


def test_a_paper_that_nobody_wants_does_not_stop_fair_from_lifting_the_next():
    scores = np.array([[0, 0, 0], [1, 0.6, 0], [0.3, 0, 0]])
    market = from_matrix(scores, size=1, least=0, most=1)
    assert matcher.solve(market).utility == 1
    assert pairs_of(matcher.solve(market, fair=True)) == {("p0", "r2"), ("p1", "r1"), ("p2", "r0")}


def test_a_small_bottleneck_is_named_among_many_tasks():
    scores = np.random.default_rng(0).random((50, 60))
    scores[[7, 9], 3:] = np.nan
    market = from_matrix(scores, size=2, least=0, most=3)
    scarce = [replace(worker, capacity=1) for worker in market.workers[:3]]
    allocation = matcher.solve(replace(market, workers=(*scarce, *market.workers[3:])))
    assert list(map(astuple, allocation.bottlenecks)) == [
        ("tasks", ["p7", "p9"], ["r0", "r1", "r2"], 4, 3)
    ]
    assert len(allocation.assignments) == 99


def test_a_general_shortage_is_shared_out_and_named_once():
    allocation = matcher.solve(from_matrix(contested(60, 3, 1), most=2))
    assert [each.missing for each in allocation.unmet] == [1] * 60
    assert [(each.needed, each.possible) for each in allocation.bottlenecks] == [(180, 120)]


def test_loads_are_evened_along_chains_under_coverage():
    tasks = tuple(Task(f"t{i}", 1, {skill: 1}) for i, skill in enumerate("aaaabbbbcccc"))
    skills = [("a", "b", "c"), ("a", "b"), ("a",), ("b", "c")]
    workers = tuple(WorkerType(f"w{j}", has, 12) for j, has in enumerate(skills))
    for seed in range(4):
        seats = matcher.solve(Market("m", tasks, workers), seed=seed).assignments
        assert np.unique([seat.worker for seat in seats], return_counts=True)[1].tolist() == [3] * 4


def test_alternates_are_the_best_who_have_no_conflict_and_are_not_on_the_team():
    workers = [
        reviewer("chosen", scores={"p": 0.9}),
        reviewer("conflicted", scores={"p": 1}, exclude=("p",)),
        reviewer("loath", scores={"p": -1}),
        reviewer("busy", scores={"q": 1}),
        reviewer("idle"),
        reviewer("second", scores={"p": 0.5}),
    ]
    market = conference([paper("p"), paper("q")], workers)
    allocation = matcher.solve(market)
    ranked = [("second", 0.5), ("idle", 0), ("busy", 0), ("loath", -1)]
    assert teams(market, allocation) == {"p": [("chosen", 0.9)], "q": [("busy", 1)]}
    for count in (0, 2, 9):
        assert alternates(market, allocation, count)["p"] == ranked[:count]


FORCED = [reviewer(name, 2, forced=("p",)) for name in "ab"]
BOTH = reviewer("a", 2, forced=("p", "q"))


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (conference([paper("p")], FORCED), '"p" has fewer slots than the 2 forced on it'),
        (conference([shift(t, 0, 1, value=1) for t in "pq"], [BOTH]), '"p" and "q", which overlap'),
        (conference([paper("p")], [BOTH]), 'forced names "q", which is not a task'),
        (conference([paper("p"), paper("q")], [BOTH], worker_limit=1), "forced on 2 tasks"),
        (conference([paper("p")], [replace(FORCED[0], exclude=("p",))]), "forced and excluded"),
        (conference([paper("p")], [replace(FORCED[0], rate=2)]), "its rate is 2"),
        (conference([Task("p", 1, value=1, minimum=2)], []), "minimum of 2 is above its capacity"),
        (conference([], [reviewer("a", minimum=2)]), "minimum of 2 is above its capacity"),
        (conference([], [reviewer("a", 2, minimum=2)], worker_limit=1), "above the market's"),
        (conference([Task("p", roles=(Role("r", value=1),), minimum=1)], []), "Move that"),
        (conference([], [reviewer("a", quality=2)]), "Remove its quality"),
        (conference([], [], cost_per_km=1), "Remove cost_per_km"),
        (conference([paper("p")], [], utility=OWN), "does not work with unscored_eligible"),
        (conference([], [], edition=1), "unscored_eligible needs edition 2"),
        (conference([], [reviewer("a", scores={"p": -1})], unscored_eligible=False), "is -1"),
        (conference([paper("p", 10**9)], [reviewer("a", rate=1e9)]), "more than 5,000,000"),
    ],
)
def test_what_contradicts_itself_is_refused(market, message):
    with pytest.raises(InputError, match=message):
        matcher.solve(market)


@pytest.mark.parametrize("fair", [False, True])
@pytest.mark.parametrize("tasks", [[], [paper("p", 0)], [paper("p", 10**9)]])
@pytest.mark.parametrize("workers", [[], [reviewer("a", 10**9, minimum=10**9)]])
def test_empty_sides_and_huge_minimums_give_a_partial_result(tasks, workers, fair):
    allocation = matcher.solve(conference(tasks, workers), fair=fair)
    seats = int(bool(workers and tasks and tasks[0].capacity))
    asked = sum(each.minimum for each in (*tasks, *workers))
    assert len(allocation.assignments) == seats
    assert sum(each.missing for each in allocation.unmet) == asked - 2 * seats


@pytest.mark.parametrize(
    ("task", "worker", "named"),
    [
        (paper("p"), reviewer("a"), 'the task "p" has a minimum'),
        (Task("p", roles=(Role("r", value=1, minimum=1),)), reviewer("a"), "has a minimum"),
        (Task("p", value=1), reviewer("a", minimum=1), 'the worker "a" has a minimum'),
        (Task("p", value=1), reviewer("a", forced=("p",)), "has a forced task"),
        (Task("p", value=1), reviewer("a"), "it has unscored_eligible"),
    ],
)
def test_planning_refuses_what_only_solve_can_honour(task, worker, named):
    market = conference([task], [worker], unscored_eligible="unscored" in named)
    for use in (matcher.make_plan, matcher.simulate):
        with pytest.raises(InputError, match=f"{named}, which only `solve`"):
            use(market)


def test_a_task_that_opens_live_may_have_no_minimum():
    live = matcher.Matcher(matcher.make_plan(Market("m", edition=2), "greedy"))
    task = {"id": "p", "value": 1, "minimum": 1}
    with pytest.raises(InputError, match="it has a minimum, which only `solve`"):
        live.apply({"id": "e", "event": "task_opened", "task": task})
