import csv
import json
from datetime import UTC
from zoneinfo import ZoneInfo

import msgspec
import pytest
from openpyxl import Workbook

from matcher.errors import InputError
from matcher.files.event_log import read_log
from matcher.files.platform_reader import read_platform_log
from matcher.model.market import Market
from tests.simulation.backtest.logs import DISPATCH, came, opened, written

NOON = 1_905_249_600  # 2030-05-17 12:00 UTC
TASKS = """id,posted,role,capacity,value,requires,lat,lon,deadline,closed
gala,17/05/2030 12:00,waiter,2,10,waiter,45.76,4.83,17/05/2030 18:00,17/05/2030 13:00
gala,,lead,1,25,licence,,,,
"""
ARRIVALS = """time,id,worker,skills,wait,assigned
01/06/2030 12:00,b,bo,,,
17/05/2030 12:00,a,ann,"waiter, licence",15m,gala
"""
ROLES = [
    {"id": "waiter", "capacity": 2, "value": 10, "requires": ["waiter"]},
    {"id": "lead", "capacity": 1, "value": 25, "requires": ["licence"]},
]
PLACE = {"lat": 45.76, "lon": 4.83}
EVENTS = [
    opened(NOON, "gala", roles=ROLES, place=PLACE, deadline=NOON + 21_600) | {"id": "open-2"},
    came("2030-05-17T14:00+02:00", "a", "waiter", "licence", worker="ann", wait=900)
    | {"assigned": ["gala"]},
    {"event": "task_closed", "id": "close-2", "time": (NOON + 3600) * 1000, "task": "gala"},
    came(NOON + 15 * 86_400, "b", worker="bo"),
]


def read(path, market=DISPATCH, zone=UTC):
    return read_platform_log(path, market, None, zone)


def folder(path, tasks=TASKS, arrivals=ARRIVALS):
    (path / "tasks.csv").write_text(tasks)
    (path / "arrivals.csv").write_text(arrivals)
    return path


def test_lines_a_list_a_folder_and_a_workbook_give_the_same_log(tmp_path_factory):
    files, book = tmp_path_factory.mktemp("files"), Workbook()
    book.remove(book.active)
    for title, text in (("Tasks", TASKS), ("Arrivals", ARRIVALS)):
        sheet = book.create_sheet(title)
        for row in csv.reader(text.splitlines()):
            sheet.append(row)
    book.save(files / "log.xlsx")
    (files / "list.json").write_text(json.dumps(EVENTS, indent=1))
    expected = read(written(files / "log.jsonl", EVENTS))
    assert expected.times.tolist() == [NOON, NOON, NOON + 3600, NOON + 15 * 86_400]
    for path in (files / "list.json", files / "log.xlsx", folder(tmp_path_factory.mktemp("log"))):
        log = read(path)
        assert msgspec.to_builtins(log.events) == msgspec.to_builtins(expected.events)
        assert log.times.tolist() == expected.times.tolist()
        assert log.assigned == {"a": [("gala", None)]}
        arrivals = read_log(path, None, "day-first", UTC, Market("m", edition=2))
        assert (len(arrivals.times), arrivals.has_tasks) == (2, True)


def test_a_time_zone_holds_for_the_time_and_the_deadline_alike(tmp_path):
    task = opened("2030-05-17 14:00", "x", value=1, deadline="2030-05-17T15:00:00")
    log = read(written(tmp_path / "log", [task, came(NOON, "a")]), zone=ZoneInfo("Europe/Paris"))
    assert (log.times[0], log.events[0].task.closes_at) == (NOON, NOON + 3600)


def test_every_bad_line_is_named_with_its_cause(tmp_path):
    lines = [
        came(1, "a"),
        {"id": "b", "skills": []},
        came("soon", "c"),
        came(2, "a", "cook"),
        opened(3, "x"),
        came(4, "d", radius=3),
        came(5, "e", assigned=7),
        {"id": "f", "time": 6, "type": "chef"},
    ]
    path = written(tmp_path / "log.jsonl", lines)
    path.write_text(path.read_text() + '{"id": ')
    with pytest.raises(InputError) as raised:
        read(path)
    causes = ("no time", '"soon"', "is taken by", "neither value nor weights", "radius_km")
    causes += ("assigned is 7", 'no worker type "chef"', "not a JSON object")
    for line, (problem, cause) in enumerate(zip(raised.value.problems, causes, strict=True), 2):
        assert problem.startswith(f"{path}, line {line}: ")
        assert cause in problem


def test_whatever_is_left_out_or_put_in_order_is_told(tmp_path, caplog):
    lines = [
        came(5, "a", "cook", wait=60, mood="fine"),
        came(6, "a", "cook", wait=60, mood="fine"),
        {"event": "accepted", "time": 7, "arrival": "a", "task": "x"},
        came(8, "b", market="other"),
        came(1, "c", "cook", type="chef"),
    ]
    log = read(written(tmp_path / "log.jsonl", lines), Market("m"))
    assert [(event.id, event.type) for event in log.events] == [("c", None), ("a", None)]
    for said in (
        "line 1: wait is ignored, as the market's edition is not 2. So it is for 1 more.",
        'line 1: "mood" is not a field',
        "line 2: it repeats an earlier event",
        "line 3: it is an answer to another dispatcher",
        'line 4: it is of market "other"',
        "line 5: the market lacks its type",
        "line 5: time goes back",
    ):
        assert said in caplog.text


@pytest.mark.parametrize(
    ("tasks", "arrivals", "said"),
    [
        (TASKS.replace("posted", "colour"), ARRIVALS, "tasks.csv, row 1: there is no column time"),
        (TASKS.replace(",25,", ",lots,"), ARRIVALS, 'tasks.csv, row 3: value is "lots"'),
        (TASKS.replace("17/05/2030 18:00", "six"), ARRIVALS, 'tasks.csv, row 2: deadline is "six"'),
        (TASKS, ARRIVALS.replace("15m", "a bit"), 'arrivals.csv, row 3: wait is "a bit"'),
        (TASKS, ARRIVALS.replace("01/06/2030 12:00", ""), "arrivals.csv, row 2: it has no time"),
        (TASKS, "time,skills,quality\n2030-05-17,cook,good", 'row 2: quality is "good". Write a'),
    ],
)
def test_a_bad_cell_is_named_by_its_table_and_row(tmp_path, tasks, arrivals, said):
    with pytest.raises(InputError, match=said):
        read(folder(tmp_path, tasks, arrivals))


def test_a_missing_table_is_named_with_its_likely_misspelling(tmp_path):
    (folder(tmp_path) / "arrivals.csv").rename(tmp_path / "arivals.csv")
    with pytest.raises(InputError, match=r'no file arrivals\.csv\. Rename "arivals\.csv"'):
        read(tmp_path)
