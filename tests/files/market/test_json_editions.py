import json

import pytest
from msgspec.structs import replace

from matcher.files.market.load import load_market, market_from
from matcher.files.market.starter import market_json
from matcher.model.history import History, Sampled
from matcher.model.market import Market
from matcher.model.traits import Traits
from tests.files.samples import DISPATCH, MARKET, refusal

FIRST, SECOND = market_json(MARKET).decode(), market_json(DISPATCH).decode()
LEAD = 'tasks[0] ("gala"), roles[1] ("lead"): '


def test_every_field_of_edition_2_reads_back_the_same(saved, caplog):
    assert load_market(saved(SECOND)) == DISPATCH
    loose = SECOND.replace("17:00:00Z", "19:00+02:00").replace('"capacity": 4', '"capacity": 4.0')
    assert load_market(saved(loose)) == DISPATCH
    assert not caplog.messages


@pytest.mark.parametrize("edition", [1, 2])
def test_a_name_alone_is_a_market(edition):
    assert market_from({"market": "x", "edition": edition}) == Market("x", edition=edition)


@pytest.mark.parametrize("market", [MARKET, DISPATCH])
def test_both_editions_keep_max_hold_and_history(saved, market):
    history = History([Sampled(3, 1.5, 1, Traits(("sql",)))])
    market = replace(market, max_hold=0, history=history)
    assert load_market(saved(market_json(market).decode())) == market


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"edition": 2', '"edition": 3', "edition is 3. Write 1 or 2."),
        ('"edition": 2', '"edition": "2"', "Remove the quotes"),
        ('"worker_limit": 3', '"worker_limit": 0', "worker_limit is 0. Write a whole number"),
        ('"cost_per_km"', '"cost_per_mile"', 'Did you mean "cost_per_km"?'),
        ('"max_hold": 600', '"history": {"sample": 1}', "matcher forecast"),
        ('"value": 25', '"value": -1', LEAD + "value is -1. Write a number from 0"),
        ('"value": 25', '"valeu": 25', LEAD + '"valeu" is not a field. Did you mean "value"?'),
        ('"capacity": 4', '"count": 4', 'Did you mean "capacity"?'),
        ('"value": 25, ', "", 'role "lead": it has neither value nor weights'),
        ('"id": "lead", ', "", "roles[1]: id is missing"),
        ('"id": "lead"', '"id": "waiter"', 'the role "waiter" is listed twice'),
        ('"roles": [', '"roles": ["cook", ', 'roles[0]: it is "cook". Write an object with id.'),
        ('"roles": [', '"capacity": 5, "roles": [', "Move those to the roles"),
        ('"min": 4.5', '"min": "high"', LEAD + 'in the condition on "rating", min is "high"'),
        ('"min": 4.5', '"gte": 4.5', '"gte" is not a field. The fields are min, max, not.'),
        ('"min": 4.5', '"min": 4.5, "max": 1', "its min above its max"),
        ('["A", "B"]', '["A", null]', LEAD + 'the condition on "city" is ["A", null]. Write'),
        ('["licence"]', '"licence"', 'requires is "licence". Write a list'),
        ("45.764", "145.764", '("gala"): in place, lat is 145.764. Write the latitude'),
        ('"lon": -4.835', '"lng": -4.835', 'in place, "lng" is not a field. Did you mean "lon"?'),
        (', "lon": -4.85', "", '("pro"): in place, lon is missing'),
        ('{"lat": 45.75, "lon": -4.85}', '"Lyon"', 'place is "Lyon". Write degrees'),
        ('"2030-05-17T17:00:00Z"', '"tea time"', 'starts is "tea time". Write a time'),
        ("T23:00", "T16:00", "it does not end after it starts"),
        ('"radius_km"', '"radius"', 'Did you mean "radius_km"?'),
        ("4.8,", "[4.8],", 'the attribute "rating" is [4.8]. Write a number, true'),
        ('"gala": 0.9', '"gala": -1', 'the score of "gala" is -1'),
        ("7200", '"2h"', 'wait is "2h". Write a number of seconds'),
    ],
    ids=lambda value: value[:20],
)
def test_one_fault_in_edition_2_gets_one_message_with_its_place(saved, old, new, message):
    (problem,) = refusal(saved(SECOND.replace(old, new)))
    assert message in problem


def test_edition_1_ignores_each_new_field_aloud(caplog):
    document = json.loads(FIRST) | {"cost_per_km": "low"}
    document["tasks"][0] |= {"place": "Lyon", "roles": 3}
    document["workers"][0] |= {"wait": "no"}
    assert market_from(document) == MARKET
    assert len(caplog.messages) == 4
    assert all('ignored in edition 1. To use it, add "edition": 2' in m for m in caplog.messages)


def test_edition_1_judges_misspellings_against_its_own_names(caplog):
    document = json.loads(FIRST) | {"edition": "spring", "history": ["v1"], "editions": 1}
    document["max_hold"] = "long"
    document["tasks"][0] |= {"role": "x", "start": "soon", "values": 1}
    document["workers"][0] |= {"radius": 1, "score": 2}
    assert market_from(document) == MARKET
    assert len(caplog.messages) == 9


def test_a_forgotten_edition_is_named_as_the_fix():
    tasks = [{"id": "t", "capacity": 1, "value": 3}]
    (problem,) = refusal({"market": "m", "tasks": tasks}, market_from)
    assert "weights is missing" in problem
    assert problem.endswith('Or add "edition": 2 to the market.')
