"""What each edition makes of an event, and moving from one to the other."""

import json

import numpy as np
import pytest

from matcher import InputError, Matcher
from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, prepare
from matcher.model.market import Role, Task
from matcher.model.state import State, decode_state
from tests.playing import planned, shop, tasks_of

ARRIVAL = {"id": "a", "market": "shop", "type": "analyst"}
TASK = {"id": "t", "capacity": 1, "weights": {"sql": 1}}


def served(edition, *events):
    """As a node serves them: among plain arrivals, and from their bytes."""
    values = [
        json.dumps({"id": "e", "market": "shop"} | e).encode() for e in (*events, *[ARRIVAL] * 9)
    ]
    ends = np.cumsum([0, *map(len, values)])
    batch, rejections = EventBatch.read(b"".join(values), np.column_stack([ends[:-1], ends[1:]]))
    assert not rejections
    return Engine(prepare(planned(shop(edition=edition), "greedy"))).process(
        batch, np.zeros(len(batch))
    )


def test_edition_1_passes_over_the_new_fields_aloud_whatever_they_hold():
    outcome = served(
        1,
        ARRIVAL | {"place": "Lyon", "wait": 60, "radius": 3},
        ARRIVAL | {"quality": 0.5},
        {"event": "task_opened", "task": TASK | {"requires": ["licence"], "starts": "soon"}},
        {"event": "task_closed", "task": "site", "cancel": True},
    )
    assert not outcome.rejections
    assert outcome.ignored == dict.fromkeys(
        ["place", "wait", "quality", "requires", "starts", "cancel"], 1
    )
    assert tasks_of(outcome.records()[2]) == ["t"]
    assert (b'"time"' in outcome.json_lines(), outcome.releases) == (False, {})


@pytest.mark.parametrize(
    ("edition", "event", "words"),
    [
        (1, {"event": "left", "arrival": "a"}, "edition 2"),
        (1, {"event": "task_updated", "task": TASK}, "edition 2"),
        (1, {"event": "task_opened", "task": {"id": "t", "value": 1}}, "edition 2"),
        (2, ARRIVAL | {"place": "Lyon"}, "place"),
        (2, ARRIVAL | {"radius": 3}, '"radius_km"'),
        (2, ARRIVAL | {"Wait": 3}, '"wait"'),
        (2, {"event": "task_opened", "task": TASK | {"require": ["x"]}}, '"requires"'),
        (
            2,
            {"event": "task_opened", "task": TASK | {"roles": [{"id": "r", "vlaue": 1}]}},
            '"value"',
        ),
        (2, {"event": "task_opened", "task": TASK | {"roles": [{"id": "r", "value": 1}]}}, "Move"),
        (2, {"event": "task_opened", "task": {"id": "t", "requires": ["x"]}}, "neither value"),
        (2, {"event": "task_opened", "task": TASK | {"ends": 9}}, "no starts"),
    ],
)
def test_an_event_that_its_markets_edition_cannot_take_is_rejected_with_the_cause(
    edition, event, words
):
    ((place, rejection),) = served(edition, event).rejections
    assert (place, rejection.error) == (0, "invalid_event")
    assert words in rejection.message


def test_edition_2_ignores_fields_that_resemble_none_and_reads_times_without_seconds():
    task = TASK | {"title": "x", "starts": "2030-05-17T17:00+02:00", "ends": "2030-05-17 23:00Z"}
    extras = {"time": 5, "trace": {"id": 1}, "event": "arrival"}
    assert not served(2, ARRIVAL | extras, {"event": "task_opened", "task": task}).rejections


def test_a_market_moves_up_an_edition_with_its_team_but_down_only_in_a_new_round():
    first = Matcher(plan := planned(shop(), "greedy"))
    first.decide({"id": "a", "type": "analyst", "worker": "ann"})
    first.decide({"id": "b", "type": "designer", "worker": "bo"})
    tasks = (shop().tasks[0], Task("logo", roles=(Role("artist", value=1),)))
    second = Matcher(newer := planned(shop(edition=2, tasks=tasks), "greedy"), first.snapshot())
    assert [(r.arrival, r.task, r.reason) for r in second.take_releases()] == [
        ("b", "logo", "task_updated")
    ]
    assert second.utility == 3
    formats = [decode_state(live.snapshot(), State).format for live in (first, second)]
    assert formats == [plan.format, newer.format] == [1, 2]
    with pytest.raises(InputError, match="--new-round"):
        Matcher(plan, second.snapshot())
