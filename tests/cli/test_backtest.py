import json
import time

import msgspec
import pytest

from matcher import load_market
from tests.real_kafka import run
from tests.simulation.backtest.logs import HOUR, backtester, dispatch, plain, written
from tests.simulation.test_simulation import Page

SETTINGS = {"market": "m", "edition": 2, "cost_per_km": 0.5}


def test_the_command_writes_timed_records_and_a_page_that_opens_with_the_verdict(tmp_path):
    role = '"><img src=x>'
    log = json.loads(json.dumps(dispatch(1)).replace('"cook"', json.dumps(role)))
    written(tmp_path / "log.jsonl", log)
    written(tmp_path / "m.json", [SETTINGS | {"market": "<script>$x</script>"}])
    outputs = "--decisions", tmp_path / "d.jsonl", "--report", tmp_path / "r.html"
    split = log[200]["time"]
    inputs = tmp_path / "log.jsonl", "--market", tmp_path / "m.json", "--split", split
    result = json.loads(run("backtest", *inputs, *outputs, "--json").stdout)

    records = [json.loads(line) for line in (tmp_path / "d.jsonl").read_text().splitlines()]
    decided = {r["arrival"]: r["time"] for r in records if r["event"] == "decision"}
    assert decided == {e["id"]: e["time"] for e in log if "event" not in e and e["time"] >= split}
    assert [r["time"] for r in records] == sorted(r["time"] for r in records)
    gains = sum(given["gain"] for record in records for given in record.get("tasks", ()))
    assert gains == pytest.approx(result["policies"][0]["utility"])

    page = Page((tmp_path / "r.html").read_text())
    assert {result["verdict"], role, "Fill by role and hour", "no limit", "0 s"} <= page.texts
    assert not page.tags & {"script", "img", "link"}


def test_the_log_is_never_written_over(tmp_path):
    log = written(tmp_path / "log.jsonl", plain(1, 20))
    before, market = log.read_text(), written(tmp_path / "m.json", [{"market": "m"}])
    assert run("backtest", log, "--market", market, "--decisions", log).returncode == 2
    assert log.read_text() == before


@pytest.mark.parametrize("edition", [1, 2])
def test_a_node_on_a_forecast_of_the_past_decides_as_the_backtest_does(kafka, tmp_path, edition):
    start = int(time.time()) - 72 * HOUR
    log = plain(5, 600, start) if edition == 1 else dispatch(5, 600, start, managed=True)
    split = log[300]["time"]
    market = written(tmp_path / "m.json", [{"market": "m"} if edition == 1 else SETTINGS])
    past = written(tmp_path / "past.jsonl", [event for event in log if event["time"] < split])
    assert (
        run("forecast", past, "--market", market, "--out", tmp_path / "warm.json").returncode == 0
    )
    warm = load_market(tmp_path / "warm.json")
    assert (warm.edition, len(warm.history.sample) > 100) == (edition, True)
    assert kafka.run("plan", tmp_path / "warm.json").returncode == 0

    tester = backtester(log, load_market(market), split)
    for event, at in zip(tester.period.events, tester.period.times, strict=True):
        kafka.produce([msgspec.to_builtins(event)], timestamp=at)
    expected = tester.records("lookahead")
    kafka.start_node()

    def essence(records):
        tasks = [[(t["task"], t.get("role")) for t in r.get("tasks", ())] for r in records]
        return [(r["event"], r["arrival"], given) for r, given in zip(records, tasks, strict=True)]

    assert essence(kafka.read(at_least=len(expected))) == essence(expected)
    assert essence(expected) != essence(tester.records("greedy"))
