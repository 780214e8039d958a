import json

import numpy as np
import pytest

from matcher.errors import InputError
from matcher.files.market.load import load_market
from matcher.forecast.rates import DAY, HOUR, WEEK, forecast
from matcher.model.market import Market, Task, WorkerType
from tests.real_kafka import run

MONDAY = 1_904_860_800.0
A, B = WorkerType("a", ("x",)), WorkerType("b", ("y",))


def raw(*skills):
    return WorkerType("", skills)


def rates(arrivals, market=None, **options):
    kinds = list(dict.fromkeys(kind for _, kind in arrivals))
    kind_of = [kinds.index(kind) for _, kind in arrivals]
    result = forecast([at for at, _ in arrivals], kind_of, kinds, market, **options)
    return {worker.id: worker.rate for worker in result.workers}, result


def office_days(days, kinds):
    """Each kind once an hour, from 9 to 16."""
    hours = [MONDAY + day * DAY + hour * HOUR for day in days for hour in range(9, 17)]
    return [(at, kind) for at in hours for kind in kinds]


def test_a_log_of_whole_days_gives_the_daily_counts_exactly():
    found, result = rates(office_days(range(5), [A, A, B]))
    assert found == {"a": 16, "b": 8}
    assert (result.seconds, result.periods, result.held_out.error) == (DAY, 5, 0)


def test_a_log_that_starts_and_ends_in_mid_day_is_not_diluted():
    assert rates(office_days(range(5), [A])[5:-1])[0] == {"a": 8}


def test_the_last_period_is_held_out_of_its_own_test():
    _, result = rates(office_days(range(3), [A]) + office_days([3], [A, B]))
    assert (result.held_out.forecast, result.held_out.actual) == (8, 16)
    assert result.held_out.error == 0.5


def test_poisson_arrivals_give_their_rates_and_an_error_near_chance():
    random = np.random.default_rng(1)
    kinds = [WorkerType(f"w{n}", ("x",)) for n in range(300)]
    kind_of = np.repeat(range(300), random.poisson(20 * 30, 300))
    times = MONDAY + random.uniform(0, 30 * DAY, len(kind_of))
    result = forecast(times, kind_of, kinds, None)
    assert np.mean([worker.rate for worker in result.workers]) == pytest.approx(20, rel=0.01)
    assert result.held_out.error == pytest.approx(result.held_out.chance, rel=0.15)


def test_a_fixed_window_is_forecast_from_the_same_hours_of_earlier_weeks():
    log = office_days(range(21), [A]) + office_days([5, 12, 19], [B])
    saturday = MONDAY + 3 * WEEK + 5 * DAY
    assert rates(log, start=saturday + 8 * HOUR, seconds=4 * HOUR)[0] == {"a": 3, "b": 3}
    assert rates(log, start=saturday + DAY, seconds=DAY)[0] == {"a": 8}
    with pytest.raises(InputError, match="No arrival is left"):
        rates(log, start=saturday, seconds=HOUR)


def test_a_log_shorter_than_the_window_is_scaled_and_says_so():
    found, result = rates([(at * 60.0, A) for at in range(30)], seconds=HOUR)
    assert found == {"a": 60}
    assert result.held_out is None
    assert "too few whole windows" in result.warnings[0]


def test_a_stray_time_is_pointed_out_and_history_leaves_it_out():
    log = [(0.0, A), *office_days(range(3), [A])]
    assert "a gap of" in rates(log)[1].warnings[0]
    assert rates(log, history=WEEK)[0] == {"a": 8}


def test_a_markets_types_keep_their_limits_and_take_arrivals_with_their_skills():
    known = WorkerType("a", ("x", "z"), 2, 99, ("t",))
    market = Market("m", (Task("t", 1, {"x": 1}),), (known, B))
    log = office_days(range(2), [WorkerType("a", ()), raw(" Z", "X"), WorkerType("gone", ())])
    found, result = rates(log, market)
    assert found == {"a": 16, "b": 0}
    assert result.workers[0] == WorkerType("a", ("x", "z"), 2, 16, ("t",))
    assert (
        '16 arrivals are left out, as the market lacks their types: ["gone"]' in result.warnings[0]
    )


def test_a_rare_skill_set_counts_as_a_part_of_itself():
    log = office_days(range(2), [raw("sql"), raw("sql"), raw("sql", "cobol"), *[raw("art")] * 2])
    found, result = rates(log, max_types=2)
    assert found == {"sql": 24, "art": 16}
    assert result.merged == 16


@pytest.mark.parametrize("most", [1, 5, 50])
def test_merging_bounds_the_types_keeps_the_volume_and_invents_no_skill(most):
    random = np.random.default_rng(most)
    sets = [{f"s{n}" for n in random.zipf(1.5, 3)} for _ in range(600)]
    _, result = rates(
        [(at, raw(*sorted(s))) for at, s in enumerate(sets)], seconds=600, max_types=most
    )
    assert len(result.workers) == most
    assert sum(worker.rate for worker in result.workers) == pytest.approx(600)
    for skill in set().union(*sets):
        expected = sum(worker.rate for worker in result.workers if skill in worker.skills)
        assert expected <= sum(skill in skills for skills in sets)


def test_the_command_writes_a_whole_market_and_never_over_its_input(tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "out.json"
    log.write_text(
        "time,type\n" + "".join(f"{at},designer\n" for at, _ in office_days(range(3), [A]))
    )
    options = ["--market", "example:starter", "--window", "2h", "--start", "2030-06-01 10:00"]
    result = run("forecast", log, *options, "--out", out, "--json")
    market = load_market(out)
    assert json.loads(result.stdout)["held_out"]["actual"] == 2
    assert market.tasks == load_market("example:starter").tasks
    assert {worker.id: worker.rate for worker in market.workers if worker.rate} == {"designer": 2}
    assert (str(market.window.start), market.window.seconds) == ("2030-06-01 10:00:00+00:00", 7200)
    assert run("forecast", log, "--market", out, "--out", out).returncode == 2
    assert load_market(out) == market


def test_a_market_of_tasks_alone_gets_its_types_and_blank_answers_are_skipped_aloud(tmp_path):
    log, market, out = tmp_path / "log.csv", tmp_path / "m.json", tmp_path / "out.json"
    log.write_text("Timestamp,skills\n3/13/2030 9:00,sql\n3/14/2030 9:00,\n3/15/2030 9:00,sql\n")
    market.write_text(
        '{"market": "m", "tasks": [{"id": "t", "capacity": 1, "weights": {"sql": 1}}]}'
    )
    result = run("forecast", log, "--market", market, "--window", "3d", "--out", out, "--json")
    assert "row 3: it has neither a type nor skills, and is skipped" in result.stderr
    assert json.loads(result.stdout)["arrivals"] == 2
    made = load_market(out)
    assert ([w.id for w in made.workers], len(made.tasks), made.history) == (["sql"], 1, None)


def test_a_log_whose_tasks_cannot_be_replayed_still_gives_rates_and_says_why_it_is_cold(tmp_path):
    lines = [{"event": "task_opened"}, *({"time": MONDAY + n, "skills": ["x"]} for n in range(9))]
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, lines)))
    result = run("forecast", tmp_path / "log.jsonl", "--out", tmp_path / "out.json")
    assert "without a history" in result.stderr
    assert "line 1: " in result.stderr
    assert [worker.id for worker in load_market(tmp_path / "out.json").workers] == ["x"]
