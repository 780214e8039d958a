import math

import msgspec
import pytest

from matcher.errors import InputError
from matcher.model import limits
from matcher.model.events import Arrival, Assignment, Decision, Declined, TaskClosed, TaskOpened
from matcher.model.market import DIVERSITY, Market, Task, WorkerType
from matcher.model.plan import POLICIES
from matcher.model.state import State, decode_state
from matcher.model.utility import coverage, register_utility
from tests.playing import Player, shop, tasks_of


def test_a_decision_names_its_tasks_gains_and_skills():
    decision = Player(shop()).arrive("designer", "ann")
    assert decision.tasks == [
        Assignment("logo", 2, ("design",)),
        Assignment("site", 1, ("design",)),
    ]
    assert (decision.type, decision.worker, decision.reason) == ("designer", "ann", None)


def test_an_arrival_with_no_task_is_told_why():
    player = Player(shop())
    assert player.arrive("cook").reason == "no_eligible_task"
    player.arrive("backend")
    assert player.arrive("analyst").reason == "nothing_to_add"
    player.arrive("designer")
    assert player.arrive("analyst").reason == "tasks_full"


def test_skills_count_as_a_type_only_if_one_type_has_them():
    twins = (*shop().workers, WorkerType("dba", ("sql",)))
    assert Player(shop()).arrive(skills=(" SQL", "Python", "sql")).type == "backend"
    assert Player(shop()).arrive(skills=("sql", "python"), capacity=1).type == "backend"
    assert Player(shop()).arrive(skills=("python",)).type is None
    assert Player(shop(workers=twins)).arrive(skills=("sql",)).type is None


@pytest.mark.parametrize(
    ("fields", "tasks"),
    [
        ({"skills": ("design", "film")}, ["logo"]),
        ({"skills": ("design",), "capacity": 5}, ["logo", "site"]),
        ({"skills": ("design",), "tasks": ("site", "gone")}, ["site"]),
        ({"skills": ("design",), "tasks": ()}, []),
        ({"type": "designer", "exclude": ("logo",)}, ["site"]),
        ({"type": "designer", "capacity": 1}, ["logo"]),
    ],
)
def test_an_arrivals_own_limits_hold(fields, tasks):
    assert tasks_of(Player(shop()).arrive(**fields)) == tasks


@pytest.mark.parametrize("policy", POLICIES)
def test_one_worker_never_joins_one_task_twice(policy):
    market = shop(utility=DIVERSITY, tasks=(Task("panel", 5, {"sql": 1}),))
    player = Player(market, policy)
    taken = [tasks_of(player.arrive("analyst", "ann")) for _ in range(40)]
    assert taken.count(["panel"]) == 1
    assert ["panel"] in [tasks_of(player.arrive("analyst", f"u{k}")) for k in range(40)]


@pytest.mark.parametrize("policy", POLICIES)
def test_arrivals_past_the_horizon_are_still_served(policy):
    player = Player(shop(), policy)
    for _ in range(3 * shop().horizon):
        player.arrive("cook")
    assert any(player.arrive("backend").tasks for _ in range(40))


def test_under_diversity_each_further_member_adds_less():
    player = Player(shop(tasks=(Task("panel", None, {"sql": 4}, utility=DIVERSITY),)))
    gains = [player.arrive("analyst").tasks[0].gain for _ in range(3)]
    assert gains == pytest.approx([2, 2 * (math.sqrt(2) - 1), 2 * (math.sqrt(3) - math.sqrt(2))])


def test_a_rejected_arrival_leaves_its_neighbours_served():
    events = [
        Arrival(f"a{k}", "shop", kind) for k, kind in enumerate(["x", "backend", None, "cook"])
    ]
    outcome = Player(shop()).engine.process(events, [0] * 4)
    assert [(at, r.error) for at, r in outcome.rejections] == [
        (0, "unknown_type"),
        (2, "invalid_event"),
    ]
    assert [record.arrival for record in outcome.records()] == ["a1", "a3"]
    assert (outcome.arrivals, outcome.assignments, outcome.reasons) == (
        2,
        1,
        {"no_eligible_task": 1},
    )


def test_no_decision_outgrows_a_kafka_record():
    tasks = tuple(Task(f"{i:0256}", 1, {"s": 1}) for i in range(4000))
    player = Player(Market("m", tasks, (WorkerType("w", ("s",), capacity=4000),)))
    assert player.arrive("w").error == "too_large"
    decision = player.arrive("w", capacity=2500)
    assert len(decision.tasks) == 2500
    assert len(msgspec.json.encode(decision)) < limits.MAX_DECISION_BYTES


def capped(task, team):
    if any("poison" in member.skills for member in team):
        raise KeyError("poison")
    return min(4, coverage(task, team))


def test_a_users_utility_decides_beside_built_in_ones_and_its_failure_costs_one_arrival():
    register_utility("capped", capped)
    site, logo = shop().tasks
    player = Player(shop(tasks=(msgspec.structs.replace(site, utility="capped"), logo)))
    failure = player.arrive(skills=("python", "poison"))
    assert failure.error == "utility_failed"
    assert "KeyError" in failure.message
    first = player.arrive("backend")
    assert first.tasks[0].gain == 4
    assert tasks_of(player.arrive("designer")) == ["logo"]
    player.send(Declined, first.arrival, "site")
    assert player.utility == 2


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 1e301, -1e301])
def test_a_value_that_the_state_could_not_store_costs_one_arrival(value):
    def wild(task, team):
        return value if any("poison" in member.skills for member in team) else coverage(task, team)

    register_utility(name := f"wild {value}", wild)
    player = Player(shop(utility=name))
    assert player.arrive(skills=("python", "poison")).error == "utility_failed"
    assert tasks_of(player.arrive("backend")) == ["site"]


def test_a_stored_snapshot_follows_tasks_as_they_open_and_close():
    player = Player(shop())
    for event in [(TaskOpened, Task("new", 1, {"sql": 9})), (TaskClosed, "logo")]:
        player.engine.encoded_snapshot()
        player.send(*event)
        player.arrive("backend")
        assert decode_state(player.engine.encoded_snapshot(), State) == player.engine.snapshot()


def test_an_unknown_utility_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r'"covrage" is not known.*coverage'):
        Player(shop(utility="covrage"))


def test_the_json_of_decisions_is_what_their_structs_encode_to():
    odd = 'a"\\\n\x00é😀'
    tasks = (Task(odd, 1, {odd: 1e-7, "b": 2.5}), Task("plain", 2, {"b": 1e12}))
    player = Player(Market(odd, tasks, (WorkerType(odd, (odd, "b"), 2),)))
    events = [
        Arrival(odd, odd, odd, odd),
        Arrival("a2", odd, skills=("b",)),
        Arrival("a3", odd, skills=()),
    ]
    first = [Assignment("plain", 1e12, ("b",)), Assignment(odd, 2.5 + 1e-7, (odd, "b"))]
    plan = player.engine.plan.id
    assert player.engine.process(
        events, [0] * 3
    ).json_lines() == msgspec.json.Encoder().encode_lines(
        [
            Decision(odd, odd, odd, odd, first, None, "greedy", plan),
            Decision("a2", odd, None, None, [], "nothing_to_add", "greedy", plan),
            Decision("a3", odd, None, None, [], "no_eligible_task", "greedy", plan),
        ]
    )
