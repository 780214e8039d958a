import math
from functools import partial

import pytest
from msgspec.structs import replace

import matcher
from matcher.errors import InputError
from matcher.model.market import Market, Task, WorkerType
from matcher.simulation.backtest import batches, comparison, serving
from matcher.simulation.backtest.serving import Answers, EngineRun
from matcher.simulation.backtest.teams import teams_from
from tests.simulation.backtest.logs import (
    DISPATCH,
    HOUR,
    START,
    backtester,
    came,
    dispatch,
    opened,
    plain,
)

STRICT = replace(DISPATCH, worker_limit=2, accept_within=120)


def rows(result):
    return {row.policy: row for row in result.policies}


def test_a_small_log_gives_the_figures_worked_out_by_hand():
    here, there = {"lat": 0, "lon": 0}, {"lat": 0, "lon": math.degrees(2 / 6371)}
    log = [
        opened(0, "carried", value=10, capacity=2, place=here, deadline=900),
        came(50, "history", wait=500),
        opened(150, "cooking", value=20, requires=["cook"], deadline=900),
        came(160, "a", worker="ann", place=there, assigned=["carried"]),
        came(170, "b", worker="ann"),
        came(300, "c", worker="bo", quality=0.5, assigned=["gone"]),
    ]
    result = matcher.backtest(log, DISPATCH, ["greedy"], split=100)
    greedy, actual = result.policies
    assert (result.history_arrivals, result.arrivals, result.workers, result.slots) == (1, 3, 2, 3)
    assert (greedy.utility, actual.utility, result.hindsight) == pytest.approx((14, 9, 15))
    assert (greedy.slots_filled, greedy.seconds_to_fill, greedy.workers_matched) == (2, 130, 1)
    assert (greedy.distance_km, actual.over_greedy) == pytest.approx((2, -5))
    assert result.notes == [
        "Real assignments left out because the task is not open after the split: 1."
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("market", "decline"), [(DISPATCH, 0), (STRICT, 0.2)])
def test_the_score_is_the_engines_own_and_no_dispatcher_passes_the_bound(seed, market, decline):
    tester = backtester(dispatch(seed, managed=True), market, None, decline=decline)
    result = tester.compare()
    assert [*rows(result)] == ["lookahead", "greedy", "batches"]
    assert all(0.4 < row.ratio_to_hindsight <= 1 for row in result.policies)
    run = EngineRun.of(tester.period, "greedy", None, Answers(decline))
    scored = teams_from(tester.period, run.steps()).utility.sum()
    assert scored == pytest.approx(run.engine.figures().utility)
    assert scored == pytest.approx(rows(result)["greedy"].utility)


def test_an_arrival_by_type_is_scored_with_all_that_the_type_gives_it():
    types = (
        WorkerType("chef", ("cook",), 2, quality=2, attributes={"a": 1, "b": 1}, wait=50),
        WorkerType("hand", ("waiter",), 2, exclude=("x",)),
    )
    log = [
        {"id": "a", "time": 0, "type": "chef", "attributes": {"b": 2}},
        opened(10, "x", value=3, capacity=2, where={"a": 1, "b": 2}),
        opened(20, "y", value=1, capacity=2, weights={"waiter": 4}),
        opened(20, "z", value=0.5),
        came(30, "b", "waiter"),
    ]
    result = matcher.backtest(log, replace(DISPATCH, workers=types), ["greedy"], split=0)
    assert result.policies[0].utility == result.hindsight == 6 + 2 + 5 + 0.5


@pytest.mark.parametrize(
    ("policy", "market", "decline"),
    [("lookahead", DISPATCH, 0), ("lookahead", STRICT, 0.2), ("batches", DISPATCH, 0.2)],
)
def test_cutting_the_log_short_changes_no_earlier_decision(policy, market, decline):
    log = dispatch(7, 600, managed=True)
    split = log[300]["time"]
    whole = backtester(log, market, split, decline=decline).records(policy)
    for cut in (380, 500):
        part = backtester(log[:cut], market, split, decline=decline).records(policy)
        before = [[r for r in run if r["time"] < log[cut]["time"]] for run in (part, whole)]
        assert before[0] == before[1]
        assert sum(bool(record.get("tasks")) for record in before[0]) > 10


def test_lookahead_learns_to_wait_for_the_worker_with_both_skills():
    result = matcher.backtest(plain(1, 4000), Market("m"))
    lookahead, greedy = result.policies
    low, high = lookahead.interval
    assert 0 < low < lookahead.over_greedy < high
    assert lookahead.seconds_to_fill > greedy.seconds_to_fill
    assert result.resampled == "days"
    assert result.verdict.startswith(
        f"Lookahead earned {lookahead.utility / greedy.utility - 1:.1%}"
    )


def test_the_verdict_says_so_when_lookahead_is_no_better():
    log = [opened(n * HOUR, f"t{n}", value=1, deadline=n * HOUR + 9) for n in range(300)]
    log += [came(n * HOUR + 1, f"a{n}") for n in range(300)]
    assert matcher.backtest(log, DISPATCH).verdict.startswith("Lookahead did no better than greedy")


def test_a_batch_finds_the_matching_that_greedy_misses_at_a_period_tuned_on_the_past():
    log = []
    for n in range(20):
        at = n * 1000
        log += [came(at + 1, f"both{n}", "cook", "driver", wait=200)]
        log += [opened(at + 2, f"c{n}", value=10, requires=["cook"], deadline=at + 150)]
        log += [opened(at + 3, f"d{n}", value=9, requires=["driver"], deadline=at + 150)]
        log += [came(at + 60, f"cook{n}", "cook", wait=200)]
    log.insert(0, came(0, "first"))
    batches, greedy = matcher.backtest(log, DISPATCH, ["batches"], split=10_000).policies
    assert (batches.utility, greedy.utility, batches.batch_seconds) == (190, 100, 100)


def test_the_engine_takes_every_pair_of_the_batches_as_a_pin():
    log = dispatch(3)
    records = backtester(log).records("batches")
    people = {event["id"]: event.get("worker", event["id"]) for event in log}
    pins = [
        {"event": "pinned", "id": f"p{n}-{given['task']}", "time": record["time"]}
        | {"task": given["task"], "role": given["role"], "worker": people[record["arrival"]]}
        for n, record in enumerate(records)
        for given in record.get("tasks", ())
    ]
    tasks = [event for event in log if "event" in event]
    pinned = backtester([*tasks, *pins, came(log[-1]["time"], "last")]).compare(["greedy"], False)
    assert (pinned.notes, pinned.policies[0].slots_filled) == ([], len(pins))
    assert len(pins) > 100


def test_declines_are_seeded_released_at_once_and_never_counted():
    log = dispatch(2, 1000)
    records = backtester(log, decline=0.3, seed=1).records("lookahead")
    assert records == backtester(log, decline=0.3, seed=1).records("lookahead")
    offers = {(r["arrival"], t["task"]): r["time"] for r in records for t in r.get("tasks", ())}
    declined = {(r["arrival"], r["task"]): r["time"] for r in records if r["event"] == "released"}
    assert declined == {p: t for p, t in offers.items() if Answers(0.3, 1).declines(*p)}
    assert len(declined) / len(offers) == pytest.approx(0.3, abs=0.06)
    result = backtester(log, decline=0.3, seed=1).compare(["lookahead"], False)
    assert result.policies[0].slots_filled == len(offers) - len(declined)


def test_an_id_that_opens_again_is_a_new_task_and_the_markets_own_tasks_are_served():
    market = Market("m", (Task("x", 1, {"cook": 2}, deadline=10),))
    again = opened(10, "x", capacity=1, weights={"cook": 5}, deadline=20)
    log = [came(1, "a", "cook"), again, came(10, "b", "cook")]
    result = matcher.backtest(log, market, ["greedy"], split=0)
    assert (result.tasks, result.policies[0].utility, result.hindsight) == (2, 7, 7)


def test_events_that_a_node_would_reject_are_counted_and_placed():
    late = opened(5, "late", value=1, deadline=4)
    result = matcher.backtest([opened(0, "x", value=1), came(1, "a"), late], DISPATCH, split=0)
    (note,) = result.notes
    assert "reject as deadline_passed: 1. The first is at log, event 3." in note


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"split": START * 2}, "no arrival comes after the split"),
        ({"decline": 20}, "share from 0 to 1"),
        ({"policies": ["batches"]}, "needs workers who wait"),
        ({"policies": ["rounding"]}, "tasks and worker types"),
        ({"policies": ["best"]}, "is not known"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_reason(options, said):
    with pytest.raises(InputError, match=said):
        matcher.backtest(plain(1, 50), Market("m"), **options)


def test_the_interval_follows_the_days_gains_and_not_their_sizes():
    def interval(second_best):
        log = []
        for day, second in enumerate(second_best):
            for n in range(1 + day * 3):
                at, name = day * 24 * HOUR + 10 * n, f"{day}-{n}"
                log += [opened(at, f"x{name}", value=10, deadline=at + 5)]
                log += [opened(at, f"y{name}", value=second, deadline=at + 5)]
                log += [came(at, name, assigned=[f"y{name}"])]
        greedy, actual = matcher.backtest(log, DISPATCH, ["greedy"], split=0).policies
        return [end / greedy.utility for end in actual.interval]

    assert interval([8] * 8) == pytest.approx([-0.2, -0.2])
    low, high = interval([7, 9] * 4)
    assert -0.3 < low < -0.23 < -0.17 < high < -0.1


@pytest.mark.parametrize(("most", "learned_on"), [(60, 60), (10, 25)])
def test_a_long_history_is_cut_to_its_end_but_to_no_less_than_a_day(monkeypatch, most, learned_on):
    monkeypatch.setattr(serving, "LEARNED_ON", most)
    log = [opened(0, "x", value=1), *(came(n * HOUR, f"a{n}") for n in range(101))]
    result = matcher.backtest(log, DISPATCH, split=100 * HOUR)
    assert (result.history_arrivals, result.policies[0].utility) == (learned_on, 1)
    assert result.notes[0].startswith("Only the history from 1970-01-0")


def test_past_their_sizes_the_bound_and_the_batches_are_skipped_aloud(monkeypatch):
    monkeypatch.setattr(comparison, "candidates", partial(comparison.candidates, most=10))
    monkeypatch.setattr(batches, "MOST_CELLS", 1)
    result = matcher.backtest(dispatch(1), DISPATCH, ["greedy", "batches"])
    assert (result.hindsight, [*rows(result)]) == (None, ["greedy"])
    assert [note.partition(":")[0] for note in result.notes] == [
        "Matching in batches is skipped",
        "The hindsight bound is skipped",
    ]
