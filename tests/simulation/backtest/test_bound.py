import math

import pytest
from msgspec.structs import replace

from matcher.model.utility import register_utility
from matcher.simulation.backtest import bound
from matcher.simulation.backtest.candidates import candidates
from tests.simulation.backtest.logs import DISPATCH, backtester, came, dispatch, opened


def bound_of(events, **settings):
    period = backtester(events, replace(DISPATCH, **settings)).period
    return bound.hindsight(period, candidates(period))[0]


def shift(task, value, starts, ends, **fields):
    return opened(0, task, value=value, starts=starts, ends=ends, **fields)


def test_a_pair_counts_only_if_the_worker_was_there_while_the_task_was_open():
    tasks = [opened(0, "early", value=9, deadline=10), opened(30, "late", value=5, deadline=40)]
    assert bound_of([*tasks, came(10, "a")]) == 0
    assert bound_of([*tasks, came(10, "a", wait=20)]) == 5
    others = [came(50, name) for name in "bcd"]
    assert bound_of([*tasks, came(10, "a", wait=1e7), *others]) == 5
    left = {"event": "left", "time": 29, "arrival": "a"}
    assert bound_of([*tasks, came(10, "a", wait=20), left]) == 0


def test_a_person_holds_no_overlapping_shifts_but_may_work_back_to_back():
    twice = [came(1, "a", worker="ann"), came(2, "b", worker="ann")]
    assert bound_of([shift("x", 5, 10, 20), shift("y", 3, 19, 30), *twice]) == 5
    assert bound_of([shift("x", 5, 10, 20), shift("y", 3, 20, 30), *twice]) == 8


def test_a_shift_that_is_open_past_its_start_may_follow_one_that_has_ended():
    tasks = [shift("x", 5, 10, 20), shift("y", 3, 15, 30, deadline=25)]
    assert bound_of([*tasks, came(1, "a", worker="ann"), came(22, "b", worker="ann")]) == 8


def test_the_worker_limit_binds_only_while_the_tasks_are_open():
    tasks = [opened(0, "x", value=5, deadline=10), opened(0, "y", value=3, deadline=20)]
    for second, expected in ((5, 5), (15, 8)):
        ann = [came(1, "a", worker="ann"), came(second, "b", worker="ann")]
        assert bound_of([*tasks, *ann], worker_limit=1) == expected


@pytest.mark.parametrize(
    ("utility", "expected"), [("coverage", 4), ("diversity", math.sqrt(8)), ("heads", 2)]
)
def test_each_utility_is_bounded_by_its_own_shape(utility, expected):
    register_utility("heads", lambda task, team: len(team))
    cooks = [came(1, name, "cook") for name in "abc"]
    task = opened(0, "x", capacity=2, weights={"cook": 4}, utility=utility)
    assert bound_of([task, *cooks]) == pytest.approx(expected)


def test_a_task_counts_as_last_updated_a_pin_overrides_the_rules_and_a_cancelled_task_is_nothing():
    events = [opened(0, "x", value=5, capacity=2, requires=["cook"]), came(1, "a", "cook")]
    update = opened(2, "x", value=7, capacity=2, requires=["cook"]) | {"event": "task_updated"}
    pin = {"event": "pinned", "time": 3, "task": "x", "worker": "bo"}
    cancel = {"event": "task_closed", "time": 4, "task": "x", "cancel": True}
    assert bound_of([*events, update]) == 7
    assert bound_of([*events, update, pin]) == 14
    assert bound_of([*events, update, pin, cancel]) == 0


def test_a_bound_in_pieces_is_no_lower_and_little_higher(monkeypatch):
    period = backtester(dispatch(1, 2000)).period
    pairs = candidates(period)
    whole, one = bound.hindsight(period, pairs)
    monkeypatch.setattr(bound, "WHOLE_PAIRS", len(pairs.role) // 2)
    split, pieces = bound.hindsight(period, pairs)
    assert (one, pieces > 3) == (1, True)
    assert whole - 1e-6 <= split < 1.03 * whole
    assert candidates(period, most=len(pairs.role) - 1) is None
