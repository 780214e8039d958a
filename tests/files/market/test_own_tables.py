"""Rosters and rotas as their owners keep them: own headers, extra columns, rows that are void."""

import json
from datetime import UTC, datetime

import pytest

import matcher
from matcher.files.market.load import load_market
from tests.files.samples import command, folder, refusal, tables, workbook

TASKS = "id,capacity,skills\ngate,1,greet\ntill,1,greet\n"
WORKERS = "id,skills\nida,greet\n"


def read(tmp_path, settings=None, **given):
    path = tables(tmp_path, **{"tasks": TASKS, "workers": WORKERS} | given)
    return matcher.load_market(path, settings=settings)


def ids(entries):
    return [entry.id for entry in entries]


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("Withdrawn", "workers skip,Withdrawn"),
        ("Max shifts", "workers capacity,Max shifts"),
        ("other_skills", "workers skills,skills and workers skills,other_skills"),
        ("Status", "workers skip,Status=VALUE"),
        ("task", "workers tasks,task"),
        ("capcity", "workers capacity,capcity"),
        ("date", "workers FIELD,date"),
    ],
)
def test_an_extra_column_is_named_and_neither_read_nor_fatal(tmp_path, caplog, header, advice):
    plain = read(tmp_path)
    assert read(tmp_path, workers=f"id,skills,{header}\nida,greet,1\n") == plain
    (warning,) = caplog.messages
    assert f'workers.csv: the column "{header}" is not read' in warning
    assert advice in warning


def test_unread_tables_workbooks_and_nameless_columns_are_named(tmp_path, caplog):
    path = tables(tmp_path, tasks=TASKS, workers="id,skills,\nida,greet,x\n", budget="a,b\n1,2\n")
    (path / "old.xlsx").write_bytes(b"")
    load_market(path)
    assert 'the tables "budget.csv", "old.xlsx" are not read' in caplog.messages[0]
    assert "under no header, in column 3" in caplog.messages[1]


def test_cells_to_the_right_of_a_sheets_last_header_are_named(tmp_path, caplog):
    def annotate(book):
        book["Workers"].cell(2, 30, "cancelled")
        book["Workers"].cell(2, 40).number_format = "0.00"

    plain = load_market(workbook(tmp_path))
    assert "under no header" not in caplog.text
    assert load_market(workbook(tmp_path, annotate)) == plain
    assert "under no header, in column 30, is not read" in caplog.text


def test_a_sheet_is_named_unless_it_is_empty(tmp_path, caplog):
    load_market(workbook(tmp_path, lambda book: book.create_sheet("Blank")))
    assert 'the table "Sheet" is not read' in caplog.text


def test_an_ignored_column_is_neither_read_nor_named(tmp_path, caplog):
    workers = "id,skills,rate,phone,shoe size\nida,greet,30,1,2\n"
    market = read(tmp_path, {"workers ignore": ["rate", "*"]}, workers=workers)
    assert (market.workers[0].rate, caplog.messages) == (1, [])


def test_a_rate_in_a_roster_is_said_to_count_people(tmp_path, caplog):
    market = read(tmp_path, workers="id,skills,rate,Phone\nida,greet,32,555\n")
    assert market.workers[0].rate == 32
    assert 'the row of "ida" counts as 32 people' in caplog.text


@pytest.mark.parametrize(
    ("tasks", "workers"),
    [
        ("Shift Name,Required Skills,People needed", "Full name *,Skills (tick all),Shoe"),
        ("job_id,skills_needed,headcount", "Email Address,Which skills do you have?,First name"),
        ("Title,Skill 1,Openings", "Volunteer ID,Areas of expertise,Email"),
    ],
)
@pytest.mark.parametrize("edition", ["1", "2"])
def test_the_usual_synonyms_are_read_aloud(tmp_path, caplog, tasks, workers, edition):
    given = {"tasks": f"Rota\n\n{tasks}\ngate,greet,3\n", "workers": f"{workers}\nida,greet,x\n"}
    market = read(tmp_path, {"edition": edition}, **given)
    assert [(t.id, t.capacity, t.weights) for t in market.tasks] == [("gate", 3, {"greet": 1})]
    assert [(w.id, w.skills) for w in market.workers] == [("ida", ("greet",))]
    assert "tasks.csv: it takes id from" in caplog.text


def test_a_task_has_one_slot_where_there_is_no_capacity(tmp_path):
    assert read(tmp_path, tasks="id,skills\ngate,greet\n").tasks[0].capacity == 1


def test_unknown_headers_are_shown_with_a_mapping_that_works(tmp_path):
    path = tables(tmp_path, tasks=TASKS, workers="Crew list\n\nWho;Can help with\nida;greet\n")
    code, _, said = command("check", path)
    assert code == 2
    assert 'row 3: there is no column id. Its headers are "Who", "Can help with".' in said
    assert "pass --column workers.id=Who, or add the row workers id,Who to settings" in said
    assert "--column 'workers.skills=Can help with'" in said
    mapping = ("--column", "workers.id=Who", "--column", "workers.skills=can*")
    code, shown, said = command("check", path, *mapping)
    assert (code, said) == (0, "")
    assert 'Read: id from "Who"; skills from "Can help with".' in shown
    assert 'The first has id "ida", skills ["greet"].' in shown


def test_settings_map_as_options_do_and_options_outrank_them(tmp_path):
    path = tables(
        tmp_path,
        tasks=TASKS,
        crew="First,Last,Mail,skills,Spare skills,Most\nIda,Ng,i@x.org,greet,lift,2\n",
        settings="setting,value\nworkers,crew.csv\nWorkers ID,First\nworkers id,Last\n"
        "workers skills,*skills\nworkers_capacity,Most\n",
    )
    (worker,) = load_market(path).workers
    assert (worker.id, worker.skills, worker.capacity) == ("Ida Ng", ("greet", "lift"), 2)
    found = json.loads(command("check", path, "--json", "--column", "workers.id=Mail")[1])
    assert found["tables"][2]["columns"]["id"] == ["Mail"]
    assert found["tables"][2]["unread"] == ["First", "Last"]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--column workers.id=Idd", 'no column "Idd" to use. Its headers are "id", "skills".'),
        ("--column workers.colour=id", '"colour" is no field of the workers'),
        ("--column tasks.capacity=*i*", "capacity would come from the columns"),
        ("--column id", "it needs a name, = and a value"),
        ("--skip gone", 'no table has that column. The tasks have "id"'),
        ("--only pairs.day=1", "no table of pairs was read"),
        ("--only tasks.id=none", "every row is left out"),
        ("--setting editon=2", "Did you mean edition?"),
        ("--setting workers=crew", 'holds no table "crew"'),
    ],
)
def test_an_option_that_fits_nothing_is_refused(tmp_path, option, message):
    path = tables(tmp_path, tasks="id,max_in,min_in,skills\na,1,1,b\n", workers=WORKERS)
    code, _, said = command("check", path, *option.replace("*i*", "*in").split())
    assert code == 2
    assert message in said


@pytest.mark.parametrize("option", ["--skip=gone", "--setting=edition=2"])
def test_options_for_tables_are_refused_with_a_json_market(option):
    assert command("check", "example:starter", option)[0] == 2


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"workers skip": "Gone"}, ["ida", "kit"]),
        ({"workers only": "gone"}, ["jo", "lu"]),
        ({"workers only": "town=st ives|HULL"}, ["ida", "jo", "kit"]),
        ({"workers only": ["town=Hull", "town=Ely"], "workers skip": "gone"}, ["kit"]),
        ({"workers skip": "level=-1"}, ["jo", "kit", "lu"]),
        ({"workers only": "gone="}, ["ida"]),
    ],
)
def test_rows_are_filtered_by_a_column(tmp_path, caplog, settings, kept):
    workers = (
        "id,skills,gone,town,level\nida,greet,,St Ives,-1\njo,greet,TRUE,Hull,1\n"
        "kit,greet,no,hull,1\nlu,greet,2030-05-01,Ely,1\n"
    )
    assert ids(read(tmp_path, settings, workers=workers).workers) == kept
    assert f"{4 - len(kept)} of 4 rows are left out" in caplog.text


def test_a_value_that_no_row_has_is_pointed_out(tmp_path, caplog):
    read(tmp_path, {"workers skip": "state=canceled"}, workers="id,skills,state\nida,a,cancelled\n")
    assert 'has "canceled" there. Is it a slip?' in caplog.text


def test_a_filter_without_a_table_holds_for_each_that_has_the_column(tmp_path):
    path = tables(
        tmp_path,
        tasks="id,skills,town\ngate,greet,Ely\ntill,greet,Hull\n",
        workers="id,skills,town\nida,greet,Hull\njo,greet,Ely\nkit,greet,Ely\n",
    )
    size = json.loads(command("check", path, "--only", "town=Ely", "--json")[1])["size"]
    assert (size["tasks"], size["worker_types"]) == (1, 2)


def test_leaving_out_a_task_neither_breaks_nor_widens_a_workers_list(tmp_path):
    workers = "id,skills,tasks,exclude\nida,greet,till,\njo,greet,,till\n"
    ida, jo = read(tmp_path, {"tasks skip": "id=till"}, workers=workers).workers
    assert (ida.tasks, jo.tasks, jo.exclude) == ((), None, ())


def test_a_filter_sees_a_cell_that_is_filled_once_for_several_rows(tmp_path):
    by_skill = "id,skill,off\ngate,greet,\ngate,lift,x\ntill,greet,\n"
    assert ids(read(tmp_path, {"tasks skip": "off"}, tasks=by_skill).tasks) == ["till"]
    roles = "id,role,value,town,off\ngate,a,1,Ely,x\ngate,b,1,,\ntill,a,1,Hull,\ntill,b,1,,\n"
    settings = {"edition": "2", "tasks only": "town=Ely", "tasks skip": "off"}
    assert [(t.id, ids(t.roles)) for t in read(tmp_path, settings, tasks=roles).tasks] == [
        ("gate", ["b"])
    ]


@pytest.mark.parametrize(("which", "skills"), [("first", ("lift",)), ("last", ("greet",))])
def test_a_setting_chooses_among_a_persons_sign_ups(tmp_path, caplog, which, skills):
    path = tables(tmp_path, tasks=TASKS, workers="id,skills\nida,lift\nida,greet\n")
    assert "already taken" in refusal(path)[0]
    assert "repeated workers,last" in caplog.text
    (ida,) = matcher.load_market(path, settings={"repeated workers": which}).workers
    assert ida.skills == skills


def test_conflicts_on_a_tasks_row_bar_those_workers(tmp_path, caplog):
    tasks = "id,skills,Conflicts\ngate,greet,Ida; idda\ntill,greet,none\n"
    assert read(tmp_path, tasks=tasks).workers[0].exclude == ("gate",)
    assert 'row 2: "conflicts" names "idda", not found' in caplog.text


@pytest.mark.parametrize("cell", ["till", "1", "ask Jo"])
def test_conflicts_that_may_not_be_workers_are_only_named(tmp_path, caplog, cell):
    given = {
        "tasks": f"id,skills,conflicts\ngate,a,{cell}\ntill,a,\n",
        "workers": "id,skills\n1,a\n",
    }
    assert read(tmp_path, **given).workers[0].exclude == ()
    assert 'the column "conflicts" is not read' in caplog.text
    mapped = read(tmp_path, {"tasks exclude": "conflicts"}, **given)
    assert mapped.workers[0].exclude == (("gate",) if cell == "1" else ())


def test_a_worker_with_no_capacity_takes_nothing(tmp_path):
    workers = "id,skills,most,tasks\nida,greet,0,gate\njo,greet,2,\n"
    market = read(tmp_path, {"workers capacity": "most"}, workers=workers)
    assert [a.worker for a in matcher.solve(market).assignments] == ["jo", "jo"]
    plain = {"market": "m", "workers": [{"id": "ida", "skills": ["a"], "capacity": 0}]}
    assert matcher.load_market(plain).workers[0].tasks == ()


@pytest.mark.parametrize("day", ["2030-10-26", "26.10.2030", "47782"])
def test_a_rotas_times_are_named_in_edition_1_and_read_in_edition_2(tmp_path, caplog, day):
    tasks = f"id,skills,Date,Start,Until\ngate,greet,{day},10 pm,06:00\ntill,greet,,,\n"
    assert read(tmp_path, {"tasks ends": "Until"}, tasks=tasks).tasks[0].starts is None
    assert 'edition 1 ignores the columns "Until", "Start". For edition 2' in caplog.text
    settings = {"edition": "2", "tasks ends": "Until", "time zone": "Europe/Paris"}
    night = read(tmp_path, settings, tasks=tasks).tasks[0]
    assert night.starts == datetime(2030, 10, 26, 20, tzinfo=UTC)
    assert night.ends == datetime(2030, 10, 27, 5, tzinfo=UTC)  # the clocks go back that night


def test_edition_2_needs_no_skills_where_no_task_names_one(tmp_path):
    given = {"tasks": "id,value,minimum\ngate,1,1\n", "workers": "id,forced\nida,gate\n"}
    market = read(tmp_path, {"edition": "2", "unscored eligible": "yes"}, **given)
    assert (market.tasks[0].minimum, market.workers[0].forced) == (1, ("gate",))
    assert market.unscored_eligible


def test_tables_are_found_under_their_usual_other_names(tmp_path):
    path = tables(tmp_path, **{"Fair - Shifts": TASKS, "volunteers": WORKERS})
    market = load_market(path)
    assert (ids(market.tasks), ids(market.workers)) == (["gate", "till"], ["ida"])


@pytest.mark.parametrize(
    "arguments",
    [
        "check",
        "check --json",
        "solve",
        "plan --policy greedy",
        "simulate --runs 1 --policy greedy --no-hindsight",
        "sample --dry-run",
    ],
)
def test_every_command_names_what_it_did_not_use_on_standard_error(tmp_path, arguments):
    workers = "Who,skills,shoe,gone\nida,greet,9,\njo,greet,8,x\n"
    path = tables(tmp_path, tasks=TASKS, workers=workers, budget="a,b\n1,2\n")
    name, *options = arguments.split()
    code, _, said = command(name, path, *options, "--column", "id=Who", "--skip", "gone")
    assert code == 0
    assert 'the table "budget.csv" is not read' in said
    assert 'the column "shoe" is not read' in said


def test_a_table_that_an_option_names_is_never_overwritten(tmp_path):
    path = folder(tmp_path)
    crew = (path / "workers.csv").rename(path / "crew.csv")
    code, _, said = command("solve", path, "--setting", "workers=crew", "--out", crew)
    assert code == 2
    assert "it is an input of this command" in said
