"""Seeded markets, and the traffic of a busy, careless platform."""

import json
import random
from collections import Counter, deque

from matcher.kafka.topics import home_partition
from matcher.model.market import Market, Task, Window, WorkerType
from matcher.model.plan import POLICIES
from matcher.planning.planner import make_plan

SKILLS = [f"skill {number}" for number in range(16)]
TYPES = [f"type-{number}" for number in range(12)]
BAD_RECORDS = [None, b"", b"\xff\xfe", b"{", b"[" * 200, b'{"id": 1}', b" " * 70_000]
LARGE_BYTES = 800_000
PLANTED_STEPS = ("process", "delta", "json_lines")
EXTREME_TASKS = [
    {"deadline": "9999-12-31T23:59:59-05:00"},
    {"deadline": "0001-01-01T00:00:00+14:00"},
    {"deadline": 1e300},
    {"capacity": 2**63},
    {"weights": dict.fromkeys(SKILLS[:3], 1e308)},
    {"weights": {SKILLS[0]: 5e-324}},
    {"utility": "nobody's"},
]


def plan_for(number, rng, arrivals_a_minute, patience=1):
    """Markets differ in policy, utility, time and offers. Each call gives new tasks and types."""
    tasks = tuple(Task(f"listed-{n}", **_needs(rng)) for n in rng.sample(range(40), 30))
    workers = tuple(
        WorkerType(
            name,
            tuple(rng.sample(SKILLS, rng.randint(1, 4))),
            capacity=rng.randint(1, 3),
            rate=arrivals_a_minute / len(TYPES) * rng.uniform(0.5, 1.5),
            tasks=tuple(task.id for task in tasks[:9]) if name == TYPES[0] else None,
            exclude=(tasks[0].id,) if name == TYPES[1] else (),
        )
        for name in TYPES
    )
    market = Market(
        f"market-{number}",
        tasks,
        workers,
        utility="diversity" if number % 4 == 3 else "coverage",
        window=None if number % 5 == 4 else Window(length=60),
        accept_within=None if number % 2 else 4 * patience,
    )
    return make_plan(market, POLICIES[number % 3], seed=number, estimate=False)


def _needs(rng):
    weights = {skill: rng.randint(1, 9) / 2 for skill in rng.sample(SKILLS, rng.randint(1, 5))}
    return {"capacity": rng.choice([1, 2, 3, 4, 6]), "weights": weights}


class Traffic:
    """Yields (partition, value). `offers` is where the caller puts the assignments it has seen."""

    def __init__(self, markets, partitions, seed):
        self.markets, self.partitions = markets, partitions
        self.offers = deque(maxlen=5000)
        self.sent = Counter()
        self._rng = random.Random(seed)
        self._recent = deque(maxlen=2000)
        self._added = deque()

    def add_large_records(self, rng):
        """One that no codec shrinks, and one whose every byte needs escaping."""
        for value in (rng.randbytes(LARGE_BYTES), bytes(rng.choices(range(8), k=LARGE_BYTES))):
            self._added.append(("large bad records", rng.randrange(self.partitions), value))

    def add_poison(self, rng):
        """Arrivals on which the nodes' engine is made to raise, and tasks with extreme values."""
        events = [
            {"id": f"poison-{step}-{rng.getrandbits(64):x}", "type": rng.choice(TYPES)}
            for step in PLANTED_STEPS
        ]
        for extreme in EXTREME_TASKS:
            name = f"extreme-{rng.getrandbits(64):x}"
            task = {"id": name, **_needs(rng), **extreme}
            events.append({"event": "task_opened", "id": name, "task": task})
        for event in events:
            value = json.dumps(event | {"market": rng.choice(self.markets)}).encode()
            kind = "extreme tasks" if "task" in event else "poison"
            self._added.append((kind, rng.randrange(self.partitions), value))

    def answer(self, market, arrival, task):
        """Accept 70% of offers at once and decline 20%. Returns whether it did either."""
        if (roll := self._rng.random()) < 0.9:
            kind, name = "accepted" if roll < 0.7 else "declined", f"r{self._rng.getrandbits(64):x}"
            event = {"event": kind, "id": name, "market": market, "arrival": arrival, "task": task}
            home = home_partition(market, self.partitions)
            self._added.append((kind, home, json.dumps(event).encode()))
        return roll < 0.9

    def records(self, count, now):
        rng = self._rng
        while self._added:
            kind, partition, value = self._added.popleft()
            self.sent[kind] += 1
            yield partition, value
        for _ in range(count):
            roll = rng.random()
            if roll < 0.002:
                self.sent["bad records"] += 1
                yield rng.randrange(self.partitions), rng.choice(BAD_RECORDS)
                continue
            if roll < 0.02 and self._recent:
                self.sent["repeats"] += 1
                market, value = rng.choice(self._recent)
            else:
                event = self._event(now)
                self.sent[event.get("event", "arrivals")] += 1
                event["id"] = f"e{self.sent.total()}"
                market, value = event["market"], json.dumps(event).encode()
                self._recent.append((market, value))
            astray = rng.random() < 0.1
            home = home_partition(market, self.partitions)
            yield rng.randrange(self.partitions) if astray else home, value

    def _event(self, now):
        rng, roll = self._rng, self._rng.random()
        if self.offers and roll < 0.08:
            market, arrival, task = self.offers.pop()
            kind = "declined" if roll < 0.025 else "accepted"
            return {"event": kind, "market": market, "arrival": arrival, "task": task}
        market, roll = rng.choice(self.markets), rng.random()
        # Ids come from a small pool, so that tasks are reopened, and opened or closed twice.
        task = f"{'listed' if rng.random() < 0.1 else 'opened'}-{rng.randrange(300)}"
        if roll < 0.025:
            deadline = {"deadline": now + rng.uniform(-1, 20)} if rng.random() < 0.7 else {}
            opened = {"id": task, **_needs(rng), **deadline}
            return {"event": "task_opened", "market": market, "task": opened}
        if roll < 0.04:
            return {"event": "task_closed", "market": market, "task": task}
        return {"market": market, **self._worker(task)}

    def _worker(self, task):
        rng, roll = self._rng, self._rng.random()
        person = {"worker": f"u{rng.randrange(50)}"} if rng.random() < 0.5 else {}
        if roll < 0.001:
            return rng.choice([{"type": "nobody"}, {}, {"market": "nowhere", "type": TYPES[0]}])
        if roll < 0.03:
            return {"skills": [s.upper() for s in rng.sample(SKILLS, rng.randint(1, 3))], **person}
        if roll < 0.05:
            limit = rng.choice([{"capacity": 2}, {"tasks": [task]}, {"exclude": [task]}])
            return {"type": rng.choice(TYPES), **limit, **person}
        return {"type": rng.choice(TYPES), **person}
