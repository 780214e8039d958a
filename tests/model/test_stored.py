"""Plans and states. The fixtures were written by the release that introduced each format."""

from contextlib import suppress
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


SECOND = [(HERE / f"{name}-2.msgpack").read_bytes() for name in ("snapshot", "delta")]


def test_format_2_opens_whole_and_goes_on_being_served():
    plan, state = decode_plan((HERE / "plan-2.json").read_bytes()), restored(*SECOND)
    assert (plan.format, state.format, plan.market.max_hold) == (2, 2, 30)
    assert (list(state.tasks), list(state.under_way)) == (["gala"], ["lunch"])
    assert [(s.worker, s.role, s.terms.pinned, s.expires) for s in state.teams["gala"]] == [
        ("ann", "waiter", False, 1161),
        ("cy", "lead", True, 1162),
    ]
    assert {arrival: wait.free for arrival, wait in state.waits.items()} == {"e1000": 0, "e1104": 1}
    assert (state.refused, len(state.history.sample)) == ({"lunch": ["worker bo"]}, 2)
    records = Engine(prepare(plan), state).process([Tick("t", "events")], [2000]).records()
    assert [(record.arrival, record.reason) for record in records] == [
        ("e1000", "expired"),
        ("e1102", "expired"),
        ("e1104", "timeout"),
    ]


@pytest.mark.parametrize("part", [0, 1])
def test_a_fuzzed_state_of_format_2_is_refused_in_words_or_opens(part):
    opened = 0
    for damaged in mutations(SECOND[part], 3000):
        with suppress(StateError):
            opened += bool(restored(*SECOND[:part], damaged, *SECOND[part + 1 :]))
    assert 0 < opened < 3000
