"""Small random markets with minimums and forced pairs, and every allocation of them."""

import math
import random
from collections import Counter
from itertools import combinations, product
from typing import NamedTuple

from matcher.model.market import Market, Role, Task, WorkerType
from tests.planning.jobs import compatible, shift
from tests.planning.small import worth


def random_panel(seed, utility=None, clashes=False):
    """Without a `utility`, no task has weights. Scores have few levels, so ties are common."""
    draw = random.Random(seed)
    unscored, ids = seed % 2 == 0, ["t0", "t1", "t2"]

    def part():
        capacity = draw.choice([0, 1, 2, 2, 3, 3, None])
        return {
            "capacity": capacity,
            "minimum": draw.randint(0, 2 if capacity is None else capacity),
            "value": draw.choice([1, 1, 2, 0]),
            "weights": {s: draw.choice([0.4, 1]) for s in draw.sample("abc", 2 * bool(utility))},
            "requires": tuple(draw.sample("abc", draw.random() < 0.15)),
        }

    def task(name):
        if not clashes:
            return Task(name, **part())
        roles = {"roles": (Role("a", **part()), Role("b", **part()))} if name == "t0" else part()
        return shift(name, start := draw.randrange(4), start + draw.randint(1, 2), **roles)

    def worker(j):
        capacity, rate = draw.randint(1, 3), 2 if j == 0 else 1
        first, second, _ = draw.sample(ids, 3)
        levels = [0, 0.5, 1, 1, -0.5] if unscored else [0, 0, 0.5, 1]
        return WorkerType(
            f"w{j}",
            tuple(draw.sample("abc", draw.randint(0, 2))),
            capacity,
            rate,
            tasks=tuple(draw.sample(ids, 2)) if draw.random() < 0.15 else None,
            exclude=(first,) * (draw.random() < 0.3),
            scores={name: draw.choice(levels) for name in draw.sample(ids, draw.randint(0, 3))},
            minimum=draw.choice([0, 0, 1, capacity]),
            forced=(second,) * (rate == 1 and draw.random() < 0.2),
        )

    tasks, workers = tuple(map(task, ids)), tuple(map(worker, range(3)))
    settings = {"utility": utility or "coverage", "unscored_eligible": unscored}
    return Market("panel", tasks, workers, edition=2, **settings)


def fits(market, worker, task, part):
    named = worker.tasks is not None and task.id in worker.tasks
    drawn = market.unscored_eligible or part.value or set(part.weights) & set(worker.skills)
    barred = task.id in worker.exclude or not set(part.requires) <= set(worker.skills)
    return not barred and bool(named or (worker.tasks is None and drawn))


def may_take(market, worker, task, part):
    anywhere = task.id in worker.forced and not any(
        fits(market, worker, task, p) for p in task.parts
    )
    return anywhere or fits(market, worker, task, part)


class Outcome(NamedTuple):
    lacking: list[int]
    """Of each minimum."""
    worth: list[float]
    """Of each task that has a slot, from the worst up."""
    squares: int

    @property
    def missing(self):
        """The k-th that one minimum lacks weighs k."""
        return sum(n * (n + 1) // 2 for n in self.lacking)

    @property
    def utility(self):
        return math.fsum(self.worth)


def roles_of(market):
    return [(task, part) for task in market.tasks for part in task.parts]


def people_of(market):
    return [(worker, copy + 1) for worker in market.workers for copy in range(int(worker.rate))]


def days_of(market, worker):
    """Every set of roles that one worker may hold, by their numbers."""
    roles = roles_of(market)
    own = [at for at, role in enumerate(roles) if may_take(market, worker, *role)]
    days = (day for size in range(worker.capacity + 1) for day in combinations(own, size))
    return [
        day
        for day in days
        if compatible(tasks := [roles[at][0] for at in day])
        and set(worker.forced) <= {task.id for task in tasks}
    ]


def outcome(market, days):
    """None if a role is overfull."""
    people, by_task = [worker for worker, _ in people_of(market)], Counter()
    lacking = [max(0, w.minimum - len(day)) for w, day in zip(people, days, strict=True)]
    default = 0 if market.unscored_eligible else 1
    for at, (task, part) in enumerate(roles_of(market)):
        team = [worker for worker, day in zip(people, days, strict=True) if at in day]
        if part.capacity is not None and len(team) > part.capacity:
            return None
        lacking.append(max(0, part.minimum - len(team)))
        if part.capacity != 0:
            by_task[task.id] += sum(part.value * w.scores.get(task.id, default) for w in team)
            by_task[task.id] += worth(market, task.of_role(part), team)
    return Outcome(lacking, sorted(by_task.values()), sum(len(day) ** 2 for day in days))


def best_outcomes(market):
    """All that miss as little of the minimums as can be. None if the forced pairs do not fit."""
    choices = product(*(days_of(market, worker) for worker, _ in people_of(market)))
    outcomes = list(filter(None, (outcome(market, days) for days in choices)))
    least = min((each.missing for each in outcomes), default=0)
    return [each for each in outcomes if each.missing == least]


def audited(market, allocation):
    """The allocation's outcome, once it is seen to break no rule and to report itself truly."""
    numbers = {(task.id, task.role_id(part)): n for n, (task, part) in enumerate(roles_of(market))}
    days = {(worker.id, copy): () for worker, copy in people_of(market)}
    for seat in allocation.assignments:
        days[seat.worker, seat.copy] += (numbers[seat.task, seat.role],)
    for (worker, _), day in zip(people_of(market), days.values(), strict=True):
        assert day in days_of(market, worker)
    found = outcome(market, list(days.values()))
    assert sum(found.lacking) == sum(each.missing for each in allocation.unmet)
    assert math.isclose(found.utility, allocation.utility, abs_tol=1e-9)
    assert not found.worth or math.isclose(found.worth[0], allocation.worst.utility, abs_tol=1e-9)
    return found
