"""Seeded markets and events whose times, sizes, numbers and text are extreme, but valid."""

import random

from matcher.model import limits

TEXTS = ["a", "\0", '"\\\n', "\u2028\x7f", "𝔘" * 256, "\x01" * 256, "null", "=1+1", "İß", "\ufeff"]
WEIGHTS = [0, 5e-324, 1e-300, 1e-9, 1, 3.5, limits.MAX_WEIGHT]
CAPACITIES = [0, 1, 2, 9, 33, limits.MAX_CAPACITY, None]
MOMENTS = [
    "0001-01-01T00:00:00Z",
    "9999-12-31T23:59:59.999999Z",
    "9999-12-31T23:59:59",
    "9999-12-31T23:59:59+23:59",
    limits.MAX_SECONDS,
]
PLACES = [{"lat": 90, "lon": 180}, {"lat": -90, "lon": -180}, {"lat": 5e-324, "lon": 180}]
VALUES = [True, False, "", -1e300, 1e300, 0, 2**62, TEXTS[4]]


class Extremes:
    def __init__(self, seed):
        self.draw, self.edition = random.Random(seed), 1 + seed % 2
        self.name, self.count = f"{TEXTS[seed % len(TEXTS)][:200]}{seed}", 0
        self.policy = ("lookahead", "lookahead", "greedy", "rounding", "lookahead")[seed % 5]

    def market(self, now):
        pick, workers = self.draw.choice, self.draw.sample(TEXTS, self.draw.choice([0, 1, 3]))
        durations = [0.001, 5, limits.MAX_SECONDS]
        market = {
            "market": self.name,
            "edition": self.edition,
            "tasks": [self.task(name, now) for name in TEXTS[:3]],
            "workers": [
                {"id": name, "rate": pick([1e-9, 3, 1e11]), **self.worker()} for name in workers
            ],
        }
        options = {"accept_within": durations, "max_hold": [0, *durations]}
        options["window"] = [{"length": seconds} for seconds in durations]
        options["window"].append({"start": MOMENTS[0], "end": MOMENTS[1]})
        if self.edition == 2:
            options |= {"cost_per_km": WEIGHTS, "worker_limit": [1, limits.MAX_CAPACITY]}
        return market | self.some(options)

    def some(self, options):
        return {
            key: self.draw.choice(of) for key, of in options.items() if self.draw.random() < 0.4
        }

    def part(self):
        skills = self.draw.sample(TEXTS, self.draw.choice([0, 2, 7]))
        weights = {skill: self.draw.choice(WEIGHTS) for skill in skills}
        part = {"capacity": self.draw.choice(CAPACITIES), "weights": weights}
        where = [{"a": {"min": -1e300}}, {"a": {"not": VALUES[3:]}}, {"a": VALUES}]
        newer = {"value": WEIGHTS, "where": where, "requires": [[], ["a"]]}
        return part | (self.some(newer) if self.edition == 2 else {})

    def task(self, name, now):
        task = {"id": name} | self.some({"utility": ["diversity"], "deadline": [*MOMENTS, now + 3]})
        if self.edition == 1:
            return task | self.part()
        if self.draw.random() < 0.4:
            task |= {"starts": self.draw.choice([MOMENTS[0], now + 2]), "ends": MOMENTS[1]}
        roles = {"roles": [{"id": role} | self.part() for role in self.draw.sample(TEXTS, 2)]}
        return task | self.some({"place": PLACES}) | self.draw.choice([roles, self.part()])

    def worker(self):
        options = {
            "capacity": [1, 3, limits.MAX_CAPACITY],
            "exclude": [["a"]],
            "tasks": [TEXTS[:2]],
        }
        if self.edition == 2:
            options |= {
                "place": PLACES,
                "radius_km": [0, 256, 1e9],
                "attributes": [{"a": value} for value in VALUES],
                "quality": WEIGHTS,
                "scores": [dict.fromkeys(TEXTS[:4], weight) for weight in WEIGHTS],
                "wait": [1e-9, 4, limits.MAX_WAIT_SECONDS],
            }
        return {
            "skills": self.draw.sample(TEXTS, self.draw.choice([0, 1, 5])),
            **self.some(options),
        }

    def event(self, now):
        pick, self.count = self.draw.choice, self.count + 1
        earlier = self.id_of(self.count - self.draw.randint(1, 4))
        kinds = [self.worker() | self.some({"worker": TEXTS}) for _ in range(6)] + [
            {"event": "task_opened", "task": self.task(pick(TEXTS), now)},
            {"event": "task_opened", "task": self.task(pick(TEXTS), now)},
            {"event": "task_closed", "task": pick(TEXTS)},
            {"event": pick(["accepted", "declined"]), "task": pick(TEXTS), "arrival": earlier},
        ]
        if self.edition == 2:
            kinds += [
                {"event": "task_updated", "task": self.task(pick(TEXTS), now)},
                {
                    "event": "pinned",
                    "task": pick(TEXTS),
                    "worker": pick(TEXTS),
                    "quality": pick(WEIGHTS),
                },
                {"event": "left", "arrival": earlier},
            ]
        return {"id": self.id_of(self.count), "market": self.name} | pick(kinds)

    @staticmethod
    def id_of(number):
        return f"{TEXTS[number % len(TEXTS)][:240]}{number}"
