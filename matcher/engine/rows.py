"""Which role of which task each row of an engine's board stands for."""

from collections.abc import Iterable

from msgspec import Struct

from matcher.model.market import Role, Task
from matcher.model.traits import skill_key
from matcher.policies.board import Board


class RoleOnRow(Struct, gc=False):
    id: str
    """The task's."""
    task: Task
    part: Role | Task
    role: str | None
    skills: tuple[str, ...]
    _positions: dict[str, int] | None = None

    def met_by(self, skills: Iterable[str]) -> set[int]:
        """The positions of the needs that some skills meet."""
        if self._positions is None:
            self._positions = {skill_key(skill): at for at, skill in enumerate(self.skills)}
        return {self._positions.get(skill_key(skill), -1) for skill in skills} - {-1}


class Rows(dict[int, RoleOnRow]):
    """An entry stays until its row is used again. The plan's are made when they are asked for."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def __missing__(self, row: int) -> RoleOnRow:
        task, part = self._board.tasks[row], self._board.parts[row]
        self[row] = RoleOnRow(task.id, task, part, task.role_id(part), (*part.weights,))
        return self[row]

    def lay(self, first: int, task: Task) -> None:
        for row, part in enumerate(task.parts, first):
            self[row] = RoleOnRow(
                task.id, task, part, None if part is task else part.id, (*part.weights,)
            )
