"""Writing snapshots, and finding out what one holds. These functions run inside a build."""

from pathlib import Path

import msgspec

import matcher
from tests.release import story
from tests.release.facts import values

# A snapshot, and the plan under which it is opened. The third was taken under another plan.
OPENINGS = (("before", "plan"), ("after", "replan"), ("before", "replan"))


def write(folder):
    for policy in story.SETTINGS:
        plan, replan = (_plan(folder, policy, name) for name in ("plan", "replan"))
        before = _serve(matcher.Matcher(plan), story.before_replan(policy), story.START)
        after = _serve(matcher.Matcher(replan, before), story.after_replan(policy), story.START + 9)
        Path(folder, f"{policy}-before.snapshot").write_bytes(before)
        Path(folder, f"{policy}-after.snapshot").write_bytes(after)


def contents(folder):
    """What the snapshots hold, as far as a program can tell and no policy has a say."""
    facts = []
    for policy in story.SETTINGS:
        for moment, plan in OPENINGS:
            stored = Path(folder, f"{policy}-{moment}.snapshot").read_bytes()
            found = _examine(_plan(folder, policy, plan), stored)
            facts += values(f"{policy}-{moment} under {plan}", found)
    return facts


def _plan(folder, policy, name):
    return matcher.load_plan(Path(folder, f"{policy}-{name}.json"))


def _serve(live, events, start):
    for seconds, event in enumerate(events):
        (live.apply if "event" in event else live.decide)(event, start + seconds)
    return live.snapshot()


def _examine(plan, stored):
    def effect(time=story.START + 60, **event):
        live = matcher.Matcher(plan, stored)
        try:
            live.apply({"id": "probe", **event}, time)
        except matcher.InputError:
            return "refused"
        return {"released": msgspec.to_builtins(live.take_releases()), "utility": live.utility}

    tasks = ("site", "lunch", "report", "poster", "van")
    return {
        "at once": effect(event="tick"),
        "closing": {task: effect(event="task_closed", task=task) for task in tasks},
        "declining": {
            f"{arrival} {task}": effect(event="declined", arrival=arrival, task=task)
            for arrival in ("a1", "a2", "a3", "a4", "a5")
            for task in tasks
        },
        "expiring": {
            seconds: effect(story.START + story.CENTURY + seconds, event="tick")
            for seconds in (-1, 0, 2, 9)
        },
        "at the deadline": effect(story.DEADLINE, event="task_closed", task="report"),
    }
