"""Logs under their owners' headers, for `forecast` and `backtest`."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from matcher.files.event_log import read_log
from matcher.files.platform_reader import read_platform_log
from matcher.files.tabular.dates import parse_moment
from matcher.model.market import Market
from tests.files.samples import command, refusal, tables

ROWS = [
    {"Seen": "2030-05-17 09:00", "Offers": "cook", "Town": "Ely", "Phone": "1"},
    {"Seen": "2030-05-17 10:00", "Offers": "lift", "Town": "Hull", "Phone": "2"},
    {"Seen": "2030-05-18 09:00", "Offers": "cook", "Town": "Ely", "Phone": "3"},
]
FORMS = {
    "csv": "\n".join(map(",".join, [ROWS[0], *(row.values() for row in ROWS)])),
    "jsonl": "\n".join(map(json.dumps, ROWS)),
}
MAPPING = ("--column", "time=Seen", "--column", "arrivals.skills=Offers")


def forecast(*arguments):
    code, shown, said = command("forecast", *arguments, "--json")
    assert code == 0, said
    found = json.loads(shown)
    return [worker["id"] for worker in found["workers"]], said


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_a_forecast_maps_filters_and_names_the_rest(saved, text):
    types, said = forecast(saved(text), *MAPPING, "--only", "town=ely")
    assert types == ["cook"]
    assert '"Phone" is not read' in said
    assert "1 of 3" in said
    assert command("forecast", saved(text), *MAPPING, "--skip", "Twon=Ely")[0] == 2


def test_a_log_with_unknown_headers_shows_them_and_the_option(saved):
    code, _, said = command("forecast", saved(FORMS["csv"]))
    assert code == 2
    assert 'Its headers are "Seen", "Offers", "Town", "Phone"' in said
    assert "pass --column arrivals.time=HEADER." in said


def test_options_reach_both_the_market_and_the_log(tmp_path, saved):
    market = tables(tmp_path, tasks="What,skills\nmeal,cook\n")
    options = ("--market", market, "--column", "tasks.id=What")
    assert forecast(saved(FORMS["csv"]), *MAPPING, *options)[0] == ["cook", "lift"]


def test_a_forecast_reads_a_matrix_by_the_markets_skills(tmp_path, saved):
    market = tables(tmp_path, tasks="id,skills\nmeal,cook; lift\n")
    log = saved("Submitted at,Cook,Lift,Paid\n2030-05-17,x,,x\n2030-05-18,x,x,\n2030-05-19,,,x\n")
    types, said = forecast(log, "--market", market)
    assert sorted(types) == ["Cook", "Cook+Lift"]
    assert '"Paid" is not read' in said


def test_blank_answers_and_arrivals_without_capacity_are_skipped_aloud(saved, caplog):
    text = 'time,skills,capacity\n1,"Cook (hot, cold)",\n2,,\n3,,\n4,lift,0\n'
    log = read_log(saved(text), None, None, UTC)
    assert [kind.skills for kind in log.kinds] == [("Cook (hot, cold)",)]
    blank, idle = caplog.messages
    assert "row 3: it has neither a type nor skills, and is skipped. So it is for 1 more" in blank
    assert "row 5: it has a capacity of 0" in idle


@pytest.mark.parametrize(
    ("text", "zone", "hour"),
    [
        ("2030/01/17 9:00:00 AM EST", "America/New_York", 14),
        ("2030/07/17 9:00:00 AM EDT", "America/New_York", 13),
        ("2030/07/17 9:00:00 AM EST", "America/New_York", 14),
        ("7/17/2030 9am ET", "America/New_York", 13),
        ("2030-01-17 09:00 CST", "Asia/Shanghai", 1),
        ("2030-01-17 09:00 CST", "America/Chicago", 15),
        ("Wed Jul 17 09:00:00 CEST 2030", "Europe/Paris", 7),
        ("2030-10-27 02:00 (CET)", "Europe/Paris", 1),
        ("2030-10-27 02:00 CEST", "Europe/Paris", 0),
    ],
)
def test_zone_letters_are_read_where_the_time_zone_uses_them(text, zone, hour):
    moment = datetime.fromtimestamp(parse_moment(text, zone=ZoneInfo(zone)), UTC)
    assert (moment.hour, moment.minute) == (hour, 0)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris"])
def test_other_zone_letters_are_refused_once_with_the_option(saved, zone):
    path = saved("time,skills\n2030/01/17 9:00 AM EST,a\n2030/01/18 9:00 AM EST,a\n")
    (problem,) = refusal(path, lambda path: read_log(path, None, None, ZoneInfo(zone)))
    assert f"The time zone {zone} does not use EST" in problem
    assert "--time-zone" in problem


@pytest.fixture
def export(tmp_path):
    return tables(
        tmp_path,
        orders="Ref,Placed,Cook,Void,Client\n"
        "meal,2030-05-17 08:00,2,,x\nfeast,2030-05-17,1,yes,y\n",
        visits="Seen,Cook,Phone\n2030-05-17 09:00,x,1\n2030-05-17 10:00,,2\n",
        budget="a,b\n1,2\n",
        settings="setting,value\ntasks,orders\narrivals,visits\ntasks id,Ref\ntasks time,Placed\n"
        "tasks skip,Void\narrivals time,Seen\n",
    )


def test_a_logs_own_settings_map_and_filter_its_tables(export, caplog):
    opened, *arrivals = read_platform_log(export, Market("m"), None, UTC).events
    assert (opened.task.id, opened.task.weights) == ("meal", {"Cook": 2})
    assert [arrival.skills for arrival in arrivals] == [("Cook",), ()]
    for name in ('table "budget.csv"', 'column "Client"', 'column "Phone"'):
        assert f"the {name} is not read" in caplog.text


def test_a_backtest_takes_the_options_and_refuses_one_that_fits_nothing(export, saved):
    arguments = ("backtest", export, "--market", saved('{"market": "m"}'), "--no-hindsight")
    code, _, said = command(*arguments, "--policy", "greedy", "--ignore", "Phone")
    assert code == 0, said
    assert "Phone" not in said
    assert '"Client" is not read' in said
    code, _, said = command(*arguments, "--ignore", "Fax")
    assert code == 2
    assert "no table has that column" in said
