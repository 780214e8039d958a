"""Seeded traffic of a platform whose tasks open all day. Each event is a time and its JSON.

It comes at ten events a second of event time, so tasks that live 2,000 s number about 5,000.
`scale` multiplies the rate, and the skills or the area with it, which keeps the density.
"""

import json
import math
import random

from matcher.model.market import Market, Window

LIFE = 2000.0
START = 1_700_000_000.0
_KM_PER_DEGREE = 111.2
_ROLES = ("waiter", "cook", "driver", "cleaner")


def live_market(name="live", **settings):
    return Market(name, window=Window(length=LIFE), **settings)


def dispatch_market(name="dispatch"):
    return Market(name, edition=2, cost_per_km=0.5)


def live(count, name="live", scale=1, seed=0, start=START):
    """A quarter open a task of 3 slots and 4 skills. The rest are named workers with 1 to 4."""
    draw, skills = random.Random(seed), [f"s{k}" for k in range(300 * scale)]
    for number in range(count):
        time, event = start + number / (10 * scale), {"id": f"e{number}", "market": name}
        if draw.random() < 0.25:
            weights = {skill: round(draw.uniform(0.1, 1), 2) for skill in draw.sample(skills, 4)}
            task = {"id": f"t{number}", "capacity": 3, "weights": weights, "deadline": time + LIFE}
            event |= {"event": "task_opened", "task": task}
        else:
            worker = f"u{draw.randrange(100_000 * scale)}"
            event |= {"worker": worker, "skills": draw.sample(skills, draw.randint(1, 4))}
        yield time, _encoded(event)


def dispatch(count, name="dispatch", scale=1, seed=0, start=START):
    """A quarter open a task of one or two roles. Workers reach a hundredth of the area.

    There are more workers than slots, and their waits are such that about 5,000 are waiting.
    """
    draw, side = random.Random(seed), 50 * math.sqrt(scale)

    def place():
        return {axis: round(draw.uniform(0, side / _KM_PER_DEGREE), 5) for axis in ("lat", "lon")}

    for number in range(count):
        time, event = start + number / (10 * scale), {"id": f"e{number}", "market": name}
        if draw.random() < 0.25:
            roles = [
                {
                    "id": role,
                    "capacity": draw.randint(1, 2),
                    "value": draw.randint(5, 20),
                    "requires": [role],
                }
                for role in draw.sample(_ROLES, draw.randint(1, 2))
            ]
            shift = {"starts": time + LIFE, "ends": time + LIFE + 600}
            task = {"id": f"t{number}", "roles": roles, "place": place(), **shift}
            event |= {"event": "task_opened", "task": task}
        else:
            event |= {
                "worker": f"u{draw.randrange(100_000 * scale)}",
                "skills": draw.sample(_ROLES, draw.randint(1, 2)),
                "place": place(),
                "radius_km": 2.82,
                "quality": round(draw.uniform(0.6, 1), 2),
                "wait": 750,
            }
        yield time, _encoded(event)


def _encoded(event):
    return json.dumps(event, separators=(",", ":")).encode()
