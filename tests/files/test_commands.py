import json

import pytest
from msgspec.structs import astuple, replace

from matcher.files.market.load import example_names, load_market
from matcher.files.market.review import review
from matcher.files.market.starter import market_json, write_starter
from tests.files.samples import DISPATCH, MARKET, TASKS, WORKERS, folder, refusal
from tests.real_kafka import run


@pytest.mark.parametrize("name", example_names())
@pytest.mark.parametrize("form", ["new.json", "new.xlsx", "deep/new"])
def test_init_writes_each_example_faithfully_and_only_once(tmp_path, name, form):
    example = load_market(f"example:{name}")
    write_starter(example, tmp_path / form)
    assert "already" in refusal(tmp_path / form, lambda path: write_starter(MARKET, path))[0]
    assert load_market(tmp_path / form) == replace(example, name="new", edition=2)
    assert review(tmp_path / form, 0).warnings == []


def test_a_new_market_passes_the_check(tmp_path):
    assert run("init", tmp_path / "mine").returncode == 0
    found = json.loads(run("check", tmp_path / "mine", "--json").stdout)
    assert [table["read_as"] for table in found.pop("tables")] == ["settings", "tasks", "workers"]
    assert found == {
        "ok": True,
        "problems": [],
        "warnings": [],
        "unread": [],
        "unscored_eligible": False,
        "market": "mine",
        "size": {"tasks": 3, "worker_types": 5, "edges": 7, "horizon": 20},
    }


def test_check_lists_every_problem_with_unknown_utilities_and_exits_with_2(tmp_path):
    path = folder(
        tmp_path, tasks=TASKS.replace("1.5", "\x1b[2J"), settings="setting,value\nutility,mine\n"
    )
    result = run("check", path, "--json")
    assert result.returncode == 2
    assert json.loads(result.stdout)["problems"] == result.stderr.splitlines()
    weight, utility = result.stderr.splitlines()
    assert 'tasks.csv, row 2: the weight of "python" is "\\u001b[2J"' in weight
    assert 'shop: The utility "mine" is not known' in utility


def test_check_warns_of_what_is_probably_not_meant(tmp_path):
    tasks = "id,capacity,skills,deadline\n007,1,python|desing,\nsite,1,design|café,1990-01-01\n"
    path = folder(tmp_path, tasks=tasks + "alone,1,law,\n", workers=WORKERS + "cook,soup\n")
    found = review(path, 1e9)
    assert found.ok
    assert [warning.split(". ")[0] for warning in found.warnings] == [
        'Nobody has the skill "desing", which "007" needs',
        'Nobody has the skill "law", which "alone" needs',
        'Nobody can take the task "alone"',
        'Nobody with the skill "café" may take "site".',
        'The worker type "cook" can take no task.',
        'The deadline of "site" has passed, so a live market would close it.',
    ]
    assert found.warnings[0].endswith('Is it "design"?')


@pytest.mark.parametrize(
    ("old", "new", "warnings"),
    [
        ("", "", []),
        (
            '"requires": ["licence"]',
            '"requires": ["license"]',
            [
                'Nobody has the skill "license", which "van" needs. Is it "licence"?',
                'Nobody can take the task "van". Check its requires, where, and the workers',
            ],
        ),
        (
            '"rating": {',
            '"Rating": {',
            [
                'on which the role "lead" of "gala" has a condition. Is it "rating"?',
                'Nobody can take the role "lead" of "gala". Check its where, place, and',
            ],
        ),
        (
            '"cost_per_km": 0.2',
            '"cost_per_km": 20',
            ['Nobody is worth anything to the role "lead" of "gala".'],
        ),
        ('"lead", "capacity": 1', '"lead", "capacity": 0', ['of "gala": its capacity is 0.']),
        ('{"gala": 0.9}', '{"gale": 0.9}', ['has "gale" in scores, which is not a task.']),
        (', "ends": "2030-05-17T23:00:00Z"', "", ['"gala" has starts but no ends']),
        ('"starts"', '"deadline": "2031-01-01", "starts"', ["comes after its work ends"]),
        ("2030-05-17T17", "1999-05-17T17", ['The start of "gala" has passed']),
    ],
)
def test_check_warns_of_slips_in_edition_2_and_of_nothing_else(saved, old, new, warnings):
    found = review(saved(market_json(DISPATCH).decode().replace(old, new)), 1e9).warnings
    assert len(found) == len(warnings), found
    assert all(part in warning for part, warning in zip(warnings, found, strict=True)), found


@pytest.mark.parametrize("tasks", [(), DISPATCH.tasks])
def test_check_finds_no_fault_in_a_market_without_worker_types(saved, tasks):
    found = review(saved(market_json(replace(DISPATCH, tasks=tasks, workers=())).decode()), 1e9)
    assert (found.ok, found.warnings) == (True, [])
    assert astuple(found.size) == (len(tasks), 0, 0, 0)


@pytest.mark.parametrize(
    "command",
    ["check", "plan", *(pytest.param(c, marks=pytest.mark.soak) for c in ("solve", "simulate"))],
)
def test_a_small_file_that_implies_a_billion_edges_is_refused(tmp_path, command):
    numbers = range(33_000)
    tasks = [{"id": f"t{n}", "capacity": 1, "weights": {"a": 1}} for n in numbers]
    workers = [{"id": f"w{n}", "skills": ["a"]} for n in numbers]
    (tmp_path / "m.json").write_text(
        json.dumps({"market": "m", "tasks": tasks, "workers": workers})
    )
    result = run(command, tmp_path / "m.json")
    assert result.returncode == 2
    assert "Split it into several markets" in result.stderr
