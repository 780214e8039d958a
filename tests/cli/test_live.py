"""watch, status, replan and retire, beside a node."""

import json

import pytest

from matcher.broker.embedded import Broker
from matcher.model.market import Market, Task, WorkerType
from matcher.planning.planner import make_plan
from tests.real_kafka import Kafka, wait_for

HOSTILE = "[bold]\x1b[2J"


def publish(kafka, name):
    tasks = (Task("shop", 2, {"sql": 2, "law": 5}), Task(HOSTILE, None, {"art": 1}))
    workers = (WorkerType("analyst", ("sql",), rate=50), WorkerType("artist", ("art",), rate=50))
    market = Market(name, tasks, workers, accept_within=3600)
    return kafka.publish(make_plan(market, "greedy", estimate=False), partitions=2)


def arrivals(market, kind, count):
    return [{"id": f"{kind}-{n}", "market": market, "type": kind} for n in range(count)]


def printed(kafka, *command):
    result = kafka.run(*command)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout) if "--json" in command else result.stdout


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    with Kafka(broker.address, "live", tmp_path_factory.mktemp("live")) as kafka:
        publish(kafka, "jobs")
        kafka.produce([*arrivals("jobs", "analyst", 2), *arrivals("jobs", "artist", 1), b"{"])
        kafka.start_node()
        kafka.read(at_least=3)
        kafka.read("dead-letters", at_least=1)
        yield kafka


def test_watch_puts_decisions_in_words_and_keeps_names_as_text(live):
    assert printed(
        live, "watch", "--market", "jobs", "--from-start", "--limit", 3
    ).splitlines() == [
        "jobs: analyst-0 (analyst) joins shop for sql (+2.00)",
        "jobs: analyst-1 (analyst) gets no task: they would add nothing",
        r"jobs: artist-0 (artist) joins [bold]\x1b[2J for art (+1.00)",
    ]


def test_watch_follows_new_records_until_it_is_stopped(live):
    watch = live.start("watch", "--json")
    watch.wait_for_output("Dead letter (not_json)")
    publish(live, "watched")
    live.produce(arrivals("watched", "artist", 1))
    watch.wait_for_output('"market":"watched"')
    assert watch.stop() == 0


def test_status_shows_teams_missing_skills_and_whom_to_recruit(live):
    status = printed(live, "status", "jobs", "--json")
    figures = ("status", "arrivals", "utility", "filled_slots", "free_slots", "pending_offers")
    assert [status[name] for name in figures] == ["live", 3, 3, 2, 1, 2]
    assert status["tasks"][0]["missing"] == ["law"]
    assert status["recruit"] == [{"skill": "law", "price": 5, "tasks": 1}]
    text = printed(live, "status", "jobs")
    assert "shop 1 of 2 analyst (offered) law" in " ".join(text.split())
    assert r"[bold]\x1b[2J" in text


def test_status_shows_a_plan_and_events_that_wait_for_a_node(kafka):
    plan = publish(kafka, "early")
    kafka.produce(arrivals("early", "artist", 4))
    status = printed(kafka, "status", "--json")
    assert [(m["status"], m["plan"]) for m in status["markets"]] == [("waiting", plan.id)]
    assert status["lag"] == 4


@pytest.mark.parametrize("command", ["status", "replan", "retire"])
def test_a_misspelt_market_is_bad_input(live, command):
    result = live.run(command, "jbos")
    assert result.returncode == 2
    assert '"jobs"' in result.stderr


def test_a_replan_is_adopted_and_a_retirement_releases_the_offers(live):
    publish(live, "brief")
    closing = {"event": "task_closed", "id": "c", "market": "brief", "task": HOSTILE}
    live.produce([closing, *arrivals("brief", "analyst", 1)])

    def answers():
        return [record for record in live.read() if record["market"] == "brief"]

    wait_for(answers)
    replanned = printed(live, "replan", "brief", "--json")
    assert (replanned["tasks"], replanned["horizon"]) == (1, 99)
    wait_for(lambda: printed(live, "status", "brief", "--json")["plan"] == replanned["plan"])
    printed(live, "retire", "brief")
    wait_for(lambda: answers()[-1]["reason"] == "task_closed")
    assert printed(live, "status", "brief", "--json")["status"] == "retired"
    assert "is retired" in live.run("replan", "brief").stderr


@pytest.mark.soak
def test_following_outlives_the_broker_replans_on_drift_and_stops_cleanly(tmp_path):
    with Broker(tmp_path / "own", quick=True) as own, Kafka(own.address, "f", tmp_path) as kafka:
        publish(kafka, "jobs")
        follower = kafka.start("replan", "jobs", "--follow", "--interval", 0.2)
        follower.wait_for_output("No node has adopted")
        own.kill()
        follower.wait_until(lambda: follower.output.count("Trying again") > 1, "missing Kafka")
        own.start()
        kafka.produce(arrivals("jobs", "artist", 40))
        kafka.start_node(ready=False)
        follower.wait_for_output("shifted to other worker types")
        assert follower.stop() == 0
        assert "Traceback" not in follower.output
        own.kill()
