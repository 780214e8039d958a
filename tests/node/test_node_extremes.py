"""What is accepted can be stored: it is decided, encoded, restored and audited."""

import json
import time

import pytest

import matcher
from matcher.engine import Engine, prepare
from matcher.model import limits
from matcher.model.event_reader import decode_event
from matcher.model.events import Rejection
from matcher.model.plan import decode_plan, encode_plan
from matcher.model.state import Delta, State, decode_state, encode_state
from tests.audit.history import wait_until_served
from tests.extremes import Extremes
from tests.playing import planned


def plan_of(extremes, now):
    plan = planned(matcher.load_market(extremes.market(now)), extremes.policy)
    return decode_plan(encode_plan(plan))


@pytest.mark.parametrize("seed", range(60))
def test_extreme_events_are_decided_alike_with_and_without_restores(seed):
    extremes = Extremes(seed)
    now = extremes.draw.choice([0, 1.8e9, limits.MAX_SECONDS - 1000])
    prepared = prepare(plan_of(extremes, now))
    engine, steady = Engine(prepared), Engine(prepared)
    stored, decided = decode_state(engine.encoded_snapshot(), State), 0
    for turn in range(12):
        times = [min(now + turn + at / 20, limits.MAX_SECONDS) for at in range(20)]
        events = [
            decode_event(json.dumps(extremes.event(t)).encode(), extremes.edition) for t in times
        ]
        assert not [event for event in events if isinstance(event, Rejection)]
        outcome = engine.process(events, times)
        assert outcome.json_lines() == steady.process(events, times).json_lines()
        assert b'"gain":null' not in outcome.json_lines()
        stored.apply(decode_state(encode_state(engine.delta()), Delta))
        engine = Engine(prepared, decode_state(encode_state(stored), State))
        decided += outcome.arrivals
    assert decided > 50


def test_extreme_events_survive_a_restart_and_the_audit(kafka):
    markets, start = [Extremes(seed) for seed in range(100, 120)], time.time() - 60
    for extremes in markets:
        kafka.publish(plan_of(extremes, start), partitions=2)
    for half in (0, 10):
        for second in range(half, half + 10):
            events = [m.event(start + second) for m in markets for _ in range(8)]
            kafka.produce(events, timestamp=start + second)
        node = kafka.start_node()
        wait_until_served(kafka)
        node.stop()
    errors = {letter["error"] for letter in kafka.read("dead-letters")}
    assert not errors & {"engine_failed", "market_set_aside", "invalid_event"}
    assert sum(bool(record.get("tasks")) for record in kafka.read()) > 200
    kafka.assert_clean_audit()
