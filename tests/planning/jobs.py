"""Small random markets of edition 2, and their rules in plain Python."""

import math
import random
from collections import Counter
from functools import cache
from itertools import combinations, product

from msgspec.structs import replace

from matcher.model.market import Market, Role, Task, WorkerType
from matcher.model.traits import Bounds, Place
from tests.planning.small import worth

HOUR = 3600.0
NOON = 4e9
KM_PER_DEGREE = 6371 * math.pi / 180


def shift(task_id, start, end, **fields):
    return Task(task_id, starts=NOON + start * HOUR, ends=NOON + end * HOUR, **fields)


def random_jobs(seed, utilities=("coverage",), timed=True, capacities=(1, 2, 2, 3), tasks=3):
    """All places lie on one meridian. There are three entries, of four or five workers in all."""
    draw = random.Random(seed)

    def maybe(value, chance=0.5):
        return value if draw.random() < chance else None

    def part():
        return {
            "capacity": draw.choice([1, 1, 2, 3]),
            "value": maybe(draw.choice([0.3, 1, 2.5]), 0.7),
            "weights": {skill: draw.random() for skill in draw.sample("abcd", draw.choice([0, 3]))},
            "requires": tuple(draw.sample("abcd", draw.random() < 0.2)),
            "where": maybe({"rating": Bounds(min=3)}, 0.2),
        }

    def task(i):
        fields = maybe(part()) or {"roles": (Role("r0", **part()), Role("r1", **part()))}
        fields |= {"utility": utilities[i % len(utilities)], "place": maybe(place())}
        start = draw.randrange(4)
        timed_task = shift(f"t{i}", start, start + draw.randint(1, 3), **fields)
        return timed_task if draw.random() < 0.8 * timed else Task(f"t{i}", **fields)

    def place():
        return Place(draw.uniform(45, 45.2), 5)

    def worker(j, rate):
        return WorkerType(
            f"w{j}",
            tuple(draw.sample("abcd", draw.randint(1, 3))),
            draw.choice(capacities),
            rate,
            place=maybe(place()),
            radius_km=maybe(12, 0.3),
            attributes={"rating": draw.randint(2, 5)},
            quality=maybe(draw.uniform(0.5, 1.5)),
            scores=maybe({"t0": draw.choice([0, 2])}, 0.3),
        )

    workers = tuple(map(worker, range(3), [2, 1, draw.choice([1, 2])]))
    return Market("jobs", tuple(map(task, range(tasks))), workers, edition=2, cost_per_km=0.05)


def with_rates(market, rates):
    workers = (replace(w, rate=rate) for w, rate in zip(market.workers, rates, strict=True))
    return replace(market, workers=tuple(workers))


def distance(worker, task):
    both = worker.place and task.place
    return abs(worker.place.lat - task.place.lat) * KM_PER_DEGREE if both else 0


def fits(worker, task, part):
    return (
        distance(worker, task) <= (worker.radius_km or math.inf)
        and set(part.requires) <= set(worker.skills)
        and all(worker.attributes[name] >= at.min for name, at in (part.where or {}).items())
        and bool(part.value or set(part.weights) & set(worker.skills))
    )


def pair_value(market, worker, task, part):
    factor = (worker.scores or {}).get(task.id, worker.quality or 1)
    return max(0, (part.value or 0) * factor - (market.cost_per_km or 0) * distance(worker, task))


def role_worth(market, task, part, team):
    values = sum(pair_value(market, worker, task, part) for worker in team)
    return values + worth(market, task.of_role(part), team)


def compatible(tasks):
    return not any(
        a is b or (a.ends and b.ends and a.starts < b.ends and b.starts < a.ends)
        for a, b in combinations(tasks, 2)
    )


def most_tasks(market, worker):
    return min(worker.capacity, market.worker_limit or math.inf)


def best_allocation(market):
    """By trying every team of single workers on every role."""
    people = [worker for worker in market.workers for _ in range(int(worker.rate))]
    roles = [(i, task, part) for i, task in enumerate(market.tasks) for part in task.parts]

    @cache
    def team_worth(at, team):
        return role_worth(market, *roles[at][1:], [people[p] for p in team])

    @cache
    def best(at, held):
        if at == len(roles):
            return 0
        i, task, part = roles[at]
        able = [
            p
            for p, person in enumerate(people)
            if fits(person, task, part)
            and len(held[p]) < most_tasks(market, person)
            and compatible([market.tasks[k] for k in (*held[p], i)])
        ]
        sizes = range((len(able) if part.capacity is None else part.capacity) + 1)
        return max(
            team_worth(at, team)
            + best(at + 1, tuple((*own, i) if p in team else own for p, own in enumerate(held)))
            for size in sizes
            for team in combinations(able, size)
        )

    return best(0, ((),) * len(people))


def every_count(rates):
    """The chance of each outcome of sum(rates) arrivals, by how many of each type come."""
    horizon, chances = round(sum(rates)), Counter()
    for types in product(range(len(rates)), repeat=horizon):
        counts = tuple(map(types.count, range(len(rates))))
        chances[counts] += math.prod(rates[j] / horizon for j in types)
    return chances.items()


def audited_jobs(market, allocation):
    """What the assignments are worth, once they are seen to break no rule."""
    workers, tasks = ({each.id: each for each in table} for table in (market.workers, market.tasks))
    held, teams, total = {}, {}, 0
    for seat in allocation.assignments:
        held.setdefault((seat.worker, seat.copy), []).append(tasks[seat.task])
        teams.setdefault((seat.task, seat.role), []).append(workers[seat.worker])
    for (worker, copy), own in held.items():
        assert 1 <= copy <= workers[worker].rate
        assert len(own) <= most_tasks(market, workers[worker])
        assert compatible(own)
    empty = {(each.task, each.role): each.empty for each in allocation.vacancies}
    for task in market.tasks:
        for part in task.parts:
            team = teams.pop(key := (task.id, task.role_id(part)), [])
            assert part.capacity is None or len(team) + empty.get(key, 0) == part.capacity
            assert all(fits(worker, task, part) for worker in team)
            total += role_worth(market, task, part, team)
    assert not teams
    assert all(count > 0 for count in empty.values())
    return total
