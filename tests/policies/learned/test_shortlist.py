import random

import pytest
from msgspec.structs import replace

from benchmarks import traffic
from matcher.engine import Engine, prepare
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Tick
from tests.playing import planned


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        ("greedy", {}),
        ("lookahead", {}),
        ("lookahead", {"utility": "diversity"}),
        ("lookahead", {"edition": 2, "accept_within": 20, "max_hold": 60}),
    ],
)
def test_an_arrival_gets_the_best_of_all_tasks_though_few_are_scored(policy, settings, monkeypatch):
    monkeypatch.setattr(traffic, "LIFE", 150.0)
    engine = Engine(prepare(planned(traffic.live_market(**settings), policy)))
    draw, assigned = random.Random(0), 0
    for time, value in traffic.live(5000):
        event, best = decode_event(value), None
        if isinstance(event, Arrival):
            event = replace(event, worker=f"u{draw.randrange(300)}")
            if draw.random() < 0.03:
                engine.process([Tick("tick", "live")], [time])
                best = [told.task for told in engine.explain(event).tasks if told.rank == 1]
        records = engine.process([event], [time]).records()
        if best is not None:
            assert [given.task for given in records[-1].tasks] == best
            assigned += len(best)
    assert assigned > 50
