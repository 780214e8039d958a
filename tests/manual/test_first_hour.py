"""The pages that a newcomer follows do what they show."""

import json
import shlex
from itertools import product

import pytest
from typer.testing import CliRunner

import matcher
from matcher.cli.main import build_app
from tests.deploy.pages import ROOT, blocks, follow


def assert_shown(page, printed, language="text"):
    lines = [line.split() for line in printed.splitlines()]
    shown = [line for _, block in blocks(page, language) for line in block.splitlines()]
    assert shown
    assert [line for line in shown if line.split() not in lines] == [], printed


def test_the_tutorial_leads_from_two_spreadsheets_to_an_accepted_offer(kafka):
    (kafka.folder / "examples").symlink_to(ROOT / "examples")
    assert_shown("tutorial.md", follow("tutorial.md", kafka, ("pip install", "matcher broker")))
    tables = "".join(path.read_text() for path in (kafka.folder / "last-month").iterdir())
    assert_shown("tutorial.md", tables, "csv")
    assert (kafka.folder / "agency.html").exists()
    assert not kafka.read("dead-letters")


@pytest.mark.soak
def test_the_readmes_three_steps_end_in_the_decision_that_it_shows(kafka):
    (kafka.folder / "examples").symlink_to(ROOT / "examples")
    decision = follow("../README.md", kafka, ("make demo",)).splitlines()[-1]
    ((_, shown),) = blocks("../README.md", "json")
    assert json.loads(decision) | {"plan": ""} == json.loads(shown) | {"plan": ""}


@pytest.mark.parametrize("page", ["recipes/staffing.md", "recipes/couriers.md"])
def test_a_recipe_in_python_prints_what_it_shows(page, capsys):
    exec("\n".join(code for _, code in blocks(page, "python")), {})
    assert_shown(page, capsys.readouterr().out)


@pytest.mark.parametrize("page", ["recipes/panels.md", "simulation.md"])
def test_a_page_of_commands_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, code in blocks(page, "json"):
        matcher.load_market(json.loads(code))
    printed = ""
    for line in "".join(code for _, code in blocks(page, "sh")).splitlines():
        result = CliRunner().invoke(build_app(), shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed += result.output
    assert_shown(page, printed)


def test_the_figures_on_the_page_of_concepts_are_those_of_its_market():
    market = matcher.load_market(json.loads(blocks("concepts.md", "json")[0][1]))
    plan = matcher.make_plan(market)
    assert (plan.bound, plan.floor) == pytest.approx((9.14, 5.30), abs=0.005)
    assert matcher.Matcher(plan).explain({"type": "trainee"}).tasks[0].kept == pytest.approx(
        8.6, abs=0.05
    )
    for trainees, last in [*product(range(9), ["chef"]), (9, "trainee")]:
        live = matcher.Matcher(plan)
        kinds = ["trainee"] * trainees + [last]
        reasons = [
            live.decide({"id": f"a{n}", "type": kind}).reason for n, kind in enumerate(kinds)
        ]
        assert reasons == ["held_for_better"] * trainees + [None]
