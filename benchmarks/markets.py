"""Seeded markets of any size and shape."""

import numpy as np

from matcher.model.market import COVERAGE, Market, Task, WorkerType


def generated(
    name: str,
    tasks: int,
    types: int,
    degree: int | None,
    arrivals: int,
    seed: int,
    skills_per_task: int = 6,
    skills: int = 40,
    slots: tuple[int, int] = (1, 4),
    worker_slots: int = 2,
    utility: str = COVERAGE,
) -> Market:
    """A market in which some skills and worker types are far more common than others.

    Each worker type lists `degree` tasks that share a skill with it, so there are about
    types × degree edges. With `degree` None it may take any such task, live ones too.
    """
    random = np.random.default_rng(seed)
    popularity = 1 / np.arange(1, skills + 1) ** 0.6

    def draw(count: int) -> list[int]:
        return sorted(np.argsort(random.exponential(1 / popularity))[:count].tolist())

    wanted = [draw(skills_per_task) for _ in range(tasks)]
    wants = np.zeros((skills, tasks), bool)
    wants[np.ravel(wanted), np.repeat(np.arange(tasks), skills_per_task)] = True
    rates = random.lognormal(0, 1, types)
    rates *= arrivals / rates.sum()

    def task(i: int) -> Task:
        weights = {f"s{k}": round(random.uniform(0.02, 1), 3) for k in wanted[i]}
        return Task(f"t{i}", int(random.integers(slots[0], slots[1] + 1)), weights)

    def worker(j: int) -> WorkerType:
        has = draw(int(random.integers(1, 5)))
        listed = None
        if degree is not None:
            sharing = np.flatnonzero(wants[has].any(axis=0))
            chosen = random.choice(sharing, min(degree, len(sharing)), replace=False)
            listed = tuple(f"t{i}" for i in sorted(chosen))
        capacity = int(random.integers(1, worker_slots + 1))
        return WorkerType(f"w{j}", tuple(f"s{k}" for k in has), capacity, float(rates[j]), listed)

    return Market(name, tuple(map(task, range(tasks))), tuple(map(worker, range(types))), utility)
