import subprocess
import sys

import pytest

import matcher
from tests.deploy.pages import blocks
from tests.playing import shop


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for _, code in blocks("python.md", "python"):
        exec(code, namespace)
    assert [taken.task for taken in namespace["decision"].tasks] == ["site"]


def test_a_saved_plan_loads_as_it_was_and_a_failure_keeps_the_file(tmp_path):
    plan, path = matcher.make_plan(shop(), "greedy"), tmp_path / "plan.json"
    matcher.save_plan(plan, path)
    with pytest.raises(matcher.InputError, match="not solved"):
        matcher.save_plan(matcher.Plan(market=shop(), policy="greedy"), path)
    with pytest.raises(matcher.InputError, match="cannot be written"):
        matcher.save_plan(plan, tmp_path / "absent" / "plan.json")
    assert matcher.load_plan(path) == plan


def test_a_replan_covers_the_tasks_that_opened_and_keeps_the_teams():
    plan = matcher.make_plan(shop())
    live = matcher.Matcher(plan)
    live.decide({"id": "a", "type": "backend"})
    task = {"id": "new", "capacity": 1, "weights": {"sql": 9}}
    live.apply({"event": "task_opened", "id": "e", "task": task})
    newer = matcher.replan(plan, live.snapshot())
    assert newer.market.tasks[-1].id == "new"
    assert newer.horizon == plan.horizon - 1
    resumed = matcher.Matcher(newer, live.snapshot())
    assert resumed.utility == live.utility > 0
    with pytest.raises(matcher.InputError, match="Pass the plan that its Matcher was made with"):
        matcher.replan(plan, resumed.snapshot())


def test_times_as_text_mean_in_python_what_they_do_in_a_file():
    task = {"id": "t", "value": 1, "starts": "2030-05-17T17:00+02:00", "ends": "17 May 2030 23:00"}
    window = {"start": "2030-05-17", "end": "2030-05-18"}
    read = matcher.load_market({"market": "m", "edition": 2, "tasks": [task], "window": window})
    built = matcher.Market("m", (matcher.Task(**task),), edition=2, window=matcher.Window(**window))
    assert matcher.make_plan(built, "greedy").market == read
    assert read.tasks[0].span == (1905260400, 1905289200)


def test_a_matcher_carries_on_from_its_snapshot_and_keeps_releases_past_an_error():
    plan = matcher.make_plan(shop(accept_within=10), "greedy")
    first = matcher.Matcher(plan)
    first.decide({"id": "a", "type": "backend"}, time=100)
    second = matcher.Matcher(plan, first.snapshot())
    assert second.utility == 5
    with pytest.raises(matcher.InputError, match="holds no slot"):
        second.apply({"event": "accepted", "id": "e", "arrival": "a", "task": "site"}, time=111)
    assert [released.reason for released in second.take_releases()] == ["expired"]
    assert second.take_releases() == []


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (shop(tasks=(matcher.Task("t", 1, {"a": float("nan")}),)), r"tasks\[0\]\.weights"),
        (shop(tasks=(matcher.Task("t", 1, {}),) * 2), r'tasks\[1\]: the id "t" is already taken'),
        (shop(tasks=(matcher.Task("t", 1, {}, deadline="soon"),)), r"tasks\[0\]\.deadline.*soon"),
    ],
)
def test_a_market_built_in_python_is_checked_like_a_file(market, message):
    with pytest.raises(matcher.InputError, match=message):
        matcher.make_plan(market)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import matcher.cli.main as m; m.build_app()", ["numpy", "cvxpy", "faust", "aiokafka"]),
        ("from matcher import Matcher", ["cvxpy", "faust"]),
    ],
)
def test_heavy_libraries_load_only_where_they_are_used(code, absent):
    probe = f"{code}; import sys; print(*(name for name in {absent} if name in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).split() == []
