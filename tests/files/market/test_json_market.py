import json

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matcher.errors import InputError
from matcher.files.market.load import example_names, load_market, market_from
from matcher.files.market.starter import market_json
from matcher.model import limits
from matcher.model.validation import checked
from tests.files.samples import DISPATCH, MARKET, refusal

TEXT = market_json(MARKET).decode()


def test_a_written_market_reads_back_the_same(saved):
    assert load_market(saved(TEXT)) == MARKET
    assert load_market(saved(TEXT.replace('"capacity": 2', '"capacity": 2.0'))) == MARKET


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"rate": 2.5',
            '"rat": 2.5',
            'workers[0] ("dev"): "rat" is not a field. Did you mean "rate"',
        ),
        ('"market"', '"name"', 'Did you mean "market"?'),
        ('"capacity": null, ', "", 'tasks[1] ("site"): capacity is missing'),
        ("null", '"three"', 'capacity is "three". Write a whole number'),
        ("null", "true", "capacity is true"),
        ("null", "-1", "capacity is -1"),
        ("2.5", '"2.5"', "Remove the quotes"),
        ("2.5", "1e999", "rate is Infinity"),
        ("1.5", "NaN", 'the weight of "python" is NaN'),
        ("1.5", '1.5, "python": 3', 'tasks[0].weights: "python" is given twice'),
        ("1.5", '1.5, " Python": 3', "listed twice"),
        ('"id": "artist"', '"id": "dev"', 'workers[1] ("dev"): the id "dev" is already taken'),
        ('["site"]', '["sight"]', 'exclude names "sight", which is not a task'),
        ('["design"]', '"design"', 'skills is "design". Write a list'),
        ('["design"]', '["\\ud800"]', "half a character"),
        ('"shop",', '"shop", "window": {"start": "03/04/2030", "end": 0},', "window: start is"),
        ('"shop",', '"shop", "window": {"start": 5},', "window is incomplete"),
        ("]\n}", "],\n}", "Remove the comma"),
        ("]\n}", "", "ends too early"),
        ("2.5", "9" * 5000, "thousands of digits"),
        ("2.5", "[" * 100_000, "nests over 64 levels"),
        (TEXT, "[]", "Write an object"),
        (TEXT, " ", "it is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_one_fault_gets_one_message_with_its_place(saved, old, new, message):
    (problem,) = refusal(saved(TEXT.replace(old, new)))
    assert "saved" in problem
    assert message in problem


def test_all_problems_come_at_once(saved):
    text = TEXT.replace("null", '"x"').replace("2.5", "-1").replace('["site"]', '["gone"]')
    assert len(refusal(saved(text))) == 3


def test_the_list_of_problems_is_bounded():
    found = refusal({"market": "m", "tasks": [1] * 100_000, "workers": []}, market_from)
    assert len(found) == limits.MAX_PROBLEMS + 1


def test_an_unknown_field_is_mentioned_and_ignored(saved, caplog):
    text = TEXT.replace('"id"', '"owner": "x", "id"').replace("{", '{"$schema": "s",', 1)
    assert load_market(saved(text)) == MARKET
    assert ['"owner" is not a field' in message for message in caplog.messages] == [True, True]


def test_a_deadline_may_be_spelt_in_any_unambiguous_way(saved):
    market = load_market(saved(TEXT.replace("null", 'null, "deadline": "2 Jan 1971"')))
    assert market.tasks[1].closes_at == 366 * 86_400


def test_python_values_get_the_same_checks():
    document = json.loads(TEXT)
    document["workers"][0] |= {"rate": np.float32(2.5), "capacity": np.int64(2)}
    assert market_from(document) == MARKET
    document["workers"][0]["rate"] = float("nan")
    assert "rate is NaN" in refusal(document, market_from)[0]
    document["workers"].append(document)
    assert "contains itself" in refusal(document, market_from)[0]


def test_an_unknown_example_lists_the_known_ones():
    assert ", ".join(example_names()) in refusal("example:../files")[0]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["id", "end", "x"]), inner),
    max_leaves=4,
)


def objects_in(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [value] * isinstance(value, dict) + [o for item in inner for o in objects_in(item)]


@pytest.mark.parametrize("sample", [MARKET, DISPATCH], ids=["edition 1", "edition 2"])
@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.data(), VALUES)
def test_any_value_anywhere_gives_a_valid_market_or_a_message(sample, data, value):
    document = json.loads(market_json(sample))
    document |= {"window": {"length": 5}, "accept_within": 5, "utility": "u"}
    entry = data.draw(st.sampled_from(objects_in(document)))
    entry[data.draw(st.sampled_from([*entry, "deadline", "history", "roles.7"]))] = value
    try:
        market = market_from(document)
    except InputError as error:
        problems = error.problems
    else:
        problems = ()
        assert msgspec.json.encode(checked(market))
    assert all(
        problem.startswith("market") and "\\u0000" not in problem[:9] for problem in problems
    )


def test_too_many_tasks_are_refused_before_they_are_built(saved):
    text = '{"tasks": [' + "0," * limits.MAX_TASKS + "0]}"
    assert "over 1,000,000 tasks" in refusal(saved(text))[0]
