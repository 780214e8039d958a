import numpy as np
import pytest

from matcher.model.events import Arrival, TaskClosed
from matcher.model.market import Window, WorkerType
from matcher.planning.replan import drift, replan
from tests.playing import Player, shop

WORKERS = tuple(WorkerType(name, ("sql",), rate=250) for name in "abcd")


def halfway(counts):
    """A market that expects 125 of each type by now."""
    player = Player(shop(workers=WORKERS, window=Window(0, 1000)), "lookahead")
    types = np.random.default_rng(0).permutation(np.repeat(list("abcd"), counts)).tolist()
    events = [Arrival(str(k), "shop", kind) for k, kind in enumerate(types)]
    player.engine.process(events, np.linspace(0, 500, len(events)))
    return player


def plan_and_state(player):
    return player.engine.plan, player.engine.snapshot()


def test_a_forecast_that_holds_is_kept_through_noise():
    plan, state = plan_and_state(halfway([118, 131, 127, 124]))
    assert drift(plan, state) is None
    assert replan(plan, state, 0).rates == pytest.approx([125] * 4, rel=0.02)


@pytest.mark.parametrize(
    ("counts", "cause"), [([50] * 4, "times the planned pace"), ([350, 50, 50, 50], "shifted")]
)
def test_a_wrong_volume_or_mix_is_noticed_and_corrected_once(counts, cause):
    player = halfway(counts)
    assert cause in drift(*plan_and_state(player))
    plan = replan(*plan_and_state(player), 0)
    assert plan.rates == pytest.approx(counts, rel=0.06)
    player.adopt(plan)
    player.engine.process([Arrival(str(k), "shop", k) for k in "aaaaaaabcd"], [520] * 10)
    assert drift(*plan_and_state(player)) is None


def test_closed_tasks_are_drift_and_what_was_earned_counts_in_the_new_bound():
    player = Player(shop(), "lookahead")
    player.arrive("backend")
    player.send(TaskClosed, "site")
    assert "1 of its tasks" in drift(*plan_and_state(player))
    plan = replan(*plan_and_state(player), 0)
    assert ([task.id for task in plan.market.tasks], plan.horizon) == (["logo"], 9)
    assert 5 < plan.floor < plan.expected < 7
    assert 5 < plan.bound < 7
