"""The recipe for a programme chair does what it shows."""

import json
import shlex

from typer.testing import CliRunner

import matcher
from matcher.cli.main import build_app
from tests.deploy.pages import blocks

PAGE = "recipes/reviewers.md"
FILES = ("bids", "rules", "quota", "tasks", "workers", "affinity")


def test_the_recipe_leads_from_bids_to_teams(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed, teams = iter(FILES), "", []
    for language, text in blocks(PAGE, "csv", "sh", "text"):
        if language == "csv":
            (tmp_path / f"{next(names)}.csv").write_text(text)
        elif language == "text":
            assert text in printed
        else:
            result = CliRunner().invoke(build_app(), shlex.split(text)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed = result.output
            rows = (tmp_path / "teams.csv").read_text().splitlines()[1:]
            teams.append({tuple(row.split(",")[:2]) for row in rows})
    *_, constrained, with_topics, _ = teams
    assert constrained & {("4", "sam"), ("2", "ida")} == {("4", "sam")}
    assert ("5", "noor") in with_topics
    written = json.loads((tmp_path / "result/assignments.json").read_text())
    assert written["1"] == [{"aggregate_score": 0.9, "user": "ida"}]


def test_the_page_of_bids_loads_its_market_from_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bids.csv").write_text(blocks("bids.md", "csv")[0][1])
    exec(blocks("bids.md", "python")[0][1], names := {"matcher": matcher})
    assert [task.minimum for task in names["market"].tasks] == [2, 2]
