"""Small markets, and a way to play events into an engine one at a time."""

import itertools

import numpy as np

from matcher.engine import Engine, adopt, prepare
from matcher.model.events import Arrival, Decision, Rejection, Tick
from matcher.model.market import Market, Task, WorkerType
from matcher.planning.planner import make_plan


def shop(**changes):
    fields = {
        "name": "shop",
        "tasks": (
            Task("site", 2, {"python": 3, "sql": 2, "design": 1}),
            Task("logo", 1, {"design": 2}),
        ),
        "workers": (
            WorkerType("backend", ("python", "sql"), rate=3),
            WorkerType("designer", ("design",), capacity=2, rate=2),
            WorkerType("analyst", ("sql",), rate=3),
            WorkerType("cook", ("soup",), rate=2),
        ),
    }
    return Market(**fields | changes)


def star(size=100):
    """The paper's Example 1."""
    weights = {f"s{k}": 1.0 if k == 0 else 0.01 for k in range(size)}
    workers = tuple(WorkerType(f"w{k}", (f"s{k}",)) for k in range(size))
    return Market("star", (Task("t", 1, weights),), workers)


def tiny(seed, horizon=4, utility="coverage", capacities=(1, 2, 3)):
    random = np.random.default_rng(seed)

    def some(count):
        return tuple(map(str, random.choice(list("abcd"), count, replace=False)))

    tasks = tuple(
        Task(
            f"t{i}",
            capacities[random.integers(len(capacities))],
            {skill: round(float(random.uniform(0.1, 1)), 2) for skill in some(3)},
        )
        for i in range(2)
    )
    rates = random.dirichlet([2, 2, 2]) * horizon
    workers = tuple(
        WorkerType(f"w{j}", some(random.integers(1, 3)), int(random.integers(1, 3)), float(rate))
        for j, rate in enumerate(rates)
    )
    return Market("tiny", tasks, workers, utility)


def planned(market, policy="lookahead", **options):
    return make_plan(market, policy, estimate=False, **options)


def run_through(prepared, types, run=0):
    """The engine after these worker types have arrived, and their decisions."""
    engine, name = Engine(prepared), prepared.plan.market.name
    events = [Arrival(f"{run}-{at}", name, kind) for at, kind in enumerate(types)]
    return engine, engine.process(events, [0.0] * len(events)).records()


class Player:
    def __init__(self, market, policy="greedy"):
        self.engine = Engine(prepare(planned(market, policy)))
        self.market, self.released = market.name, []
        self._ids = (f"e{number}" for number in itertools.count())

    def send(self, kind, *fields, at=0.0, **named):
        """The event's decision or rejection, if it has one. Releases go to `released`."""
        outcome = self.engine.process([kind(next(self._ids), self.market, *fields, **named)], [at])
        answer = outcome.rejections[0][1] if outcome.rejections else None
        for record in outcome.records():
            if isinstance(record, Decision):
                answer = record
            else:
                self.released.append((record.arrival, record.task, record.reason))
        return answer

    def arrive(self, *fields, **named):
        return self.send(Arrival, *fields, **named)

    def tick(self, at):
        self.send(Tick, at=at)

    def adopt(self, plan):
        self.engine, released = adopt(prepare(plan), self.engine.snapshot())
        self.released += [(record.arrival, record.task, record.reason) for record in released]

    @property
    def utility(self):
        return self.engine.figures().utility


def tasks_of(decision):
    assert not isinstance(decision, Rejection), decision
    return [assignment.task for assignment in decision.tasks]
