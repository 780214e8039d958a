"""A node serves a short story. Each test plants one lie in what it wrote."""

import dataclasses
import json
import time

import pytest
from msgspec.structs import replace

from matcher.model.market import Market, Task, WorkerType
from matcher.planning.planner import make_plan
from tests.audit.history import History, wait_until_served
from tests.audit.lies import HOME, assert_caught, event, find, in_state, repeat, rewrite
from tests.real_kafka import Kafka

MARKET = Market(
    "m",
    (
        Task("pair", 2, {"sql": 2, "go": 1, "css": 4}),
        Task("solo", 1, {"law": 3}),
        Task("panel", None, {"art": 4}, utility="diversity"),
    ),
    tuple(WorkerType(skill, (skill,)) for skill in ("sql", "go", "css", "law", "art")),
    accept_within=6000,
)


def arrival(name, kind, **more):
    return {"id": name, "market": "m", "type": kind, **more}


@pytest.fixture(scope="module")
def story(broker, tmp_path_factory):
    with Kafka(broker.address, "story", tmp_path_factory.mktemp("story")) as kafka:
        kafka.publish(make_plan(MARKET, "greedy", estimate=False), partitions=2)
        # The last event expires an offer, and nothing falls due after it.
        start = time.time() - 7000
        opening = [
            arrival("a1", "sql"),
            arrival("a2", "go"),
            arrival("a3", "css"),
            arrival("a4", "art", worker="ann"),
            arrival("a5", "art", worker="ann"),
            arrival("a6", "law"),
            arrival("a1", "sql"),
            b"not json",
            arrival("a7", "nobody"),
            event("accepted", "e1", arrival="a1", task="pair"),
            event("accepted", "e2", arrival="a4", task="panel"),
            event("declined", "e3", arrival="a6", task="solo"),
            event("task_closed", "e4", task="solo"),
            arrival("a8", "law"),
            event("task_opened", "e5", task={"id": "new", "capacity": 1, "weights": {"law": 1}}),
        ]
        kafka.produce(opening, partition=HOME, timestamp=start)
        kafka.produce([arrival("a9", "law")], partition=1 - HOME, timestamp=start + 7000)
        node = kafka.start_node()
        wait_until_served(kafka)
        node.stop()
        yield kafka, History.read(kafka)


@pytest.fixture
def history(story):
    return story[1].copy()


def give(name, task, gain, *covers):
    tasks = [{"task": task, "gain": gain, "covers": covers}]
    return rewrite("assignments", {"tasks": tasks, "reason": None}, arrival=name)


def forward_twice(history):
    log, at = find(history, "events", id="a9")
    log.append(dataclasses.replace(log[at], offset=log[at].offset + 100))


def restamp_the_copy(history):
    log, at = find(history, "events", id="a9")
    log[at] = dataclasses.replace(log[at], headers=[*log[at].headers, ("matcher-time", b"7")])


def two_tasks(history):
    tasks = [{"task": task, "gain": 0, "covers": []} for task in ("pair", "panel")]
    rewrite("assignments", {"tasks": tasks}, arrival="a1")(history)


def revive_an_offer(state):
    state.teams["pair"][0] = replace(state.teams["pair"][0], expires=1.0)


LIES = {
    "a lost decision": (repeat("assignments", 0, arrival="a3"), "outcome", '"a3" has no decision'),
    "a doubled decision": (repeat("assignments", 2, arrival="a3"), "outcome", "a second decision"),
    "an invented decision": (repeat("events", 0, id="a3"), "outcome", "is not in the log"),
    "a lost dead letter": (repeat("dead-letters", 0, error="not_json"), "outcome", "unreadable"),
    "a doubled dead letter": (repeat("dead-letters", 2, error="not_json"), "outcome", "another"),
    "an invented dead letter": (repeat("events", 0, id="a7"), "outcome", "dead letter says"),
    "a good event turned away": (
        rewrite("events", {"type": "css"}, id="a7"),
        "outcome",
        "a dead letter (unknown_type), and not served",
    ),
    "a bad event applied": (rewrite("events", {"task": "x"}, id="e2"), "outcome", "unknown_task"),
    "a lost copy": (repeat("events", 0, id="a9"), "outcome", "forwarded 0 times"),
    "a doubled copy": (forward_twice, "outcome", "forwarded 2 times"),
    "a copy with another time": (restamp_the_copy, "outcome", "0 times with its value and time"),
    "a new id called reused": (
        rewrite("dead-letters", {"error": "id_reused"}, error="unknown_type"),
        "outcome",
        "is a new id",
    ),
    "a stale plan": (rewrite("assignments", {"plan": "x"}, arrival="a3"), "outcome", "in force"),
    "another worker": (rewrite("assignments", {"worker": "x"}, arrival="a4"), "outcome", "worker"),
    "no reason": (rewrite("assignments", {"reason": None}, arrival="a3"), "outcome", "a reason"),
    "an overfull task": (give("a3", "pair", 4, "css"), "capacity", 'overfilled task "pair"'),
    "an overworked worker": (two_tasks, "capacity", "2 tasks, but takes 1"),
    "no shared skill": (give("a3", "panel", 0), "eligibility", 'may not take task "panel"'),
    "an excluded task": (
        rewrite("events", {"exclude": ["pair"]}, id="a2"),
        "eligibility",
        'may not take task "pair"',
    ),
    "a closed task": (give("a8", "solo", 3, "law"), "eligibility", '"solo" was not open'),
    "one worker twice": (give("a5", "panel", 8**0.5 - 2, "art"), "same_worker", "twice"),
    "a wrong gain": (give("a1", "pair", 1.99, "sql"), "gain", "is 1.99, but it adds 2"),
    "wrong skills": (give("a1", "pair", 2, "go"), "gain", 'covers ["sql"]'),
    "a lost decline": (repeat("assignments", 0, reason="declined"), "release", "is missing"),
    "a lost expiry": (repeat("assignments", 0, reason="expired"), "release", "is missing"),
    "a doubled expiry": (repeat("assignments", 2, reason="expired"), "release", "nothing called"),
    "an accepted offer expired": (
        rewrite("assignments", {"arrival": "a1"}, reason="expired"),
        "release",
        "nothing called",
    ),
    "a lost seat": (in_state(lambda s: s.teams.pop("pair")), "state", '"a1"'),
    "a lost acceptance": (in_state(revive_an_offer), "state", 'in ["a1"]'),
    "a revived task": (
        in_state(lambda s: s.tasks.update(solo=MARKET.tasks[1])),
        "state",
        '"solo" should be closed',
    ),
    "a wrong total": (in_state(lambda s: setattr(s.progress, "utility", 6)), "state", "up to 5"),
    "a wrong count": (in_state(lambda s: setattr(s.progress, "arrivals", 9)), "state", "implies 8"),
    "a lost market": (lambda h: h.stored[HOME].markets.clear(), "state", "missing"),
    "an uncounted duplicate": (
        lambda h: setattr(h.stored[HOME].checkpoint, "duplicates", 0),
        "state",
        "duplicates is 0",
    ),
}


def caught(history, lie):
    assert_caught(history, *LIES[lie])


@pytest.mark.parametrize("lie", LIES)
def test_the_audit_catches(history, lie):
    caught(history, lie)


@pytest.mark.parametrize(
    "lie",
    ["a lost decision", "a doubled decision", "one worker twice", "a lost seat", "a lost copy"],
)
def test_without_the_plan_it_still_catches(history, lie):
    history.plans.clear()
    assert not history.audit().broken
    caught(history, lie)


@pytest.mark.parametrize("lie", ["a lost decision", "a doubled decision", "no shared skill"])
def test_after_old_decisions_are_deleted_it_still_catches(history, lie):
    history.delete_before("assignments", HOME, 1)
    assert not history.audit().broken
    caught(history, lie)


def test_skills_with_limits_count_as_their_type_and_in_older_logs_as_none(history):
    rewrite("events", {"type": None, "skills": ["css"], "exclude": ["solo"]}, id="a3")(history)
    assert history.audit().first == []
    rewrite("assignments", {"type": None}, arrival="a3")(history)
    assert history.audit().first == []
    rewrite("assignments", {"type": "go"}, arrival="a3")(history)
    assert "another worker or type" in history.audit().first[0].message


def test_a_task_is_seen_to_overfill_from_the_seats_that_are_left_in_sight(history):
    history.delete_before("dead-letters", HOME, 1)
    caught(history, "an overfull task")


def test_the_command_passes_a_true_log_and_then_names_a_planted_decision(story):
    kafka, history = story
    # The story's offers are long overdue, so the node may write a tick before the last event.
    ticks = sum(b'"event":"tick"' in record.value for record in history.logs["events", HOME])
    kafka.produce([arrival("later", "sql")])
    assert kafka.assert_clean_audit() == {
        "ok": True,
        "outcomes": {
            "decided": 8,
            "applied": 5 + ticks,
            "forwarded": 1,
            "dead_letters": 2,
            "duplicates": 1,
        },
        "waiting": 1,
        "violation_counts": {},
        "violations": [],
        "unchecked": [],
    }
    kafka.produce([history.logs["assignments", HOME][0].json], "assignments")
    result = kafka.run("audit")
    assert result.returncode == 1
    assert 'arrival "a1" of "m" has a second decision' in result.stdout

    kafka.delete_records("events", HOME, 3)
    kafka.delete_records("assignments", HOME, -1)
    assert "oldest records have been deleted" in str(kafka.assert_clean_audit()["unchecked"])


def test_gains_under_a_users_utility_are_checked_against_the_function_given(kafka, tmp_path):
    (tmp_path / "mine.py").write_text(
        "true = lambda task, team: len(team) ** 0.5\nother = lambda task, team: len(team)\n"
    )
    env = {"PYTHONPATH": str(tmp_path)}
    kafka.publish(make_plan(MARKET, "greedy", estimate=False), partitions=1)
    task = {"id": "crowd", "capacity": 3, "weights": {"x": 1}, "utility": "mine"}
    joining = [{"id": name, "market": "m", "skills": ["x"]} for name in ("a1", "a2")]
    leaving = event("declined", "e2", arrival="a1", task="crowd")
    kafka.produce([event("task_opened", "e1", task=task), *joining, leaving])
    kafka.start_node("--utility", "mine=mine:true", env=env, ready=False)
    kafka.read(at_least=3)

    def audit(*options):
        return json.loads(kafka.run("audit", "--json", *options, env=env).stdout)

    without, right, wrong = audit(), *(audit(f"--utility=mine=mine:{f}") for f in ("true", "other"))
    assert (without["ok"], right["ok"], right["unchecked"]) == (True, True, [])
    assert "register it with --utility" in str(without["unchecked"])
    assert wrong["violation_counts"] == {"gain": 1, "state": 1}


@pytest.mark.parametrize(
    ("value", "headers", "was_unreadable"),
    [
        (arrival(3, "sql"), [], True),
        ({"schema": None, "payload": arrival("new", "sql")}, [], True),
        (arrival(None, "sql"), [("ce_id", b"new")], True),
        (b"\0\0\0\0\1\6new", [], True),
        (arrival("new", "sql"), [("ce_id", b"new")], False),
    ],
    ids=["number", "envelope", "header", "Avro", "plain"],
)
def test_a_node_may_have_refused_only_a_form_that_it_could_not_read(
    history, value, headers, was_unreadable
):
    """A node of release 1.0, or one without a registry."""
    log = history.logs["events", HOME]
    at = [record.value for record in log].index(b"not json")
    value = value if isinstance(value, bytes) else json.dumps(value).encode()
    log[at] = dataclasses.replace(log[at], value=value, headers=headers)
    assert (history.audit().first == []) == was_unreadable
