"""The rules of eligibility for pairs that are never stored."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from matcher.eligibility.graph import build_graph
from matcher.eligibility.pair_keys import keys_of, named_pairs, positions
from matcher.model.arrays import Ints
from matcher.model.market import Market, Role, Task, WorkerType

Entry = TypeVar("Entry", Task, WorkerType)


class Bars:
    """What rules a pair out where neither a score nor a shared skill is needed."""

    def __init__(self, market: Market) -> None:
        tasks, workers = market.tasks, market.workers
        self._excluded = np.sort(named_pairs(market, [worker.exclude for worker in workers])[0])
        self._listed = np.sort(named_pairs(market, [worker.tasks or () for worker in workers])[0])
        self._has_list = np.array([worker.tasks is not None for worker in workers], bool)
        # The other rules are judged once for all roles and workers that are alike to them.
        near = any(worker.radius_km is not None for worker in workers)
        roles = [_conditions(task, part, near) for task in tasks for part in task.parts]
        picky = any(t.requires or t.where or t.roles[0].requires or t.roles[0].where for t in roles)
        self._role_kind, kinds = _kinds(roles)
        self._worker_kind, types = _kinds([_traits(worker, picky) for worker in workers])
        self._fitting = build_graph(Market(market.name, tuple(kinds), tuple(types), edition=2))
        self._all_fit = len(self._fitting.edge_task) == len(kinds) * len(types)
        self._fitting_keys = keys_of(self._fitting)

    def allow(self, keys: Ints) -> NDArray[np.bool_]:
        workers, tasks = np.divmod(keys, max(1, len(self._role_kind)))
        allowed: NDArray[np.bool_] = positions(self._excluded, keys) < 0
        if self._has_list.any():
            allowed &= ~self._has_list[workers] | (positions(self._listed, keys) >= 0)
        if not self._all_fit:
            kinds = self._worker_kind[workers] * len(self._fitting.tasks) + self._role_kind[tasks]
            allowed &= positions(self._fitting_keys, kinds) >= 0
        return allowed


def _conditions(task: Task, part: Role | Task, near: bool) -> Task:
    role = Role("role", value=1.0, requires=part.requires, where=part.where)
    place = task.place if near else None
    return Task("task", requires=task.requires, where=task.where, roles=(role,), place=place)


def _traits(worker: WorkerType, picky: bool) -> WorkerType:
    skills, attributes = (worker.skills, worker.attributes) if picky else ((), None)
    place = None if worker.radius_km is None else worker.place
    return WorkerType("any", skills, place=place, radius_km=worker.radius_km, attributes=attributes)


def _kinds(entries: Sequence[Entry]) -> tuple[Ints, list[Entry]]:
    """Each entry's number among the distinct ones, and those."""
    seen: dict[str, tuple[int, Entry]] = {}
    numbers = [seen.setdefault(repr(entry), (len(seen), entry))[0] for entry in entries]
    return np.array(numbers, np.int64), [replace(entry, id=str(at)) for at, entry in seen.values()]
