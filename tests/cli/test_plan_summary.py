"""What `plan` and `replan` say of floors, and of a market that has nothing to solve."""

import json

from matcher.model.market import Market, WorkerType
from matcher.planning.planner import make_plan
from tests.real_kafka import run


def test_plan_says_which_floor_applies_or_why_none_does(tmp_path):
    market = {
        "market": "m",
        "edition": 2,
        "tasks": [{"id": "t", "capacity": 2, "value": 5}],
        "workers": [{"id": "w", "skills": ["x"], "rate": 4}],
    }
    (path := tmp_path / "m.json").write_text(json.dumps(market))
    assert "5.80 on average, proven: 0.580 of the LP's value" in run("plan", path).stdout
    path.write_text(json.dumps(market | {"worker_limit": 1}))
    document = json.loads(run("plan", path, "--json").stdout)
    assert (document["floor"], "worker_limit" in document["floor_reason"]) == (None, True)


def test_without_worker_types_replan_has_nothing_to_do_and_says_so_once(kafka):
    plan = kafka.publish(make_plan(Market("free", edition=2)), partitions=1)
    result = kafka.run("replan", "free", "--json")
    document = json.loads(result.stdout)
    assert (result.returncode, document["plan"], document["published"]) == (0, plan.id, False)
    follower = kafka.start("replan", "free", "--follow", "--interval", 0.05)
    follower.wait_for_output("needs no replan")
    typed = Market("free", workers=(WorkerType("w", ("x",)),), edition=2)
    kafka.publish(make_plan(typed, "greedy"), partitions=1)
    follower.wait_for_output("No node has adopted")
    assert follower.stop() == 0
    assert follower.output.count("needs no replan") == 1
