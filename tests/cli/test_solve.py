import csv
import json

import pytest

from matcher.cli.main import build_app
from matcher.errors import MatcherError
from tests.real_kafka import run

MARKET = {
    "market": "shop",
    "tasks": [{"id": "=SUM(A1)\x1b[2J", "capacity": 2, "weights": {"sql": 4, "[red]law": 1}}],
    "workers": [{"id": "@analyst", "skills": ["sql"], "rate": 2.4}],
}


@pytest.fixture
def market(tmp_path):
    path = tmp_path / "shop.json"
    path.write_text(json.dumps(MARKET))
    return path


def test_json_is_one_document_on_standard_output_and_the_same_in_the_file(market, tmp_path):
    result = run("solve", market, "--method", "exact", "--json", "--out", tmp_path / "teams.json")
    task = MARKET["tasks"][0]["id"]
    assert json.loads(result.stdout) == {
        "market": "shop",
        "method": "exact",
        "utility": 4,
        "bound": 4,
        "gap": 0,
        "assignments": [{"task": task, "worker": "@analyst", "copy": 1}],
        "shortfalls": [{"task": task, "skill": "[red]law", "weight": 1, "reason": "nobody_has_it"}],
        "format": 1,
        "vacancies": [{"task": task, "empty": 1, "capacity": 2, "reason": "not_chosen"}],
        "worst": {"task": task, "utility": 4},
    }
    assert (tmp_path / "teams.json").read_text() == result.stdout
    assert "1 of 1 are not whole" in result.stderr


def test_names_stay_text_in_the_summary_and_in_csv(market, tmp_path):
    result = run("solve", market, "--out", tmp_path / "teams.CSV")
    assert "this allocation is optimal" in result.stdout
    assert all(
        text in result.stdout for text in ("[red]law", "\\x1b[2J", "no worker has the skill")
    )
    assert list(csv.reader((tmp_path / "teams.CSV").read_text().splitlines())) == [
        ["task", "worker", "copy"],
        ["'=SUM(A1)\x1b[2J", "'@analyst", "1"],
    ]


def test_a_users_utility_is_named_on_the_command_line(market):
    market.write_text(json.dumps(MARKET | {"utility": "mine"}))
    result = run("solve", market, "--utility", "mine=matcher.model.utility:diversity", "--json")
    assert json.loads(result.stdout)["utility"] == pytest.approx(8**0.5)


@pytest.mark.parametrize(
    ("out", "message"),
    [("shop.json", "is an input"), ("no/a.csv", "folder that exists"), ("a.xlsx", "CSV or JSON")],
)
def test_a_destination_that_cannot_serve_is_refused_before_solving(market, out, message):
    result = run("solve", market, "--out", market.parent / out)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert json.loads(market.read_text()) == MARKET


def test_roles_and_their_empty_slots_are_in_every_output(market, tmp_path):
    roles = [
        {"id": "waiter", "capacity": 2, "value": 10},
        {"id": "[red]lead", "value": 25, "requires": ["licence"]},
    ]
    tasks = [{"id": "wedding", "roles": roles}, {"id": "errand", "value": 1}]
    workers = [{"id": "ann", "skills": ["waiter"], "capacity": 3}]
    market.write_text(json.dumps(MARKET | {"edition": 2, "tasks": tasks, "workers": workers}))
    shown = run("solve", market, "--out", tmp_path / "teams.csv").stdout
    assert "empty slots  2, in 1 of 2 tasks" in shown
    assert "wedding: [red]lead" in shown
    assert (tmp_path / "teams.csv").read_text().splitlines() == [
        "task,worker,copy,role",
        "wedding,ann,1,waiter",
        "errand,ann,1,",
    ]
    document = json.loads(run("solve", market, "--json").stdout)
    assert document["assignments"] == [
        {"task": "wedding", "worker": "ann", "copy": 1, "role": "waiter"},
        {"task": "errand", "worker": "ann", "copy": 1},
    ]
    assert document["vacancies"][1] == {
        "task": "wedding",
        "empty": 1,
        "capacity": 1,
        "reason": "not_eligible",
        "role": "[red]lead",
    }


def tables(folder, tasks, workers, edition=1):
    (folder / "tasks.csv").write_text(tasks)
    (folder / "workers.csv").write_text(workers)
    (folder / "settings.csv").write_text(f"setting,value\nedition,{edition}\n")
    return folder


def solved(capsys, *arguments):
    """In this process: what `solve` prints, and the error with which it ends, if any."""
    try:
        build_app()(["solve", *map(str, arguments)], standalone_mode=False)
    except MatcherError as error:
        return capsys.readouterr().out, str(error)
    return capsys.readouterr().out, None


THREE_WORKERS = "id,capacity,skills\nida,2,ml\nli,2,ml\nsam,2,ml\n"


def test_empty_slots_are_mentioned_in_edition_1_with_the_way_to_fill_them(tmp_path, capsys):
    market = tables(tmp_path, "id,capacity,skills\na,3,ml\nb,3,ml\n", THREE_WORKERS)
    shown, _ = solved(capsys, market)
    assert "empty slots  4, in 2 of 2 tasks" in shown
    assert "set a minimum (edition 2)" in shown


def test_three_reviews_a_paper_can_be_asked_for(tmp_path, capsys):
    market = tables(tmp_path, "id,capacity,minimum,skills\na,3,3,ml\nb,3,3,ml\n", THREE_WORKERS, 2)
    shown, error = solved(capsys, market)
    assert error is None
    assert "assignments  6, to 2 of 2 tasks\n  empty slots  none" in shown


@pytest.mark.parametrize("method", ["improved", "exact"])
def test_ties_do_not_pile_up_on_one_worker(tmp_path, capsys, method):
    tasks = "id,capacity,skills\na,1,ml\nb,1,ml\nc,1,ml\n"
    market = tables(tmp_path, tasks, THREE_WORKERS.replace("2", "3"))
    assert "loads        every worker has 1 task\n" in solved(capsys, market, "--method", method)[0]


def test_minimums_that_cannot_be_met_give_a_partial_result_the_reason_and_exit_1(tmp_path):
    tasks = "id,capacity,minimum,skills\na,3,3,ml\nb,4,4,ml\n"
    (tmp_path / "market").mkdir()
    market = tables(tmp_path / "market", tasks, THREE_WORKERS, 2)
    result = run("solve", market, "--out", tmp_path / "teams.csv")
    assert result.returncode == 1
    assert len((tmp_path / "teams.csv").read_text().splitlines()) == 1 + 6
    assert (
        'For the task "b" it takes 4 assignments, but 3 workers ("ida", "li", "sam")'
        in result.stderr
    )


def test_fair_says_what_it_cost(market, capsys):
    tasks = [{"id": name, "value": 1} for name in "ab"]
    workers = [
        {"id": "star", "skills": [], "scores": {"a": 1, "b": 0.3}},
        {"id": "other", "skills": [], "scores": {"a": 0.6, "b": 0}},
    ]
    market.write_text(json.dumps(MARKET | {"edition": 2, "tasks": tasks, "workers": workers}))
    shown, _ = solved(capsys, market, "--fair")
    assert 'worst task   "b", at 0.3\n' in shown
    assert "cost 0.1 of 1.00 (10.00%); the worst task was at 0 before" in shown
