"""A log has the records that a node reads, and `forecast` and `backtest` read them alike."""

import json
from datetime import UTC

import pytest

from matcher.errors import InputError
from matcher.files.event_log import read_log
from matcher.files.platform_reader import read_platform_log
from matcher.model.market import Market

WHEN = 1_900_000_000
EVENT = {"id": 1, "market": 7, "skills": [12, "é"]}
MARKET = Market("7", edition=2)


def spelled(value):
    return json.dumps(value, ensure_ascii=False).encode()


def dumped(value, headers=()):
    """As kcat prints it: bytes from 128 on are left as they are."""
    record = {
        "topic": "t",
        "ts": WHEN * 1000,
        "headers": headers,
        "payload": value.decode("latin-1"),
    }
    return json.dumps(record, ensure_ascii=False).encode("latin-1")


def cloud(data, **more):
    return {"specversion": "1.0", "id": "1", "type": "app.came", "data": data, **more}


def both_readings(path, line):
    path.write_bytes(line + b"\n")
    return (
        lambda: read_log(path, None, None, UTC, MARKET),
        lambda: read_platform_log(path, MARKET, None, UTC),
    )


@pytest.mark.parametrize(
    "line",
    [
        spelled(EVENT | {"time": WHEN}),
        spelled({"schema": {}, "payload": EVENT | {"time": WHEN, "type": None}}),
        spelled(cloud(EVENT, time="2030-03-17T17:46:40Z")),
        spelled(cloud(EVENT | {"timestamp": WHEN}, time="2001-01-01T00:00:00Z")),
        dumped(spelled(cloud(EVENT, time="2001-01-01T00:00:00Z"))),
        dumped(spelled(EVENT | {"id": None}), ["ce_id", "1"]),
        dumped(b"\0\0\x01\x86\xa1" + spelled(EVENT)),
    ],
    ids=range(7),
)
def test_an_event_in_an_envelope_is_read_with_its_time(line, tmp_path):
    arrivals, events = (read() for read in both_readings(tmp_path / "log.jsonl", line))
    assert (arrivals.market, list(arrivals.times)) == ("7", [WHEN])
    assert [kind.skills for kind in arrivals.kinds] == [("12", "é")]
    assert [(event.id, event.skills) for event in events.events] == [("1", ("12", "é"))]
    assert list(events.times) == [WHEN]


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        (dumped(spelled({"op": "c", "after": EVENT})), "ExtractNewRecordState"),
        (dumped(b"\0\0\0\0\1\2a\xff"), "--schema-registry"),
    ],
    ids=["Debezium", "Avro"],
)
def test_another_wrapper_stops_the_command_with_the_way_out(line, way_out, tmp_path):
    for read in both_readings(tmp_path / "log.jsonl", line):
        with pytest.raises(InputError, match=f"line 1: .*{way_out}"):
            read()


def test_a_backtest_tells_markets_and_assigned_tasks_by_their_numbers(tmp_path):
    task = {"event": "task_opened", "time": WHEN, "task": {"id": 5, "value": 1}}
    lines = [task, EVENT | {"time": WHEN, "assigned": [5]}, EVENT | {"id": 2, "market": 8}]
    _, read = both_readings(tmp_path / "log.jsonl", b"\n".join(map(spelled, lines)))
    log = read()
    assert len(log.events) == 2
    assert list(log.assigned.values()) == [[("5", None)]]
