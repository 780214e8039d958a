"""A large batch keeps its books on a second thread, which must change nothing."""

import random

import pytest
from msgspec.structs import replace

from matcher.engine import Engine, driver, overlap, prepare
from matcher.engine.bookkeeper import Bookkeeper
from matcher.model.event_reader import decode_event
from matcher.model.events import Assigned, Decision, Rejection
from matcher.model.state import encode_state
from tests.soak.dispatch_traffic import DispatchTraffic, dispatch_plan
from tests.soak.traffic import plan_for

NAME = "market-6"


def played_singly(prepared, seed):
    """The events and their times, with what came of them one at a time."""
    edition = prepared.plan.market.edition
    engine, traffic = Engine(prepared), DispatchTraffic([NAME], 1, seed, [NAME] * (edition - 1))
    events, times, records, rejections, seen = [], [], [], [], set()
    while len(events) < 3 * overlap.PIECE:
        now = 2e9 + len(events) // 10
        for _, value in traffic.records(1, now):
            event = decode_event(value or b"", edition)
            if isinstance(event, Rejection) or event.id in seen:
                continue
            seen.add(event.id)
            outcome = engine.process([event], [now])
            rejections += [(len(events), why) for _, why in outcome.rejections]
            events.append(event)
            times.append(now)
            records += outcome.records()
            for made in outcome.records():
                if isinstance(made, Decision | Assigned):
                    traffic.offers += [(NAME, made.arrival, given.task) for given in made.tasks]
    return events, times, (records, rejections, encode_state(engine.snapshot()))


def prepared_for(seed, edition, **settings):
    how = 6 if seed % 2 else 2, random.Random(seed), 300
    plan = dispatch_plan(*how, "lookahead") if edition == 2 else plan_for(*how)
    return prepare(replace(plan, market=replace(plan.market, name=NAME, **settings)))


@pytest.mark.parametrize("piece", [5, overlap.PIECE])
@pytest.mark.parametrize(("edition", "max_hold"), [(1, None), (1, 2), (2, None), (2, 2)])
@pytest.mark.parametrize("seed", range(2))
def test_a_batch_in_pieces_gives_what_single_events_give(
    monkeypatch, seed, edition, max_hold, piece
):
    prepared = prepared_for(seed, edition, max_hold=max_hold, accept_within=4)
    events, times, expected = played_singly(prepared, seed)
    monkeypatch.setattr(overlap, "PIECE", piece)
    monkeypatch.setattr(driver, "PIECE", piece)
    engine = Engine(prepared)
    outcome = engine.process(events, times)
    assert all(expected)
    assert (outcome.records(), outcome.rejections, encode_state(engine.snapshot())) == expected


def test_a_failure_on_the_second_thread_reaches_the_caller(monkeypatch):
    prepared = prepared_for(1, 2)
    events, times, _ = played_singly(prepared, 1)

    def fail(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(Bookkeeper, "take_effects", lambda *_: fail)
    with pytest.raises(ZeroDivisionError):
        Engine(prepared).process(events, times)
