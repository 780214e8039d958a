"""status, explain and the metrics, beside a node that serves a market of edition 2."""

import json
import time

import pytest

from matcher.model.market import Market, Role, Task
from matcher.model.traits import Bounds, Place
from matcher.planning.planner import make_plan
from tests.audit.history import wait_until_served
from tests.cli.test_live import printed, publish
from tests.node.nodes import metric, stored, wait_for_metric
from tests.real_kafka import Kafka

START = round(time.time()) - 1000
EVENING = {"starts": START + 90_000, "ends": START + 99_000, "place": Place(45.76, 4.83)}
ROLES = (
    Role("bar", 2, value=12, requires=("bartender",)),
    Role("waiter", 4, {"first aid": 3}, value=10, requires=("waiter",)),
    Role("lead", 1, value=25, requires=("supervisor",), where={"rating": Bounds(min=4.5)}),
)
TASKS = (
    Task("wedding", roles=ROLES, **EVENING),
    Task("gala", 2, value=4, requires=("waiter",), **EVENING),
    Task("lunch", 1, value=4, requires=("cook",), deadline=START + 200),
)


def arrival(name, *skills, **more):
    return {"id": f"{name}-1", "market": "events", "worker": name, "skills": skills, **more}


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    with Kafka(broker.address, "staff", tmp_path_factory.mktemp("staff")) as kafka:
        market = Market("events", TASKS, edition=2, cost_per_km=0.5)
        kafka.publish(make_plan(market, "greedy", estimate=False), partitions=2)
        publish(kafka, "old")
        kafka.produce([arrival("ann", "waiter"), arrival("tim", wait=5)], timestamp=START)
        later = [arrival("bo", "bartender"), arrival("cy", "supervisor", wait=50_000)]
        kafka.produce(later, timestamp=START + 600)
        typed = {"market": "old", "type": "artist", "place": "Lyon"}
        kafka.produce([typed | {"id": f"a{n}"} for n in range(3)])
        kafka.start_node()
        wait_until_served(kafka)
        yield kafka


def words(kafka, *command):
    return " ".join(printed(kafka, *command).split())


def test_status_shows_what_is_missing_of_each_role(live):
    text = words(live, "status", "events")
    assert "wedding bar 1 of 2 bo 1 worker with bartender" in text
    assert "wedding waiter 1 of 4 ann 3 workers with waiter; nobody has first aid" in text
    assert "wedding lead 0 of 1 1 worker with supervisor" in text
    assert "events 1 5.0 min 1 of 1 0" in text
    assert "cy cy-1 supervisor" in text

    status = printed(live, "status", "events", "--json")
    by_role = {r["role"]: (r["filled"], r["free"]) for r in status["roles"]}
    assert by_role == {"bar": (1, 1), "waiter": (1, 3), "lead": (0, 1), None: (0, 2)}
    figures = ("free_slots", "waiting_workers", "closed_short", "mean_fill_seconds")
    assert [status[name] for name in figures] == [7, 1, 1, 300]
    assert status["tasks"][0]["capacity"] == 7
    assert status["recruit"][0] == {"skill": "supervisor", "price": 25, "tasks": 1}


def test_the_metrics_show_roles_waits_time_to_fill_and_short_tasks(live):
    node = live.processes[0]
    wait_for_metric(node, "role_free_slots", 3, market="events", role="waiter")
    assert metric(node, "role_filled_slots", market="events", role="bar") == 1
    assert metric(node, "role_free_slots", market="events", role="(none)") == 2
    assert metric(node, "waiting_workers", market="events") == 1
    assert metric(node, "waits_ended_total", market="events", reason="timeout") == 1
    assert metric(node, "tasks_closed_short_total", market="events") == 1
    assert metric(node, "fill_seconds_sum", market="events") == 600
    assert metric(node, "fill_seconds_bucket", market="events", le="300.0") == 1


def test_edition_1_ignores_a_new_field_aloud_and_says_so_once(live):
    node = live.processes[0]
    live.produce([{"id": "again", "market": "old", "type": "artist", "place": "Lyon"}])
    wait_for_metric(node, "ignored_fields_total", 4, market="old")
    (line,) = (line for line in node.output.splitlines() if "ignores" in line)
    assert '"old" has edition 1, which ignores these fields of its events: place.' in line
    result = live.run("explain", "old", "--type", "artist", "--quality", 2)
    assert (result.returncode, "edition 1, which ignores quality" in result.stderr) == (0, True)


def test_explain_ranks_a_workers_tasks_names_what_bars_them_and_changes_nothing(live):
    def states():
        return [stored(live, number).markets.get("events") for number in (0, 1)]

    def explained(*options):
        tasks = printed(live, "explain", "events", "--json", *options)["tasks"]
        return {t["role"] or t["task"]: t["barred_by"] or (t["rank"], t["gain"]) for t in tasks}

    before = states()
    assert explained("--skill=waiter", "--skill=supervisor", "--attribute=rating=4.5") == {
        "lead": (1, 25),
        "waiter": (2, 10),
        "gala": (3, 4),
        "bar": "requires",
    }
    again = explained("--event", json.dumps({"skills": ["waiter"]}), "--worker", "ann")
    assert (again["waiter"], again["gala"]) == ("on_team", "overlap")
    far = words(live, "explain", "events", "--place=48.86,2.35", "--radius-km=9", "--task=gala")
    assert far.endswith("radius_km: it is too far")
    assert explained("--arrival", "cy-1")["lead"] == "where"
    assert states() == before


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ((), "Say who the worker is"),
        (("--arrival=cy-1", "--skill=cook"), "Say who the worker is"),
        (("--arrival=tim-1",), '"tim-1" does not wait'),
        (("--event={",), "not JSON"),
        (('--event={"radius": 3}',), '"radius_km" is'),
        (("--place=Lyon",), "Write degrees"),
        (("--type=nobody",), '"nobody"'),
        (("--skill=cook", "--task=lunch"), '"lunch" is not open'),
    ],
)
def test_explain_names_what_is_wrong_with_its_input(live, options, problem):
    result = live.run("explain", "events", *options)
    assert (result.returncode, problem in result.stderr) == (2, True), result.stderr
