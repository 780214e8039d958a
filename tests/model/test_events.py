import json

import pytest

from matcher.model import limits
from matcher.model.event_reader import decode_event, decode_events
from matcher.model.events import Arrival, Rejection, TaskOpened
from tests.mutations import mutations

ARRIVAL = b'{"id":"a","market":"m","type":"w","worker":"u","extra":{"x":[1,"y"]}}'
OPENED = (
    b'{"event":"task_opened","id":"e","market":"m",'
    b'"task":{"id":"t","capacity":2,"weights":{"a":1},"deadline":"2030-01-01T00:00:00Z"}}'
)


def nested(depth):
    return b'{"id":"a","market":"m","":' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


def test_event_defaults_to_arrival_and_unknown_fields_are_ignored():
    arrival, marked, opened = decode_events([ARRIVAL, b"\xef\xbb\xbf" + ARRIVAL, OPENED])
    assert arrival == marked == Arrival("a", "m", "w", "u")
    assert isinstance(opened, TaskOpened)
    assert opened.task.closes_at == 1_893_456_000


@pytest.mark.parametrize(
    ("value", "error"),
    [
        (None, "tombstone"),
        (b"", "not_json"),
        (b"hello", "not_json"),
        (b'{"id":"a","market":"m","ignored":"\xff"}', "not_utf8"),
        (b'{"id":1.5,"market":"m"}', "invalid_event"),
        (b'{"id":"a","market":"m","event":"party"}', "invalid_event"),
        (b'{"id":"a","market":"m","skills":[],"capacity":0}', "invalid_event"),
        (OPENED.replace(b'"a":1', b'"a":-1'), "invalid_event"),
        (OPENED.replace(b'"2030-01-01T00:00:00Z"', b"1893456000000"), "invalid_event"),
        (ARRIVAL + b" " * limits.MAX_EVENT_BYTES, "too_large"),
        (nested(limits.MAX_NESTING + 1), "too_deep"),
        (b"[" * 60_000, "too_deep"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_record_is_rejected_with_its_cause(value, error):
    assert decode_events([value])[0].error == error


def test_brackets_in_text_are_not_nesting():
    texts = json.dumps({"id": "a", "market": "m", "note": '"[{' * 500}).encode()
    assert decode_events([texts, nested(limits.MAX_NESTING)]) == [Arrival("a", "m")] * 2


@pytest.mark.parametrize("record", [ARRIVAL, OPENED])
def test_fuzzed_events_never_raise_and_the_short_cut_agrees(record):
    values = list(mutations(record, 20_000))
    events = decode_events(values)
    assert events == [decode_event(value) for value in values]
    assert 0 < sum(isinstance(event, Rejection) for event in events) < len(events)


def test_a_whole_number_may_have_a_decimal_point():
    whole, broken = (OPENED.replace(b'"capacity":2', b'"capacity":2.%d' % n) for n in (0, 5))
    assert decode_event(whole) == decode_event(OPENED)
    assert decode_event(broken).error == "invalid_event"
