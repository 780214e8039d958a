"""Seeded traffic of a platform whose tasks open all day. Each event is a time and its JSON.

It comes at ten events a second of event time, so tasks that live 2,000 s number about 5,000.
`scale` multiplies the rate, and the skills or the area with it, which keeps the density.
"""

import heapq
import itertools
import json
import math
import random

from matcher.engine import Engine, prepare
from matcher.model.event_reader import decode_events
from matcher.model.events import Decision
from matcher.model.market import Market, Window

LIFE, SHIFT, RATE = 2000.0, 600.0, 10
START = 1_700_000_000.0
ACCEPT_WITHIN = 60
_SOONEST_ANSWER = 5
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
        time, event = start + number / (RATE * scale), {"id": f"e{number}", "market": name}
        if draw.random() < 0.25:
            weights = {skill: round(draw.uniform(0.1, 1), 2) for skill in draw.sample(skills, 4)}
            task = {"id": f"t{number}", "capacity": 3, "weights": weights, "deadline": time + LIFE}
            event |= {"event": "task_opened", "task": task}
        else:
            worker = f"u{draw.randrange(100_000 * scale)}"
            event |= {"worker": worker, "skills": draw.sample(skills, draw.randint(1, 4))}
        yield time, _encoded(event)


def dispatch(count, name="dispatch", scale=1, seed=0, start=START, speed=1):
    """A quarter open a task of one or two roles. Workers reach a hundredth of the area.

    There are more workers than slots, and their waits are such that about 5,000 are waiting.
    `speed` shortens every span of time, so that the same traffic can be sent as it happens.
    """
    draw, side = random.Random(seed), 50 * math.sqrt(scale)

    def place():
        return {axis: round(draw.uniform(0, side / _KM_PER_DEGREE), 5) for axis in ("lat", "lon")}

    for number in range(count):
        time = start + number / (RATE * scale * speed)
        event = {"id": f"e{number}", "market": name}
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
            shift = {"starts": time + LIFE / speed, "ends": time + (LIFE + SHIFT) / speed}
            task = {"id": f"t{number}", "roles": roles, "place": place(), **shift}
            event |= {"event": "task_opened", "task": task}
        else:
            event |= {
                "worker": f"u{draw.randrange(100_000 * scale)}",
                "skills": draw.sample(_ROLES, draw.randint(1, 2)),
                "place": place(),
                "radius_km": 2.82,
                "quality": round(draw.uniform(0.6, 1), 2),
                "wait": 750 / speed,
            }
        yield time, _encoded(event)


def answered(events, plan, seed=0):
    """The events, with 70% of their offers accepted and 20% declined, after 5 to 50 s.

    An engine works out the offers beforehand. A node makes the same, given the same times.
    """
    draw, engine, answers = random.Random(seed), Engine(prepare(plan)), []
    numbers = itertools.count()
    for _, group in itertools.groupby(events, lambda event: event[0] // _SOONEST_ANSWER):
        step = list(group)
        now = step[-1][0]
        while answers and answers[0][0] <= now:
            step.append(heapq.heappop(answers))
        step = sorted((round(time * 1000) / 1000, value) for time, value in step)
        yield from step
        times, values = zip(*step, strict=True)
        records = engine.process(decode_events(list(values)), list(times)).records()
        engine.forget_delta()
        for decision in (record for record in records if isinstance(record, Decision)):
            for given in decision.tasks:
                if (roll := draw.random()) < 0.9:
                    answer = {
                        "event": "accepted" if roll < 0.7 else "declined",
                        "id": f"r{next(numbers)}",
                        "market": decision.market,
                        "arrival": decision.arrival,
                        "task": given.task,
                    }
                    delay = draw.uniform(_SOONEST_ANSWER, 45)
                    heapq.heappush(answers, (now + delay, _encoded(answer)))


def _encoded(event):
    return json.dumps(event, separators=(",", ":")).encode()
