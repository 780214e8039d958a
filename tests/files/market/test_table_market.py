import csv
import shutil
import zipfile
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from matcher.files.market.load import load_market
from matcher.model import limits
from matcher.model.market import Window
from tests.files.samples import MARKET, TASKS, WORKERS, folder, refusal, workbook
from tests.shared_data import shared

SPELLINGS = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace("1200", '"1,200"'),
    "thousands points": lambda t: t.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "title": lambda text: f'Our "plan, id\n\nsep=,\n{text}',
    "empty rows": lambda text: text.replace("\n", "\n,,\n  \n"),
    "extra columns": lambda text: "".join(f"x,{line},note\n" for line in text.splitlines()),
    "header case": lambda text: text.replace("id,", " ID ,").replace("capacity", "Capacity\xa0"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "whole with a point": lambda text: text.replace(",2,", ",2.0,"),
    "list separators": lambda text: text.replace("python|café", '"python, café;"'),
    "python list": lambda text: text.replace("007|site", "\"['007', 'site']\""),
    "id kept as text": lambda text: text.replace("\n007", '\n="007"'),
    "separate accents": lambda text: text.replace("é", "e\u0301"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "totals": lambda text: f"{text}Total,,,3.5\n",
    "capacity once": lambda text: text.replace("007,2,python", "007,,python"),
    "unlimited": lambda text: text.replace("site,,design", "site,Unlimited,design"),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_a_folder_gives_the_same_market_however_it_is_spelt(tmp_path, spell):
    assert load_market(folder(tmp_path, tasks=spell(TASKS), workers=spell(WORKERS))) == MARKET


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_file_names_and_encodings_do_not_matter(tmp_path, monkeypatch, caplog, encoding):
    path = folder(tmp_path, encoding)
    (path / "tasks.csv").rename(path / " Tasks .CSV")
    (path / "._workers.csv").write_bytes(b"\0\5")
    monkeypatch.chdir(path)
    assert load_market(".") == MARKET
    assert len(caplog.messages) == 2 * (encoding == "cp1252")


def test_a_list_of_skills_gives_each_the_weight_1(tmp_path):
    tasks = 'id,capacity,skills\n007,2,"sql; go|c, SQL"\nsite,1,\n'
    market = load_market(folder(tmp_path, tasks=tasks))
    assert [task.weights for task in market.tasks] == [{"SQL": 1, "go": 1, "c": 1}, {}]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("tasks", "site,,", "site,three,", 'row 4: capacity is "three". Write a whole number'),
        ("tasks", "site,,", "site,2.5,", "row 4: capacity is 2.5"),
        ("tasks", "café,2", "café,-2", 'row 3: the weight of "café" is -2'),
        ("tasks", "café,2", "café,#REF!", "row 3: weight is #REF!"),
        ("tasks", "2,café", "3,café", "row 3: capacity is 3, but row 2"),
        ("tasks", "café", "PYTHON", "row 3: this task already has"),
        ("tasks", "007,2,café", ",2,café", "row 3: id is empty"),
        ("tasks", "1.5\n", '"1,500"\n', "may or may not mean 1500"),
        ("tasks", "café", '"café', 'row 3: a quote (") is never closed'),
        ("tasks", "café", "café,tea", "row 3: it has 5 cells"),
        ("tasks", "weight", "ID", "two columns are named id"),
        ("workers", "skills", "trade", "there is no column skills"),
        ("workers", "artist", "dev", 'row 3: the id "dev" is already taken'),
        ("workers", "007|", "7|", 'row 3: tasks names "7", which is not a task'),
        ("workers", WORKERS, "", "it is empty"),
    ],
)
def test_one_fault_gets_one_message_with_its_file_and_row(tmp_path, table, old, new, message):
    text = {"tasks": TASKS, "workers": WORKERS}[table].replace(old, new)
    (problem,) = refusal(folder(tmp_path, **{table: text}))
    assert f"{table}.csv" in problem
    assert message in problem


def test_problems_in_several_files_come_at_once(tmp_path):
    path = folder(
        tmp_path,
        tasks=TASKS.replace("1.5", "x"),
        workers=WORKERS.replace("2.5", "y"),
        pairs="worker,task\nnobody,site\n",
        settings="setting,value\nutilty,coverage\naccept within,soon\n",
    )
    assert len(refusal(path)) == 5


def test_a_missing_table_is_named_with_its_likely_file(tmp_path):
    path = folder(tmp_path)
    (path / "workers.csv").rename(path / "worker.csv")
    assert 'no file workers.csv. Rename "worker.csv", or add the row workers,' in refusal(path)[0]


def test_ids_that_nearly_agree_are_pointed_out(tmp_path, caplog):
    load_market(folder(tmp_path, tasks=TASKS + "Site,1,sql,1\n"))
    assert 'row 5: "Site" and "site" count as two ids' in caplog.text


def test_settings_carry_the_rest_of_a_market(tmp_path):
    settings = (
        "Setting;Value\nUtility;Diversity\naccept_within;1m 30s\ntime zone;Europe/Paris\n"
        "window start;03/04/2030 09:00\nwindow end;13/04/2030 09:00\nmarket;other\n"
    )
    start, end = (datetime(2030, 4, day, 7, tzinfo=UTC) for day in (3, 13))
    assert load_market(folder(tmp_path, settings=settings)) == replace(
        MARKET, name="other", utility="diversity", accept_within=90, window=Window(start, end)
    )


def test_an_ambiguous_deadline_is_refused_until_a_setting_settles_it(tmp_path):
    path = folder(tmp_path, tasks="id,capacity,skills,deadline\n007,1,a,\nsite,1,a,03/04/2030\n")
    (problem,) = refusal(path)
    assert 'tasks.csv, row 3: deadline is "03/04/2030", which is ambiguous' in problem
    (path / "settings.csv").write_text("setting,value\ndates,month-first\n")
    deadlines = [task.deadline for task in load_market(path).tasks]
    assert deadlines == [None, datetime(2030, 3, 4, tzinfo=UTC)]


@pytest.mark.parametrize(
    "tables",
    [
        {"pairs": "worker,task,value\ndev,site,conflict\nartist,007,Yes\nartist,site,maybe\n"},
        {
            "conflicts": "worker,task,status\ndev,site,same firm\n",
            "eligibility": "task,worker\n007,artist\nsite,artist\n",
        },
        {
            "export": "Who,What,Wish\ndev,site,never\nartist,007,keen\nartist,site,yes\n",
            "settings": "setting,value\npairs,export.csv\npairs worker,who\npairs task,What\n"
            "pairs value,Wish\npairs eligible,keen\npairs conflict,never\n",
        },
    ],
)
def test_pairs_give_eligibility_and_conflicts(tmp_path, tables):
    workers = "id,skills,capacity,rate\ndev,python|café,2,2.5\nartist,design\n"
    assert load_market(folder(tmp_path, workers=workers, **tables)) == MARKET


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ("worker,task,value\ndev,site,perhaps\n", 'row 2: value is "perhaps"'),
        ("worker,task,barred\ndev,site,yes\n", "may tell eligible pairs from conflicts"),
        ("worker,task\ndev,7\n", 'row 2: the task "7" is not in'),
        ("who,what\ndev,site\n", "pairs task"),
    ],
)
def test_unclear_pairs_are_refused(tmp_path, pairs, message):
    assert message in refusal(folder(tmp_path, pairs=pairs))[-1]


def test_real_bids_are_read_as_they_come(tmp_path):
    bids = shared("public-data/bids/aamas-2021.csv")
    rows = list(csv.reader(bids.read_text().splitlines()))[1:]
    path = folder(
        tmp_path,
        tasks="id,capacity,skills\n" + "".join({f"{row[1]},3,ai\n" for row in rows}),
        workers="id,skills\n" + "".join({f"{row[0]},ai\n" for row in rows}),
    )
    shutil.copy(bids, path)
    workers = load_market(path).workers
    assert sum(len(worker.tasks or ()) for worker in workers) == 6665 + 6253
    assert sum(len(worker.exclude) for worker in workers) == 2945


def test_a_workbook_gives_the_same_market_from_typed_cells(tmp_path):
    def edit(book):
        tasks = book["Tasks"]
        tasks["A2"], tasks["B2"], tasks["D2"], tasks["F3"] = 7, 2.0, 1.5, "a note"
        tasks["A2"].number_format = tasks["B4"].number_format = "000"
        tasks.insert_rows(1, 2)
        tasks.insert_cols(1)
        tasks["A1"] = "Our tasks"

    assert load_market(workbook(tmp_path, edit)) == MARKET


def test_a_stored_fraction_is_never_taken_for_thousands(tmp_path):
    def edit(book):
        book["Tasks"]["D2"], book["Tasks"]["D3"] = 1.125, "2,5"

    assert load_market(workbook(tmp_path, edit)).tasks[0].weights == {"python": 1.125, "café": 2.5}


def test_a_formula_without_a_value_is_not_taken_for_no_limit(tmp_path):
    (problem,) = refusal(workbook(tmp_path, tasks=TASKS.replace("site,,", "site,=1+1,")))
    assert 'sheet "Tasks", row 4: capacity is a formula with no saved value' in problem


def repacked(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name.endswith("sheet2.xml") else data)
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * limits.MAX_WORKBOOK_BYTES, "unpacks to 128 MiB"),
        (lambda xml: xml.replace(b'<row r="4"', b'<row r="2000000000"'), "over 1,048,576 rows"),
        (lambda xml: xml[:-200], "damaged"),
    ],
)
def test_a_huge_or_damaged_workbook_is_refused(tmp_path, change, message):
    assert message in refusal(repacked(workbook(tmp_path), change))[0]


def test_a_sheet_that_states_a_wrong_size_loses_no_row(tmp_path):
    def shrink(xml):
        assert b"A1:D4" in xml
        return xml.replace(b"A1:D4", b"A1:A1")

    assert load_market(repacked(workbook(tmp_path), shrink)) == MARKET


def test_a_table_with_too_many_tasks_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TASKS", 1)
    assert "over 1 ids" in refusal(folder(tmp_path))[0]
