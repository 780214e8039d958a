"""Small random markets, and answers for them that share no code with the planner."""

import math
import random
from collections import Counter
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.optimize import linprog

from matcher.eligibility.graph import build_graph, scaled_rates
from matcher.model.market import Market, Member, Task, WorkerType
from matcher.model.utility import register_utility, skill_counts, team_value
from matcher.planning.lp.online_problem import OnlineProblem

OWN = "capped-sum"
MIXED = ("coverage", "diversity", OWN)
UTILITIES = [("coverage",), ("diversity",), (OWN,), MIXED]


def capped_sum(task, team):
    """Saturates at 1.5 members a skill, and counts 0.1 for each of up to two worker types."""
    skills = sum(task.weights[s] * min(n, 1.5) for s, n in skill_counts(task, team).items())
    return skills + 0.1 * min(2, len({member.type for member in team}))


register_utility(OWN, capped_sum)


def random_market(seed, utilities, tasks=3, types=4, slots=(0, 1, 2, 2, 3), rates=None):
    draw, skills = random.Random(seed), "abcdef"
    ids = [f"t{i}" for i in range(tasks)]

    def task(i):
        weights = {s: draw.choice([0, 1, draw.random()]) for s in draw.sample(skills, 5)}
        return Task(ids[i], draw.choice(slots), weights, utilities[i % len(utilities)])

    def worker(j):
        rate = draw.choice(rates) if rates else draw.uniform(0.1, 2)
        listed = tuple(draw.sample(ids, max(1, tasks - 1))) if draw.random() < 0.3 else None
        has = tuple(draw.sample(skills, draw.randint(1, 3)))
        return WorkerType(f"w{j}", has, draw.randint(1, 2), rate, listed)

    return Market("small", tuple(map(task, range(tasks))), tuple(map(worker, range(types))))


def problem_of(market, teams=None):
    return OnlineProblem(build_graph(market), scaled_rates(market), market.horizon, teams or {})


def may_take(worker, task):
    if worker.tasks is None:
        return task.id not in worker.exclude and bool(set(worker.skills) & set(task.weights))
    return task.id not in worker.exclude and task.id in worker.tasks


def worth(market, task, workers, seated=()):
    team = [*seated, *(Member(worker.id, worker.skills) for worker in workers)]
    return team_value(market.utility_of(task), task, team)


def configuration_optimum(market, teams=None):
    """The paper's configuration LP, written out with every multiset."""
    rates, columns = scaled_rates(market), []
    for i, task in enumerate(market.tasks):
        seated = (teams or {}).get(i, [])
        eligible = [j for j, worker in enumerate(market.workers) if may_take(worker, task)]
        for size in range(min(task.capacity - len(seated), market.horizon) + 1):
            for team in combinations_with_replacement(eligible, size):
                value = worth(market, task, [market.workers[j] for j in team], seated)
                columns.append((i, team, value - worth(market, task, [], seated)))
    tasks, types = len(market.tasks), len(market.workers)
    use = np.zeros((tasks, types, len(columns)))
    for column, (i, team, _) in enumerate(columns):
        np.add.at(use[i, :, column], list(team), 1)
    picks = [[column[0] == i for column in columns] for i in range(tasks)]
    supply = rates * [worker.capacity for worker in market.workers]
    return -linprog(
        [-value for *_, value in columns],
        np.vstack([picks, use.reshape(tasks * types, -1), use.sum(axis=0)]),
        np.concatenate([np.ones(tasks), np.tile(rates, tasks), supply]),
    ).fun


def offline_optimum(market):
    """By trying every team of single workers on every task."""
    people = [worker for worker in market.workers for _ in range(int(worker.rate))]
    best = {tuple(person.capacity for person in people): 0.0}
    for task in market.tasks:
        eligible = [p for p, person in enumerate(people) if may_take(person, task)]
        sizes = range((len(people) if task.capacity is None else task.capacity) + 1)
        after = {}
        for team in (team for size in sizes for team in combinations(eligible, size)):
            gain = worth(market, task, [people[p] for p in team])
            for room, value in best.items():
                left = tuple(free - (p in team) for p, free in enumerate(room))
                if min(left, default=0) >= 0:
                    after[left] = max(after.get(left, 0), value + gain)
        best = after
    return max(best.values())


def audited_utility(market, allocation):
    """What the assignments are worth, once they are seen to break no rule."""
    workers = {worker.id: worker for worker in market.workers}
    seats = allocation.assignments
    assert len(set(seats)) == len(seats)
    for (worker, copy), load in Counter((seat.worker, seat.copy) for seat in seats).items():
        assert 1 <= copy <= math.floor(workers[worker].rate + 0.5)
        assert load <= workers[worker].capacity
    total = 0.0
    for task in market.tasks:
        team = [workers[seat.worker] for seat in seats if seat.task == task.id]
        assert task.capacity is None or len(team) <= task.capacity
        assert all(may_take(worker, task) for worker in team)
        total += worth(market, task, team)
    return total


def assert_feasible(problem, x):
    """With no tolerance, as the policies need it."""
    graph = problem.graph
    rates = problem.rates[graph.edge_worker]
    assert ((x >= 0) & (x <= rates)).all()
    chances = np.divide(x, rates, out=np.zeros(len(x)), where=x > 0)
    assert (
        np.bincount(graph.edge_worker, chances, len(problem.rates)) <= graph.worker_capacity
    ).all()
    assert (np.bincount(graph.edge_task, x, len(graph.task_capacity)) <= problem.free_slots()).all()
