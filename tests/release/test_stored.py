"""What users stored with a release opens whole, and goes on being served."""

import json
from collections import Counter

import msgspec
import pytest

import matcher
from tests.release import snapshots, story, topics
from tests.release.builds import CHECKOUT, RECORDED, RELEASES, ROOT
from tests.release.facts import breaks, values
from tests.release.record import digest

# Nobody else can bring this skill, so no policy has a reason to hold the slot.
SOMMELIER = {"id": "n1", "skills": ["wine"]}


@pytest.fixture(params=RELEASES)
def stored(request):
    return RECORDED / request.param / "stored"


def assert_holds_all_of(released, current):
    assert breaks(set(values("", released)), set(values("", current))) == []


def test_released_fixtures_and_examples_never_change(stored):
    for line in (stored.parent / "digests.txt").read_text().splitlines():
        name, released = line.split()
        found = [path for top in ("tests", "matcher") for path in (ROOT / top).rglob(name)]
        assert released in map(digest, found), f"{name} has changed or gone. Add a new file."


def test_a_released_example_is_still_read_from_its_file(stored):
    names = {line.split()[0] for line in (stored.parent / "digests.txt").read_text().splitlines()}
    files = [path for path in (ROOT / "matcher").rglob("*.json") if path.name in names]
    assert files
    for path in files:
        assert matcher.load_market(f"example:{path.stem}") == matcher.load_market(path)


@pytest.mark.parametrize("name", ["plan", "replan"])
@pytest.mark.parametrize("policy", story.SETTINGS)
def test_a_released_plan_opens_whole(stored, policy, name):
    path = stored / f"{policy}-{name}.json"
    written = json.loads(path.read_text())
    del written["format"]
    assert_holds_all_of(written, json.loads(msgspec.json.encode(matcher.load_plan(path))))


def test_a_released_snapshot_keeps_its_tasks_teams_offers_and_timers(stored):
    released = set((stored / "snapshots.txt").read_text("utf-8").splitlines())
    assert breaks(released, set(snapshots.contents(stored))) == []


@pytest.mark.parametrize(("moment", "plan"), snapshots.OPENINGS)
@pytest.mark.parametrize("policy", story.SETTINGS)
def test_a_released_snapshot_goes_on_being_served(stored, policy, moment, plan):
    plan = matcher.load_plan(stored / f"{policy}-{plan}.json")
    live = matcher.Matcher(plan, (stored / f"{policy}-{moment}.snapshot").read_bytes())
    earned, now = live.utility, story.START + 60
    assert [given.task for given in live.decide(SOMMELIER, now).tasks] == ["lunch"]

    live = matcher.Matcher(plan, live.snapshot())
    assert live.utility == pytest.approx(earned + 1)
    for number, (arrival, reason) in enumerate(
        [
            ({"type": "backend", "tasks": ["report"]}, "tasks_full"),
            ({"type": "designer", "tasks": ["poster"]}, "no_eligible_task"),
            ({"type": "designer", "tasks": ["site"], "worker": "zoë"}, "nothing_to_add"),
        ]
    ):
        assert live.decide({"id": f"m{number}", **arrival}, now).reason == reason


def test_a_node_carries_on_from_the_topics_of_a_release(stored, kafka):
    def status(market):
        return CHECKOUT.json("status", market, *kafka.options)

    topics.restore(kafka, stored / "topics.jsonl")
    before = json.loads((stored / "status.json").read_text())
    assert_holds_all_of(before, {market: status(market) for market in before})
    old, audited = kafka.read(), kafka.assert_clean_audit()["outcomes"]

    kafka.start_node()
    answers = [
        {"id": "n2", "event": "accepted", "arrival": "a5", "task": "van"},
        {"id": "n3", "event": "declined", "arrival": "a1", "task": "site"},
    ]
    for market in before:
        kafka.produce(story.before_replan(market))
        kafka.produce([event | {"market": market} for event in (*answers, SOMMELIER)])
    new = [record for record in kafka.read(at_least=len(old) + 6) if record not in old]
    assert Counter((record["event"], record["arrival"]) for record in new) == {
        ("released", "a1"): 3,
        ("decision", "n1"): 3,
    }
    for decision in (record for record in new if record["event"] == "decision"):
        assert decision["plan"] == before[decision["market"]]["plan"]
        assert [given["task"] for given in decision["tasks"]] == ["lunch"]

    plan = CHECKOUT.json("replan", "lookahead", *kafka.options)["plan"]
    kafka.processes[0].wait_until(lambda: status("lookahead")["plan"] == plan, "the replan")
    audit = kafka.assert_clean_audit()
    assert audit["unchecked"] == []
    assert audit["outcomes"]["dead_letters"] == audited["dead_letters"]
    assert audit["outcomes"]["duplicates"] == audited["duplicates"] + 3 * 8
