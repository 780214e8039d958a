"""Listings that Python fills, a row at a time."""

from collections.abc import Iterable

from matcher.columnar.tape import Tape
from matcher.eligibility.descriptions import Described, write_role, write_worker
from matcher.eligibility.layout import Roles, Workers
from matcher.eligibility.postings import unfile
from matcher.eligibility.rows import read_role, read_worker
from matcher.model.market import Role, Task
from matcher.model.traits import Scores


class RoleListing(Roles):
    def __init__(self) -> None:
        super().__init__()
        self.count, self._tape = 0, Tape()

    def add(self, task: Task, role: Role | Task) -> int:
        write_role(self._tape, task, role, task.span)
        self._tape.rewind()
        read_role(self, self.count, self._tape, -1)
        self.count += 1
        return self.count - 1

    def remove(self, number: int) -> None:
        """Searches no longer find it."""
        unfile(self.index, number)


class WorkerListing(Workers):
    def __init__(self) -> None:
        super().__init__()
        self.count, self._tape = 0, Tape()

    def describe(
        self,
        worker: Described,
        tasks: Iterable[str] | None = None,
        exclude: Iterable[str] | None = None,
        scores: Scores | None = None,
        person: int = 0,
        named: bool = False,
    ) -> None:
        """Write the next row. A `person` is bound by what `people` has under that key."""
        write_worker(self._tape, worker, tasks, exclude, scores, person, named)
        self._tape.rewind()
        read_worker(self, self.count, self._tape)
        self.count += 1

    def clear(self) -> None:
        self.count = 0
