"""The skills on one table's rows: lists, a form's answers, or the cells of a matrix."""

from matcher.errors import quoted
from matcher.files.market.matrix import SKILL
from matcher.files.market.skill_cells import SkillCells, within_limit
from matcher.files.problems import remark
from matcher.files.tabular.cells import NEXT_CELL, Numbers, Unclear
from matcher.files.tabular.tables import Table
from matcher.model import limits


class SkillReader:
    def __init__(self, table: Table, cells: SkillCells) -> None:
        self._table, self._cells = table, cells
        self._of_tasks = table.choices.table == "tasks"
        self.is_one = table.match.is_one_skill or (
            "skills" in table.columns and table.heading("skills") == "skill"
        )
        """Whether the column is named for one skill."""
        self._said: set[str] = set()
        # Under the usual header, "french (none)" has always been a skill of its own.
        is_own = "skills" in table.mapped or "skills" in table.match.guessed
        self._has_answers = is_own and not self._of_tasks

    def split(self, cell: str, field: str = "skills") -> list[str]:
        if field == "skills" and self._table.match.is_one_skill:
            skills = cell.split(NEXT_CELL)
        elif field == "skills" and self.is_one and self._table.choices.table == "arrivals":
            skills = self._cells.split_one(cell)
        else:
            skills = self._cells.split(cell)
        if self._has_answers or len(cell) > limits.MAX_NAME_LENGTH:
            skills = list(dict.fromkeys(map(self._short, skills)))
        if "," in cell and "comma" not in self._said:
            for skill in [skill for skill in skills if "," in skill][:1]:
                self._said.add("comma")
                self._table.notes.append(f"{quoted(skill)} is one skill, in spite of its comma.")
        return skills

    def level(self, name: str, cell: str, numbers: Numbers) -> float:
        """What a cell of a matrix says: a task's weight, or whether a worker has the skill."""
        shown = quoted(name.removeprefix(SKILL))
        number = cell if self._cells.is_stated(cell) else numbers.read(shown, cell)
        if isinstance(number, str):
            ticked = self._cells.ticked(cell)
            if ticked is None:
                raise Unclear(
                    f"{shown} is {quoted(cell)}. Write x or a number, "
                    "leave it empty, or list the word in the setting ticked or unticked."
                )
            return int(ticked)
        if self._of_tasks:
            return number
        if number > 0 and number != 1:
            said = "any level above 0 counts as having the skill. List those that should not"
            self._once("level", f"{said} in the setting unticked.")
        return number > 0

    def _short(self, answer: str) -> str:
        skill = self._cells.label(answer) if self._has_answers else answer
        if skill != answer:
            self._once("label", f"an answer such as {quoted(answer)} counts as {quoted(skill)}.")
        elif len(skill) > limits.MAX_NAME_LENGTH:
            said = f"is cut to {limits.MAX_NAME_LENGTH} characters, and still matches its like."
            self._once("cut", f"a skill such as {quoted(skill)} {said}")
        return within_limit(skill)

    def _once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            remark(self._table.sheet.name, message)
