"""The records that answer an event carry its tracing and correlation headers."""

import json

from matcher.kafka.headers import MOST_TRACE_BYTES
from matcher.model.market import Market
from matcher.planning.planner import make_plan
from tests.node.nodes import QUICK, arrivals, plan_of


def traced(name):
    return [("traceparent", f"00-{name}-01".encode()), ("correlation-id", name.encode())]


def send(kafka, events, **how):
    """Each under headers that name it, unless its id begins with "bare"."""
    for event in events:
        own = [] if event["id"].startswith("bare") else traced(event["id"])
        kafka.produce([event], headers=[("authorization", b"secret"), *own], **how)


def told(kafka, count, topic="assignments"):
    """Each record, and the event that its headers name."""
    kafka.read(topic, at_least=count)
    found = []
    for message in kafka.records(topic):
        name = dict(message.headers() or ()).get("correlation-id", b"").decode()
        assert (message.headers() or []) == (traced(name) if name else [])
        found.append((json.loads(message.value()), name))
    return found


def test_each_answer_carries_the_headers_of_its_own_event(kafka):
    kafka.publish(plan_of(), partitions=2)
    kafka.publish(make_plan(Market("south", edition=2), "greedy", estimate=False))

    def event(kind, name, **more):
        return {"event": kind, "id": name, "market": "south", **more}

    def task(capacity):
        return {"id": "t", "value": 5, "capacity": capacity}

    typed, forwarded = arrivals(range(40)), arrivals(range(40, 80))
    typed[7]["id"], typed[9]["type"] = "bare", "nobody"
    send(kafka, [*typed, typed[0]])
    send(kafka, forwarded, partition=1)
    overlong = [("correlation-id", b"x" * MOST_TRACE_BYTES)]
    kafka.produce(arrivals([80]), headers=overlong, partition=1)
    send(kafka, [{"id": "bad", "market": "south", "capacity": 0}], partition=0)
    send(kafka, [event("left", "stray", arrival="nobody")], partition=0)
    send(
        kafka,
        [
            event("arrival", "early", worker="ann", skills=[], wait=3600),
            event("arrival", "again", worker="ann", skills=[], wait=3600),
            event("left", "leaving", arrival="again"),
            event("arrival", "waiter", skills=[], wait=3600),
            event("task_opened", "opening", task=task(4)),
            event("arrival", "bare-one", skills=[]),
            event("arrival", "two", skills=[]),
            event("pinned", "pin", task="t"),
            event("declined", "wrong", arrival="two", task="other"),
            event("declined", "no", arrival="two", task="t"),
            event("task_updated", "harmless", task=task(3)),
            event("task_updated", "shrinking", task=task(2)),
            event("task_updated", "harmless-too", task=task(2)),
            event("task_closed", "cancelling", task="t", cancel=True),
        ],
    )
    node = kafka.start_node(*QUICK)

    records = told(kafka, 80 + 13)
    north = {r["arrival"]: name for r, name in records if r["market"] == "north"}
    assert north == {f"a{n}": f"a{n}" for n in range(80) if n not in (7, 9)} | {
        "bare": "",
        "a80": "",
    }
    assert [(r["event"], r["arrival"], name) for r, name in records if r["market"] == "south"] == [
        ("decision", "early", "early"),
        ("wait_ended", "early", "again"),
        ("decision", "again", "again"),
        ("wait_ended", "again", "leaving"),
        ("decision", "waiter", "waiter"),
        ("assigned", "waiter", ""),
        ("decision", "bare-one", ""),
        ("decision", "two", "two"),
        ("assigned", "pin", "pin"),
        ("released", "two", "no"),
        ("released", "bare-one", "shrinking"),
        ("released", "waiter", "cancelling"),
        ("released", "pin", "cancelling"),
    ]
    assert {(r["id"], r["market"], name) for r, name in told(kafka, 4, "dead-letters")} == {
        ("a9", "north", "a9"),
        *((name, "south", name) for name in ("bad", "stray", "wrong")),
    }
    node.wait_for_output("bytes of tracing and correlation headers")
    kafka.assert_clean_audit()
    watched = kafka.run("watch", "--from-start", "--to-end", "--market", "north")
    assert len(watched.stdout.splitlines()) == 80
    assert watched.stderr.count("Dead letter") == 1
    assert 'event "a9", market "north": ' in " ".join(watched.stderr.split())
