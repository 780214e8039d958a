import subprocess
import sys

import pytest

import matcher
from tests.deploy.pages import ROOT, blocks
from tests.playing import shop


def test_the_python_page_runs_and_shows_every_public_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for _, code in blocks("python.md", "python"):
        exec(code, namespace)
    assert [taken.task for taken in namespace["decision"].tasks] == ["site"]
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in matcher.__all__ if f"`{name}" not in page] == []
    assert all(getattr(matcher, name).__name__ == name for name in matcher.__all__)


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
