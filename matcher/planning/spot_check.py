"""A seeded search for teams on which a user's utility is not monotone or not submodular."""

import random
from collections.abc import Sequence

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.errors import InputError, quoted
from matcher.model.market import Member, Task
from matcher.model.utility import BUILT_IN, find_utility, team_value

_TRIALS = (200, 2_000)  # least and most, for each utility
_TRIALS_PER_EDGE = 10
_LARGEST_TEAM = 12
_TOLERANCE = 1e-9


def spot_check(graph: Graph) -> None:
    """Raise an InputError with a counterexample. Passing is evidence, not proof."""
    market = graph.market
    order = np.argsort(graph.edge_task, kind="stable")
    starts = np.searchsorted(graph.edge_task[order], np.arange(len(graph.tasks) + 1))
    users: dict[str, list[int]] = {}
    for i, task in enumerate(graph.tasks):
        if (name := market.utility_of(task)) not in BUILT_IN:
            find_utility(name)
            if task.capacity != 0 and starts[i] < starts[i + 1]:
                users.setdefault(name, []).append(i)
    draw = random.Random(0)
    for name, tasks in users.items():
        draw.shuffle(tasks)
        trials = np.clip(_TRIALS_PER_EDGE * np.diff(starts)[tasks].sum(), *_TRIALS)
        for trial in range(trials):
            i = tasks[trial % len(tasks)]
            task = graph.tasks[i]
            largest = min(task.capacity or _LARGEST_TEAM, _LARGEST_TEAM)
            size = draw.randint(min(2, largest), largest)
            edges = order[draw.choices(range(starts[i], starts[i + 1]), k=size)]
            workers = [market.workers[j] for j in graph.edge_worker[edges]]
            _check(name, task, [Member(worker.id, worker.skills) for worker in workers])


def _check(name: str, task: Task, team: Sequence[Member]) -> None:
    """The last member must add at least 0, and no more than without the member before."""
    larger, smaller, newcomer = team[:-1], team[:-2], team[-1]
    worth = [
        team_value(name, task, members) for members in (team, larger, [*smaller, newcomer], smaller)
    ]
    late, early = worth[0] - worth[1], worth[2] - worth[3]
    noise = _TOLERANCE * max(map(abs, worth))
    place = f"The utility {quoted(name)} on task {quoted(task.id)}"
    if late < -noise:
        raise InputError(
            f"{place} is not monotone: the team {_names(larger)} is worth {worth[1]:.10g}, but "
            f"only {worth[0]:.10g} once {quoted(newcomer.type)} joins. "
            "Change the function so that a new member never lowers the value."
        )
    if late > early + noise:
        raise InputError(
            f"{place} is not submodular: {quoted(newcomer.type)} adds {early:.10g} to the team "
            f"{_names(smaller)}, but {late:.10g} to the larger team {_names(larger)}. "
            "Change the function so that a member never adds more to a larger team."
        )


def _names(team: Sequence[Member]) -> str:
    return f"[{', '.join(quoted(member.type) for member in team)}]"
