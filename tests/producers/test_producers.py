import json
import time
from collections import Counter
from itertools import islice

import pytest

from matcher.errors import InputError
from matcher.kafka.topics import home_partition
from matcher.model.market import Market, WorkerType
from producers import sending
from producers.replay import checked_log
from producers.sample import sample
from tests.clusters import quota
from tests.real_kafka import run

EVENTS = [
    {"id": "007", "market": "café", "type": "backend"},
    {"id": "a2", "market": "tab\tand\nline", "skills": ["日本語\u2028"], "note": "kept"},
    {"event": "task_closed", "id": "e1", "market": "café", "task": "t1"},
]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]


def dry_run(*arguments):
    result = run("sample", "example:jobs", "--dry-run", *arguments, program="matcher-produce")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    return [event["id"] for event in events], [event["type"] for event in events]


def test_types_are_drawn_in_proportion_to_their_rates():
    rates = {"often": 3, "seldom": 1, "never": 0}
    market = Market("m", (), tuple(WorkerType(name, (), rate=rate) for name, rate in rates.items()))
    drawn = Counter(json.loads(value)["type"] for _, value in islice(sample(market, 1, ""), 20_000))
    assert drawn.keys() == {"often", "seldom"}
    assert drawn["often"] == pytest.approx(15_000, abs=250)


def test_a_seed_repeats_the_types_and_only_a_prefix_repeats_the_ids():
    (ids, types), (other_ids, same_types) = dry_run("--seed", 1), dry_run("--seed", 1)
    assert len({*ids, *other_ids}) == 2 * len(types) == 400
    assert types == same_types
    chosen, other_types = dry_run("--id-prefix", "x", "--count", 9)
    assert chosen == [f"x{number}" for number in range(1, 10)]
    assert other_types != types[:9]


def test_a_large_sample_arrives_whole_and_in_order_at_its_home(kafka):
    arguments = ("sample", "example:jobs", "--count", 12_000, "--id-prefix", "", "--json")
    assert json.loads(kafka.run(*arguments, program="matcher-produce").stdout)["sent"] == 12_000
    records = kafka.records("events")
    assert [json.loads(r.value())["id"] for r in records] == [str(n + 1) for n in range(12_000)]
    assert {(r.key(), r.partition()) for r in records} == {(b"jobs", home_partition("jobs", 6))}


def test_an_endless_sample_keeps_to_its_rate_and_stops_cleanly(kafka):
    kafka.create_topics(1)
    arguments = ("sample", "example:jobs", "--forever", "--rate", 20)
    producer = kafka.start(*arguments, program="matcher-produce")
    kafka.read("events", at_least=10)
    assert producer.stop() == 0
    assert producer.output.startswith("Sent ")
    assert len({record.timestamp() for record in kafka.records("events")}) > 1


def test_replay_sends_each_line_unchanged_to_its_markets_home(kafka):
    kafka.create_topics(3)
    kafka.run("replay", "/dev/stdin", program="matcher-produce", stdin="\n".join(LINES))
    sent = {(r.partition(), r.value().decode()) for r in kafka.records("events")}
    homes = [home_partition(event["market"], 3) for event in EVENTS]
    assert sent == set(zip(homes, LINES, strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", " \r\n\r\n\t"])
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "log").write_bytes(ending.join(LINES).encode(encoding))
    with checked_log(tmp_path / "log") as (count, events, _):
        assert [(market, json.loads(value)) for market, value in events] == [
            (event["market"], event) for event in EVENTS
        ]
    assert count == 3


def test_bad_lines_are_named_and_nothing_is_sent(kafka, tmp_path):
    kafka.create_topics(1)
    lines = [LINES[0], "", "{oops", '{"id": "a", "type": "t"}', '{"id": "a", "market": "m"}']
    (tmp_path / "log").write_text("\n".join(lines))
    result = kafka.run("replay", tmp_path / "log", program="matcher-produce")
    assert result.returncode == 2
    third, fourth, fifth, _ = result.stderr.splitlines()
    assert "line 3: JSON is malformed" in third
    assert "line 4: Object missing required field `market`" in fourth
    assert 'line 5: Give the arrival a "type"' in fifth
    assert kafka.records("events") == []


def test_a_log_without_events_is_bad_input(tmp_path):
    (tmp_path / "log").write_text("\n\n")
    with pytest.raises(InputError, match="no events"), checked_log(tmp_path / "log"):
        pass


@pytest.mark.parametrize("options", ["--rate 0", "--rate nan", "--count 1 --forever"])
def test_options_that_make_no_sense_are_bad_input(options):
    result = run("sample", "example:jobs", "--dry-run", *options.split(), program="matcher-produce")
    assert (result.returncode, result.stdout) == (2, "")
    assert options.split()[0] in result.stderr


def test_a_paced_replay_moves_every_time_to_the_present_and_keeps_the_gaps(kafka, tmp_path):
    shift = {"id": "t", "value": 1, "starts": "1970-01-01T01:00:00Z", "ends": 7200, "note": "kept"}
    log = [
        {"event": "task_opened", "id": "e", "time": 0, "task": shift},
        {"id": "a", "time": "1970-01-01 00:01", "wait": 600},
    ]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, log)))
    kafka.create_topics(1)
    before, options = time.time(), ("--pace", 60, "--market-name", "m")
    assert (
        kafka.run("replay", tmp_path / "log", *options, program="matcher-produce").returncode == 0
    )
    opened, arrival = kafka.read("events")
    now, task = opened["time"], opened["task"]
    assert before < now < time.time()
    moved = [task["starts"] - now, task["ends"] - now, arrival["time"] - now, arrival["wait"]]
    assert moved == pytest.approx([60, 120, 1, 10], abs=1e-3)
    assert (task["note"], arrival["market"]) == ("kept", "m")
    assert kafka.records("events")[1].timestamp()[1] / 1000 > arrival["time"] - 0.1


def test_a_paced_replay_needs_times_and_a_sample_needs_worker_types(tmp_path):
    (tmp_path / "log").write_text(LINES[0])
    with pytest.raises(InputError, match="line 1: it has no time"):
        checked_log(tmp_path / "log", pace=1).__enter__()
    (tmp_path / "m.json").write_text('{"market": "m", "edition": 2}')
    result = run("sample", tmp_path / "m.json", "--dry-run", program="matcher-produce")
    assert (result.returncode, "no worker types" in result.stderr) == (2, True)


def test_a_quota_slows_sending_but_does_not_end_it(kafka, broker, monkeypatch, capsys):
    kafka.create_topics(1)
    monkeypatch.setattr(sending, "REQUEST_SECONDS", 2)
    events = [("m", b"%05d" % number * 20) for number in range(5001)]
    with quota(broker, producer_byte_rate=36_000):  # a wait of about 4 s after the first batch
        kafka.connection.run(sending.send(kafka.connection, iter(events), None, lambda _: None))
    assert [record.value() for record in kafka.records("events")] == [value for _, value in events]
    assert capsys.readouterr().err.count("producer_byte_rate") == 1
