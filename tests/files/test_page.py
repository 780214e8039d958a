import shlex

from matcher.files.market.load import load_market
from tests.deploy.pages import blocks
from tests.files.samples import command, tables

ROTA, FORM, MAPPINGS, BY_SKILL, MATRIX, TASKS, WORKERS, SETTINGS = (
    code for _, code in blocks("tables.md", "csv")
)


def test_the_spreadsheets_page_starts_with_what_check_really_says(tmp_path, monkeypatch):
    path = tables(tmp_path, shifts=ROTA, volunteers=FORM)
    monkeypatch.chdir(tmp_path)
    code, _, said = command("check", "fair")
    assert code == 2
    assert "--column 'workers.skills=Where can you help?'" in said
    (_, typed), (_, expected) = blocks("tables.md", "sh", "text")
    code, shown, said = command(*shlex.split(typed)[1:])
    assert code == 0
    assert expected in shown
    assert "--column 'workers.capacity=Max shifts'" in said
    (path / "settings.csv").write_text(MAPPINGS)
    assert [worker.capacity for worker in load_market(path).workers] == [2, 1]


def test_its_other_tables_mean_what_it_says(tmp_path):
    market = load_market(tables(tmp_path, tasks=BY_SKILL, workers=MATRIX))
    assert market.tasks[0].weights == {"Food, Drink, and Crafts": 3, "Lifting": 1}
    market = load_market(tables(tmp_path, tasks=ROTA, workers=MATRIX))
    assert [worker.skills for worker in market.workers] == [("Cooking",), ("Lifting",)]
    market = load_market(tables(tmp_path, tasks=TASKS, workers=WORKERS, settings=SETTINGS))
    assert [task.parts[0].capacity for task in market.tasks] == [2, None]
    assert (market.window.length, market.workers[0].exclude) == (8 * 3600, ("report",))
