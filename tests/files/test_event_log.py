import json
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from matcher.files.event_log import read_log
from matcher.files.tabular.dates import parse_moment
from tests.files.samples import refusal

WHEN = datetime(2030, 5, 17, 14, 30, tzinfo=UTC).timestamp()


def arrivals(path, market=None, order=None, zone=UTC):
    log = read_log(path, market, order, zone)
    kinds = [log.kinds[kind] for kind in log.kind_of]
    return [(at, kind.id, kind.skills) for at, kind in zip(log.times, kinds, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        "2030-05-17T14:30:00Z",
        "2030-05-17 14:30",
        "2030-05-17 20:00:00.000+0530",
        "2030-05-17 14:30:00 UTC",
        "2030/5/17 14:30",
        "17/05/2030 14:30",
        "5/17/30 2:30 PM",
        "17.05.2030, 14:30:00",
        "17-May-30 14:30",
        "May 17th, 2030 at 2:30 p.m.",
        "Fri, 17 May 2030 09:30:00 -0500",
        "Fri May 17 14:30:00 UTC 2030",
        "2030年5月17日 14:30",
        "20300517T143000",
        "20300517143000",
        "47620.6041666667",
        "1905258600",
        "1905258600000",
        "1905258600000000000",
    ],
)
def test_the_usual_spellings_of_a_time_agree(text):
    assert parse_moment(text) == pytest.approx(WHEN, abs=1e-3)


@pytest.mark.parametrize("text", ["soon", "31/02/2030", "2030-05-17 25:00", "14:30", "1e99", ""])
def test_what_is_no_time_is_refused(text):
    assert "Write a time such as" in refusal(text, parse_moment)[0]


@pytest.mark.parametrize(
    "text",
    [
        'time,type,skills\n{t},dev,\n{t},,"sql, go"\n',
        "Export\n\nSkills;Worker_Type;Date;Time;Note\n;dev;17.05.2030;14:30;x\nsql|go;;17.5.30;14:30\n",
        '{"time": {t}, "type": "dev"}\n\n{"Timestamp": "{t}000", "skills": ["sql", "go"]}\n'
        '{"event": "declined", "time": {t}}\n',
        '[{"time": {t}, "type": "dev"},\n {"time": {t}, "type": null, "skills": "sql;go"}]',
        "\n".join(
            json.dumps({"ts": WHEN * 1000, "payload": json.dumps(event)})
            for event in ({"type": "dev"}, {"skills": ["sql", "go"]})
        ),
    ],
)
def test_every_form_of_a_log_gives_the_same_arrivals(saved, text):
    found = arrivals(saved(text.replace("{t}", str(int(WHEN)))))
    assert found == [(WHEN, "dev", ()), (WHEN, "", ("sql", "go"))]


def test_a_workbook_is_a_log_too(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    sheet.append(["date", "time", "type"])
    sheet.append([datetime(2030, 5, 17), time(16, 30), "dev"])
    book.save(tmp_path / "log.xlsx")
    assert arrivals(tmp_path / "log.xlsx", zone=ZoneInfo("Europe/Paris")) == [(WHEN, "dev", ())]


def test_day_or_month_first_is_never_guessed(saved):
    text = "time,type\n03/04/2030,a\n"
    april, march = (datetime(2030, *day, tzinfo=UTC).timestamp() for day in ((4, 3), (3, 4)))
    assert 'row 2: time is "03/04/2030", which is ambiguous' in refusal(saved(text), arrivals)[0]
    assert arrivals(saved(text), order="month-first")[0][0] == march
    assert arrivals(saved(text + "13/04/2030,a\n"))[0][0] == april
    assert "one way" in refusal(saved(text + "13/04/2030,a\n04/13/2030,a\n"), arrivals)[0]


def test_seconds_from_zero_are_not_taken_for_a_spreadsheets_days(saved):
    assert [a[0] for a in arrivals(saved("time,type\n5,a\n45000,a\n"))] == [5, 45_000]


def test_one_market_is_picked_out_of_several(saved):
    path = saved("time,type,market\n1,a,north\n2,b,south\n")
    assert "--name" in refusal(path, arrivals)[0]
    assert arrivals(path, "south") == [(2, "b", ())]


def test_bad_lines_are_all_named(saved):
    text = '{"time": 1, "type": "a"}\n{"time": 1\n{"type": "a"}\n{"time": 1}\n{"type": {}}\n'
    places = [problem.split(": ")[0][-6:] for problem in refusal(saved(text), arrivals)]
    assert places == ["line 2", "line 3", "line 4", "line 5"]
