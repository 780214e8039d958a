from datetime import datetime, timedelta

import pytest
from msgspec.structs import replace

from matcher.files.market.load import load_market
from matcher.files.market.starter import write_starter
from matcher.model.market import Market, Task
from matcher.model.traits import Bounds
from tests.files.samples import DISPATCH, MARKET, TASKS, WORKERS, folder, refusal, workbook
from tests.files.samples import DISPATCH_TABLES as TABLES

SPELLINGS = {
    "clean": lambda text: text,
    "decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "short headers": lambda t: t.replace("latitude,longitude", "Lat,Lng").replace("_km", " (km)"),
    "signs": lambda text: text.replace(">=", "≥").replace("!=", "<>").replace(",-4", ",−4"),
    "colons": lambda text: text.replace("wine=3; café=1.5", '"wine: 3, café: 1.5"'),
    "commas": lambda t: t.replace("rating >= 4.5; city = A | B", '"rating>=4.5, city=A, B"'),
    "json": lambda text: text.replace("level != new", '"{""level"": {""not"": ""new""}}"'),
    "capitals": lambda text: text.replace("true", "TRUE"),
    "units": lambda t: t.replace("2h", "2:00:00").replace(",15,", ",15 km,").replace("75,", "75°,"),
    "wide digits": lambda text: text.replace("45.764", "４５．７６４"),
    "place on each row": lambda text: text.replace("A | B,,,,", "A | B,,,45.764,-4.835"),
    "own row last": lambda t: "\n".join(
        sorted(t.splitlines(), key=lambda row: row.startswith("gala,,"))
    ),
}


def edited(tmp_path, table, old, new):
    assert old in TABLES[table]
    return folder(tmp_path, **TABLES | {table: TABLES[table].replace(old, new)})


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_tables_give_the_same_market_however_they_are_spelt(tmp_path, caplog, spell):
    tables = {name: spell(text) for name, text in TABLES.items()}
    assert load_market(folder(tmp_path, **tables)) == DISPATCH
    assert not caplog.messages


def test_a_workbook_gives_the_same_market_from_typed_cells(tmp_path):
    def edit(book):
        book["Tasks"]["H2"], book["Tasks"]["J2"] = datetime(2030, 5, 17, 17), 45.764
        book["Workers"]["K2"], book["Settings"]["B2"] = timedelta(hours=2), 2

    assert load_market(workbook(tmp_path, edit, **TABLES)) == DISPATCH


def test_setting_the_edition_leaves_old_tables_their_meaning(tmp_path):
    path = folder(tmp_path, settings="setting,value\nedition,2\n")
    assert load_market(path) == replace(MARKET, edition=2)


def test_a_role_may_have_a_row_for_each_skill(tmp_path):
    tasks = "id,role,capacity,skill,weight\nt,a,2,x,1\nt,b,1,x,5\nt,a,,y,2\n"
    (task,) = load_market(folder(tmp_path, **TABLES | {"tasks": tasks})).tasks
    assert [(r.id, r.capacity, r.weights) for r in task.roles] == [
        ("a", 2, {"x": 1, "y": 2}),
        ("b", 1, {"x": 5}),
    ]


def test_capacity_is_one_without_the_column_and_an_empty_cell_is_pointed_out(tmp_path, caplog):
    path = folder(tmp_path, **TABLES | {"tasks": "id,value\nt,3\n"})
    assert load_market(path).tasks[0].capacity == 1
    (path / "tasks.csv").write_text("id,value,capacity\nt,3,\n")
    assert load_market(path).tasks[0].capacity is None
    assert "row 2: capacity is empty, which is no limit" in caplog.text


def test_an_attribute_may_have_a_column_and_codes_stay_text(tmp_path):
    workers = 'id,skills,Attribute: Rating,attributes.zip,attributes\nw,,4.5,01000,"a=""1; 2"""\n'
    (worker,) = load_market(folder(tmp_path, **TABLES | {"workers": workers})).workers
    assert worker.attributes == {"Rating": 4.5, "zip": "01000", "a": "1; 2"}


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("tasks", "lead,1,25", "lead,1,lots", 'row 4: value is "lots". Write a number'),
        ("tasks", "lead,1", "lead,one", 'row 4: capacity is "one"'),
        ("tasks", "lead,1,25", "waiter,4,10", 'row 4: this task already has the role "waiter"'),
        ("tasks", "lead,1,25", "lead,1,", 'role "lead": it has neither value nor weights'),
        ("tasks", "gala,,,", "gala,,5,", "row 2: it has roles, and a capacity"),
        ("tasks", "wine=3", "wine", 'row 3: weights has "wine". Write it as in'),
        ("tasks", "wine=3", "wine=-3", 'row 3: the weight of "wine" is -3'),
        ("tasks", "wine=3", "café=3", 'row 3: weights names "café" twice'),
        ("tasks", ">= 4.5", "> 4.5", "bounds are included. Write >=."),
        ("tasks", ">= 4.5", ">= high", 'row 4: in the condition on "rating", min is "high"'),
        ("tasks", "4.5; city", "4.5 and city", "row 4: where has"),
        ("tasks", "A | B", "A; city = B", 'where names "city" twice'),
        ("tasks", "level != new", '"level = 1,2"', "a comma may mean two things"),
        ("tasks", "level != new", "{level", 'row 5: where has "{level"'),
        ("tasks", "45.764", "95.1", "row 2: in place, lat is 95.1. Write the latitude"),
        ("tasks", "-4.835", "", "row 2: in place, lon is missing. Write the longitude"),
        ("tasks", "A | B,,,,", "A | B,,,1,2", "row 4: place is"),
        ("tasks", "2030-05-17 23:00", "late", 'row 2: ends is "late"'),
        ("tasks", "van", "gala", 'row 5: the id "gala" is already taken'),
        ("workers", "2h", "long", 'row 2: wait is "long". Write a length'),
        ("workers", "15", "-1", "row 2: radius_km is -1"),
        ("workers", "rating=4.8", "rating>=4.8", 'row 2: attributes has "rating>=4.8"'),
        ("workers", "gala=0.9", "gala=good", 'row 2: the score of "gala" is "good"'),
        ("settings", "edition,2", "edition,3", 'row 2: edition is "3". Write 1 or 2.'),
        ("settings", "0.2", "cheap", 'row 3: cost_per_km is "cheap"'),
        ("settings", "limit,3", "limit,0", "row 4: worker_limit is 0"),
    ],
)
def test_one_fault_gets_one_message_with_its_file_and_row(tmp_path, table, old, new, message):
    (problem,) = refusal(edited(tmp_path, table, old, new))
    assert f"{table}.csv" in problem
    assert message in problem


def test_a_slip_in_the_id_of_a_task_with_roles_is_pointed_out(tmp_path, caplog):
    refusal(edited(tmp_path, "tasks", "gala,,", "Gala,,"))
    assert 'row 3: "gala" and "Gala" count as two ids' in caplog.text


def test_edition_2_names_the_columns_that_it_ignores(tmp_path, caplog):
    load_market(folder(tmp_path, **TABLES | {"tasks": "id,value,status,client\nt,3,new,x\n"}))
    (warning,) = caplog.messages
    assert 'the columns "status", "client" are not read' in warning


def test_edition_1_ignores_new_columns_and_settings_aloud(tmp_path, caplog):
    tasks = TASKS.replace("weight\n", "weight,Role,valeu\n").replace("1.5\n", "1.5,boss\n")
    workers = WORKERS.replace("exclude\n", "exclude,lat,wait\n")
    settings = "setting,value\ncost per km,1\nmax hold,0\n"
    market = load_market(folder(tmp_path, tasks=tasks, workers=workers, settings=settings))
    assert market == replace(MARKET, max_hold=0)
    of_tasks, of_workers, of_others, of_settings = caplog.messages
    assert 'the column "valeu" is not read' in of_others
    assert 'edition 1 ignores the column "Role". For edition 2, add the row edition,2' in of_tasks
    assert 'the columns "lat", "wait"' in of_workers
    assert 'settings.csv, row 2: "cost_per_km" is ignored in edition 1' in of_settings


def test_a_market_needs_any_one_of_its_tables(tmp_path, caplog):
    path = folder(tmp_path, settings="setting,value\nedition,2\n")
    (path / "workers.csv").rename(path / "crew.csv")
    assert load_market(path) == replace(MARKET, workers=(), edition=2)
    assert '"crew.csv" is not read. It has no file workers.csv.' in caplog.text
    (path / "tasks.csv").unlink()
    assert load_market(path) == Market("shop", edition=2)
    (path / "settings.csv").unlink()
    assert len(refusal(path)) == 2


@pytest.mark.parametrize("form", ["shop", "shop.xlsx", "shop.json"])
def test_a_written_market_keeps_even_awkward_conditions(tmp_path, form):
    where = {"zip": "69001", "a=b": ("x; y",), "n": Bounds(-1, 2, (0, "true")), "said": "TRUE"}
    odd = Task("odd", None, {}, where=where)
    market = replace(DISPATCH, tasks=(*DISPATCH.tasks, odd))
    write_starter(market, tmp_path / form)
    assert load_market(tmp_path / form) == market
