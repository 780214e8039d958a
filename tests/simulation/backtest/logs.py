"""Generated logs of a platform, as lists of dicts."""

import json
import random
from datetime import UTC

from matcher.files.platform_lines import log_from
from matcher.model.market import Market
from matcher.simulation.backtest.comparison import Backtester

START = 1_800_000_000
HOUR = 3600
SKILLS = ("cook", "waiter", "driver", "first aid")
DISPATCH = Market("m", edition=2, cost_per_km=0.5)


def opened(time, task, **fields):
    return {"event": "task_opened", "time": time, "task": {"id": task, **fields}}


def came(time, arrival, *skills, **fields):
    return {"id": arrival, "time": time, "skills": skills, **fields}


def backtester(events, market=DISPATCH, split=0, **options):
    return Backtester(log_from(events, market, UTC), market, split, **options)


def written(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def plain(seed, count=600, start=START):
    """Edition 1: one slot wants two skills, and most workers have only one."""
    draw, time, events = random.Random(seed), start, []
    for n in range(count):
        time += draw.randint(1, 600)
        if draw.random() < 0.2:
            weights = dict.fromkeys(draw.sample(SKILLS, 2), draw.randint(1, 9))
            events.append(
                opened(time, f"t{n}", capacity=1, weights=weights, deadline=time + 4 * HOUR)
            )
        else:
            events.append(came(time, f"a{n}", *draw.sample(SKILLS, draw.choice((1, 1, 2)))))
    return events


def dispatch(seed, count=400, start=START, managed=False, gap=600):
    """Edition 2, with every rule at work. `managed` adds pins, updates, closings and leavers."""
    draw, time, events, tasks = random.Random(seed), start, [], []
    for n in range(count):
        time += draw.randint(0, gap)
        kind = draw.random()
        if kind < 0.25 or not tasks:
            tasks.append(f"t{n}")
            events.append(opened(time, tasks[-1], **_task(draw, time)))
        elif kind < 0.4 and managed:
            events.append({"time": time} | _managing(draw, time, draw.choice(tasks[-8:]), n))
        else:
            skills = draw.sample(SKILLS, draw.randint(1, 3))
            events.append(came(time, f"a{n}", *skills, **_traits(draw, tasks)))
    return [{"id": f"e{n}"} | event for n, event in enumerate(events)]


def _place(draw):
    return {"lat": round(draw.uniform(45.7, 45.8), 4), "lon": round(draw.uniform(4.8, 4.9), 4)}


def _task(draw, time):
    starts = time + draw.randint(HOUR // 2, 4 * HOUR)
    roles = [
        {"id": skill, "capacity": draw.randint(1, 3), "value": draw.randint(2, 20)}
        | {"requires": [skill], "weights": {"first aid": draw.randint(0, 5)}}
        for skill in draw.sample(SKILLS[:3], draw.randint(1, 2))
    ]
    task = {"roles": roles, "place": _place(draw), "starts": starts, "ends": starts + 2 * HOUR}
    if draw.random() < 0.2:
        task["where"] = {"rating": {"min": 4}}
    if draw.random() < 0.2:
        task["utility"] = "diversity"
    return task


def _traits(draw, tasks):
    traits = {"place": _place(draw), "radius_km": 8, "quality": round(draw.uniform(0.5, 1.5), 3)}
    traits |= {"attributes": {"rating": draw.randint(3, 5)}, "capacity": draw.choice((1, 1, 2))}
    optional = {
        "wait": draw.choice((600, HOUR)),
        "worker": f"w{draw.randrange(25)}",
        "exclude": [draw.choice(tasks[-8:])],
        "scores": {draw.choice(tasks[-8:]): 2},
    }
    return traits | {name: value for name, value in optional.items() if draw.random() < 0.7}


def _managing(draw, time, task, n):
    pin = {"role": draw.choice(SKILLS[:3]), "worker": f"w{draw.randrange(25)}"}
    return draw.choice(
        [
            {"event": "pinned", "task": task, "skills": ["first aid"], **pin},
            {"event": "task_updated", "task": {"id": task, **_task(draw, time)}},
            {"event": "task_opened", "task": {"id": f"t{draw.randrange(n)}", **_task(draw, time)}},
            {"event": "task_closed", "task": task, "cancel": draw.random() < 0.5},
            {"event": "left", "arrival": f"a{n - 1}"},
        ]
    )
