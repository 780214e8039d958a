"""Events as other systems send them: with numeric ids, and in envelopes."""

import base64
import gzip
import json

import pytest

from matcher.model.envelopes import id_and_market, unwrapped
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Rejection
from tests.mutations import mutations

EVENT = {"id": "a", "market": "m", "type": "w"}
ARRIVAL = Arrival("a", "m", "w")
FRAME = b'\0\0\0"\x7b'  # an id whose bytes look like JSON


def spelled(value):
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def read(value, edition=None):
    return decode_event(spelled(value), edition)


def connect(payload):
    return {"schema": {"type": "struct", "fields": [{"field": "id"}]}, "payload": payload}


def cloud(**fields):
    return {"specversion": "1.0", "id": "outer", "source": "/app", "type": "app.came", **fields}


def with_ids(n):
    task = {"id": n(1), "capacity": 2, "weights": {"7": 1}}
    roles = {"id": n(1), "requires": [n(7)], "roles": [{"id": n(2), "requires": [n(8)]}]}
    first = [
        {"type": n(4), "worker": n(5), "tasks": [n(1), "x"], "exclude": [n(0)], "capacity": 2},
        {"skills": [n(7), n(-8)], "worker": n(2**70)},
        {"event": "task_opened", "task": task},
        {"event": "task_closed", "task": n(1)},
        {"event": "accepted", "arrival": n(9), "task": n(1)},
        {"event": "declined", "arrival": n(9), "task": n(1)},
        {"event": "tick"},
    ]
    second = [
        {"event": "task_updated", "task": roles},
        {"event": "pinned", "task": n(1), "role": n(2), "worker": n(5), "skills": [n(7)]},
        {"event": "left", "arrival": n(9)},
    ]
    cases = [*((e, 1) for e in first), *((e, 2) for e in first + second)]
    return [read({"id": n(3), "market": n(6), **event}, edition) for event, edition in cases]


def test_a_number_is_the_id_of_its_digits_in_every_field_and_both_editions():
    assert with_ids(int) == with_ids(str)
    assert not any(isinstance(event, Rejection) for event in with_ids(int))
    assert read({"id": 3.0, "market": "m", "attributes": {"id": 3}}) == Arrival(
        "3", "m", attributes={"id": 3}
    )


@pytest.mark.parametrize("number", [3.5, True, 1e300, 2.0**53, 10**300])
def test_a_number_that_is_no_sure_id_is_refused(number):
    assert "`$.id`" in read({"id": number, "market": "m"}).message


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    "record",
    [
        connect(EVENT),
        connect(EVENT | {"event": None, "task": None, "skills": None}),
        {"schema": None, "payload": EVENT},
        cloud(data=EVENT),
        cloud(data=EVENT | {"id": None}, id="a"),
        cloud(data={"market": "m", "type": "w"}, id="a"),
        cloud(data_base64=base64.b64encode(spelled(EVENT)).decode()),
        cloud(data=connect(EVENT)),
        cloud(data=connect({"market": "m", "type": "w"}), id="a"),
        FRAME + spelled(EVENT),
        FRAME + spelled(cloud(data=EVENT)),
        b"\xef\xbb\xbf" + spelled(connect(EVENT)),
    ],
    ids=range(12),
)
def test_an_envelope_is_opened_and_the_inner_id_wins(record, edition):
    assert read(record, edition) == ARRIVAL
    assert id_and_market(spelled(record)) == ("a", "m")


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("wrapper", [connect(EVENT | {"id": "b"}), cloud(data=EVENT | {"id": "b"})])
def test_a_valid_event_is_never_unwrapped(wrapper, edition):
    assert read(wrapper | EVENT, edition) == ARRIVAL


DEBEZIUM = {"before": None, "after": EVENT, "source": {"table": "arrivals"}, "op": "c"}


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (DEBEZIUM, ["Debezium", "ExtractNewRecordState"]),
        (connect(DEBEZIUM), ["Debezium", "ExtractNewRecordState"]),
        (json.dumps(EVENT), ["twice", "once"]),
        (connect(json.dumps(EVENT)), ["twice", "StringConverter"]),
        (cloud(data=json.dumps(EVENT)), ["twice"]),
        (cloud(), ["CloudEvent", "`data`"]),
        (connect(None), ["Connect", "`payload`"]),
        ([EVENT, EVENT], ["list", "record of its own"]),
        ({"TopicArn": "t", "Message": json.dumps(EVENT)}, ["SNS", "raw"]),
        ({"detail-type": "came", "detail": EVENT}, ["EventBridge"]),
        ({"meta": {}, "body": EVENT}, ['"body"', "ExtractField"]),
        (FRAME + b"\x02a\x02m\xff", ["Avro", "--schema-registry"]),
        (b"Obj\x01\x04", ["container"]),
        (gzip.compress(spelled(EVENT), mtime=0), ["gzip"]),
        (connect(EVENT | {"capacity": 0}), ["`$.capacity`"]),
        ({"id": "a"}, ["missing required field `market`"]),
    ],
    ids=range(16),
)
def test_another_wrapper_is_named_with_the_way_out(record, words):
    message = read(record).message
    assert [word for word in words if word not in message] == []


def test_the_id_and_market_of_a_bad_event_are_read_where_they_can_be():
    assert id_and_market(b'{"id":7,"market":"m","capacity":"x"}') == ("7", "m")
    assert id_and_market(b'{"id":["a"],"market":"m"}') == (None, "m")
    assert id_and_market(spelled({"id": "x" * 257, "market": ""})) == (None, None)
    for value in (None, b"", b"hello", b'{"id":"\xff"}', b'{"x":' + b"[" * 500_000):
        assert id_and_market(value) == (None, None)


def test_envelopes_within_envelopes_are_opened_only_so_far():
    record = EVENT
    for _ in range(300):
        record = cloud(data=record)
    assert read(record).error == "too_deep"
    assert unwrapped(FRAME * 10_000) == FRAME * 10_000


@pytest.mark.parametrize("record", [FRAME + spelled(connect(EVENT)), spelled(cloud(data=EVENT))])
def test_fuzzed_envelopes_never_raise(record):
    values = list(mutations(record, 5000))
    named = [(decode_event(value), id_and_market(value)) for value in values]
    events = [(event, names) for event, names in named if not isinstance(event, Rejection)]
    assert 0 < len(events) < len(values)
    assert all((event.id, event.market) == names for event, names in events)
