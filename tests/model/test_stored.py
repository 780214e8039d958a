"""Plans and states. The fixtures were written by the release that introduced each format."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from matcher.engine import Engine, prepare
from matcher.errors import InputError
from matcher.model.events import Arrival, Declined, Tick
from matcher.model.plan import PLAN_FORMAT, decode_plan, encode_plan
from matcher.model.state import STATE_FORMAT, Delta, State, StateError, decode_state, encode_state
from tests.mutations import mutations

HERE = Path(__file__).with_name("fixtures")
PLAN, REPLAN = ((HERE / f"{name}-1.json").read_bytes() for name in ("plan", "replan"))
SNAPSHOT, DELTA = ((HERE / f"{name}-1.msgpack").read_bytes() for name in ("snapshot", "delta"))
BULK = [(HERE / f"{name}-in-bulk-1.msgpack").read_bytes() for name in ("snapshot", "delta")]


def carry_on(plan, state=None):
    events = [
        Declined("d", "shop", "a0", "site"),
        *(Arrival(f"n{k}", "shop", worker.id) for k, worker in enumerate(plan.market.workers)),
        Arrival("raw", "shop", skills=("sql", "soup")),
        Tick("t", "shop"),
    ]
    engine = Engine(prepare(plan), state)
    records = engine.process(events, [1010] * (len(events) - 1) + [9000]).records()
    engine.figures()
    return records


def restored(snapshot=SNAPSHOT, delta=DELTA):
    state = decode_state(snapshot, State)
    state.apply(decode_state(delta, Delta))
    return state


def test_format_1_opens_whole():
    plan, replan, state = decode_plan(PLAN), decode_plan(REPLAN), restored()
    assert (plan.policy, plan.horizon, plan.market.accept_within) == ("lookahead", 10, 60)
    assert (replan.origin, replan.basis.offset, state.plan) == (plan.id, 7, plan.id)
    assert {task: [(s.arrival, s.expires) for s in team] for task, team in state.teams.items()} == {
        "site": [("a0", None)],
        "lunch": [("a2", 1066)],
    }
    assert (list(state.tasks), state.progress.utility) == (["site", "lunch"], 6)
    assert state.observed == {"backend": 1, "designer": 1, "cook": 1}
    assert carry_on(plan, state)[0].reason == "declined"


def test_seats_in_bulk_open_whole():
    state = restored(*BULK)
    assert state.unfiled == []
    assert [(s.arrival, s.worker, s.member.type, s.gain) for s in state.teams["site"]] == [
        ("a0", "é\n", "backend", 5.0),
        ("a1", None, "designer", 1.0),
    ]


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(InputError, match=f"format {PLAN_FORMAT + 1}.*Upgrade"):
        decode_plan(encode_plan(replace(decode_plan(PLAN), format=PLAN_FORMAT + 1)))
    with pytest.raises(StateError, match=f"format {STATE_FORMAT + 1}.*Upgrade"):
        decode_state(encode_state(replace(restored(), format=STATE_FORMAT + 1)), State)


@pytest.mark.parametrize("stored", [PLAN, REPLAN], ids=["plan", "replan"])
def test_a_fuzzed_plan_is_refused_or_runs(stored):
    ran = 0
    for data in mutations(stored, 1500):
        try:
            plan = decode_plan(data)
        except InputError:
            continue
        carry_on(plan)
        ran += 1
    assert 100 < ran < 1200


@pytest.mark.parametrize(("snapshot", "delta"), [(SNAPSHOT, DELTA), BULK], ids=["offers", "bulk"])
def test_a_fuzzed_state_is_refused_or_runs(snapshot, delta):
    plan, ran = decode_plan(PLAN), 0
    pairs = [(data, delta) for data in mutations(snapshot, 1000)]
    for pair in pairs + [(snapshot, data) for data in mutations(delta, 1000)]:
        try:
            carry_on(plan, restored(*pair))
        except StateError:
            continue
        ran += 1
    assert 100 < ran < 1600
