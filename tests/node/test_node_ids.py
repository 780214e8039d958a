"""An id that is sent again for another event is never dropped in silence."""

from matcher.model.state import encode_state
from matcher.store.state_records import Entry
from tests.node.nodes import QUICK, answers, arrivals, metric, plan_of, stored


def event(kind, name, **fields):
    return {"event": kind, "id": name, "market": "north", **fields}


def served(kafka):
    """A node that has served two arrivals and stopped. Returns the answers that they can give."""
    kafka.publish(plan_of(), partitions=1)
    kafka.produce(arrivals([1, 2]))
    node = kafka.start_node(*QUICK)
    decisions = answers(kafka, "north", 2)
    node.stop()
    return [{"arrival": d["arrival"], "task": d["tasks"][0]["task"]} for d in decisions]


def test_an_id_that_another_event_had_is_a_dead_letter_and_a_retry_is_not(kafka):
    one, two = served(kafka)
    task = {"id": "new", "capacity": 1, "weights": {"x": 1}}
    firsts = [
        event("accepted", "yes", **one),
        event("declined", "no", **two),
        event("task_opened", "job", task=task),
    ]
    reuses = [
        event("declined", "a1", **one),
        event("accepted", "a1", **one),
        event("declined", "yes", **one),
        event("declined", "no", **one),
        event("task_closed", "job", task="new"),
        event("task_opened", "job", task=task | {"id": "newer"}),
        event("arrival", "job", type="w1"),
    ]
    kafka.produce([*firsts, *reuses, *firsts, *arrivals([1]), event("declined", "own", **one)])
    node = kafka.start_node(*QUICK)
    assert [record["arrival"] for record in answers(kafka, "north", 4)[2:]] == ["a2", "a1"]
    letters = kafka.read("dead-letters")
    assert [letter["error"] for letter in letters] == ["id_reused"] * len(reuses)
    assert 'another event with the id "a1"' in letters[0]["message"]
    assert kafka.assert_clean_audit()["outcomes"]["duplicates"] == 4
    assert metric(node, "duplicates_total") == 4


def test_ids_that_an_earlier_release_stored_still_tell_a_decline_from_its_arrival(kafka):
    one, _ = served(kafka)
    state = stored(kafka)
    snapshots = {"north": encode_state(state.markets["north"])}
    without_marks = Entry(snapshots, ids=bytes(state.ids), adoptions=state.adoptions)
    for key, value in state.writer.start_over(without_marks, 0):
        kafka.produce([value], "state", key=key)
    assert not any(stored(kafka).marks)
    kafka.produce([event("declined", "a1", **one), *arrivals([1, 2, 3])])
    kafka.start_node(*QUICK)
    assert [record["arrival"] for record in answers(kafka, "north", 3)] == ["a1", "a2", "a3"]
    assert [letter["error"] for letter in kafka.read("dead-letters")] == ["id_reused"]
    kafka.assert_clean_audit()
