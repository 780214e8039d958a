"""Look-ups by id and by skill, for the workers and tasks that a plan did not foresee."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import msgspec

from matcher.model.events import Arrival
from matcher.model.market import Member, Task, WorkerType
from matcher.model.traits import skill_key
from matcher.policies.board import Board, Reach


class TypeDirectory:
    """The worker types of a plan."""

    def __init__(self, types: Sequence[WorkerType]) -> None:
        self._types = types
        self.numbers: dict[str | None, int] = {worker.id: j for j, worker in enumerate(types)}
        self.members = [Member(worker.id, worker.skills) for worker in types]

    def number_of(self, arrival: Arrival) -> int | None:
        """The type that an arrival counts as, if any."""
        if arrival.capacity is not None or arrival.tasks is not None or arrival.exclude:
            return None
        if arrival.type is not None:
            return self.numbers[arrival.type]
        alike = self._with_exactly.get(frozenset(map(skill_key, arrival.skills or ())), ())
        return alike[0] if len(alike) == 1 else None

    def own_type(self, arrival: Arrival) -> WorkerType:
        """What an arrival brings, narrowed by its own limits."""
        base = WorkerType("", arrival.skills or ())
        if arrival.type is not None:
            base = self._types[self.numbers[arrival.type]]
        tasks = base.tasks if arrival.tasks is None else arrival.tasks
        if base.tasks is not None and arrival.tasks is not None:
            tasks = tuple(sorted({*base.tasks} & {*arrival.tasks}))
        return msgspec.structs.replace(
            base,
            capacity=arrival.capacity or base.capacity,
            tasks=tasks,
            exclude=base.exclude + (arrival.exclude or ()),
        )

    def reach_of(self, task: Task, first_need: int) -> Reach:
        """The types that may take a task."""
        meeting = defaultdict(list)
        for need, skill in enumerate(task.weights, first_need):
            for j in self._having.get(skill_key(skill), ()):
                meeting[j].append(need)
        listing, excluding = self._naming
        eligible = {j for j in meeting if self._types[j].tasks is None}
        eligible.update(listing.get(task.id, ()))
        eligible.difference_update(excluding.get(task.id, ()))
        return {j: meeting[j] for j in sorted(eligible)}

    @cached_property
    def _with_exactly(self) -> dict[frozenset[str], list[int]]:
        found = defaultdict(list)
        for j, worker in enumerate(self._types):
            found[frozenset(map(skill_key, worker.skills))].append(j)
        return found

    @cached_property
    def _having(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = defaultdict(list)
        for skills, alike in self._with_exactly.items():
            for skill in skills:
                found[skill] += alike
        return found

    @cached_property
    def _naming(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        listing, excluding = defaultdict(list), defaultdict(list)
        for j, worker in enumerate(self._types):
            for task in worker.tasks or ():
                listing[task].append(j)
            for task in worker.exclude:
                excluding[task].append(j)
        return listing, excluding


class TaskDirectory:
    """The tasks of a board."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.numbers = {task.id: number for number, task in enumerate(board.tasks)}
        """Of the open tasks."""
        self._wanting: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._tasks_indexed = self._needs_indexed = 0

    def reach_of(self, worker: WorkerType) -> Reach:
        """The open tasks that a worker may take."""
        self._index_new_tasks()
        meeting = defaultdict(list)
        for skill in set(map(skill_key, worker.skills)):
            for task, need in self._wanting.get(skill, ()):
                meeting[task].append(need)
        eligible = set(meeting if worker.tasks is None else self._open(worker.tasks))
        eligible.difference_update(self._open(worker.exclude))
        return {task: sorted(meeting[task]) for task in sorted(eligible)}

    def _open(self, ids: Sequence[str]) -> list[int]:
        return [self.numbers[task] for task in ids if task in self.numbers]

    def _index_new_tasks(self) -> None:
        for number in range(self._tasks_indexed, len(self._board.tasks)):
            for skill in self._board.tasks[number].weights:
                self._wanting[skill_key(skill)].append((number, self._needs_indexed))
                self._needs_indexed += 1
        self._tasks_indexed = len(self._board.tasks)
