import csv
import json
from collections import Counter

import pytest
from typer.testing import CliRunner

from matcher.cli.main import build_app
from matcher.errors import InputError
from tests.shared_data import shared


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "affinity.csv").write_text("p1,ida,0.5\np1,max,1\np1,li,0.25\np2,max,0.5\n")
    (tmp_path / "rules.csv").write_text("p1,max,-1\n")

    def invoke(*arguments):
        result = CliRunner().invoke(build_app(), [*map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return invoke


def test_one_command_takes_the_aamas_bids_to_their_optimum(run, tmp_path):
    path = shared("public-data/bids/aamas-2021.csv")
    run("solve", path, "--team-size", 3, "--min-load", 1, "--max-load", 4, "--out", "teams.csv")
    bids = {(who, paper): bid for who, paper, bid in csv.reader(path.read_text().splitlines()[1:])}
    rows = list(csv.DictReader((tmp_path / "teams.csv").read_text().splitlines()))
    got = Counter(bids.get((row["worker"], row["task"])) for row in rows)
    loads = Counter(row["worker"] for row in rows)
    assert (got["yes"] + got["maybe"] / 2, got["conflict"]) == (1536.5, 0)
    assert Counter(row["task"] for row in rows) == {paper: 3 for _, paper in bids}
    assert loads.keys() == {who for who, _ in bids}
    assert max(loads.values()) <= 4


def test_openreviews_files_come_out_with_alternates_who_have_no_conflict(run, tmp_path):
    options = ("--constraints", "rules.csv", "--openreview", "out", "--alternates", 2)
    run("solve", "--scores", "affinity.csv=2", "--team-size", 1, *options)
    teams, alternates = (
        json.loads((tmp_path / "out" / name).read_text())
        for name in ("assignments.json", "alternates.json")
    )
    assert teams == {
        "p1": [{"aggregate_score": 1, "user": "ida"}],
        "p2": [{"aggregate_score": 1, "user": "max"}],
    }
    assert alternates["p1"] == [{"aggregate_score": 0.5, "user": "li"}]
    assert {each["user"] for each in alternates["p2"]} == {"ida", "li"}


def test_solve_names_a_bidder_whose_only_task_went_to_another(run, tmp_path):
    (folder := tmp_path / "conf").mkdir()
    (folder / "tasks.csv").write_text("id,capacity,skills\n1,1,db|net\n2,1,db\n")
    (folder / "workers.csv").write_text("id,skills\nida,db|net\nmax,db\n")
    (folder / "bids.csv").write_text("reviewer,paper,bid\nida,1,yes\nmax,1,yes\n")
    assert 'Nothing went to the worker "max"' in run("solve", folder).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "MARKET is missing"),
        (("affinity.csv", "--out", "affinity.csv"), "it is an input"),
        (("affinity.csv", "--constraints", "rules.csv", "--out", "rules.csv"), "it is an input"),
        (("affinity.csv", "--alternates", 2), "only --openreview writes them"),
        (("affinity.csv", "--openreview", "rules.csv"), "Name a folder"),
        (("affinity.csv", "--openreview", ".", "--out", "alternates.json"), "that file too"),
        (("example:reviewers", "--team-size", 3), "--team-size: it applies to nothing"),
    ],
)
def test_options_that_would_lose_something_are_refused(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run("solve", *arguments)
