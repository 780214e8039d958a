"""Skills matrices: a column for each skill, with ticks, levels or weights."""

import re
from collections.abc import Container, Iterable

from matcher.files.market.skill_cells import SkillCells
from matcher.files.problems import listed, remark
from matcher.files.tabular.cells import Numbers, Unclear
from matcher.files.tabular.headers import MATRIX, bare
from matcher.files.tabular.tables import Table
from matcher.model.traits import skill_key

SKILL = "skill: "  # starts the name of a column that holds one skill

_IN_HEADER = re.compile(r".*\[([^\[\]]+)\]|skills?\s*[:.]\s*(.+)", re.IGNORECASE | re.DOTALL)
_HIGHEST_LEVEL = 100  # above it, a worker's number is a postcode or the like
_NO_SKILL = re.compile(
    r"cancell?ed|withdrawn|(in)?active|(un)?available|confirmed|approved|paid|archived|deleted"
    r"|lat(itude)?|lon(gitude)?|lng|value|priority|rating|age|zone|day|week|year|hours|notes?"
)


def find_matrices(tasks: Table, workers: Table, cells: SkillCells) -> None:
    """A table without a column of skills has one for each skill that the other table knows."""
    for table in (tasks, workers):
        _settle(table, cells)
    if not has_skills(tasks) and not has_skills(workers):
        shared = _marked(tasks, cells) & _marked(workers, cells)
        _take(tasks, shared)
        _take(workers, shared)
    if not has_skills(tasks) and tasks.spare():
        _take(tasks, _skills_of(workers, cells) & _marked(tasks, cells))
    if not has_skills(workers) and "type" not in workers.columns and workers.spare():
        _take(workers, _skills_of(tasks, cells))


def find_matrix(table: Table, cells: SkillCells) -> None:
    """For a table that is read alone, by the skills that `cells` knows."""
    _settle(table, cells)
    if not has_skills(table) and "type" not in table.columns:
        _take(table, cells.known)


def has_skills(table: Table) -> bool:
    return any(name in ("skills", "weight") or name.startswith(SKILL) for name in table.columns)


def _settle(table: Table, cells: SkillCells) -> None:
    """Take the columns that the user named, and give back "skill 1" if it holds only ticks."""
    if MATRIX in table.columns:
        columns = table.columns_of(MATRIX)
        del table.columns[MATRIX]
        _add(table, columns)
    if "skills" in table.match.guessed and "skills" in table.columns:
        held = set().union(*table.distinct(table.columns_of("skills")).values())
        if held and all(cells.ticked(cell) is not None for cell in held):
            del table.columns["skills"]


def _skill_in(header: str) -> str:
    found = _IN_HEADER.fullmatch(header.strip())
    return " ".join(((found[1] or found[2]) if found else header).split())


def _marked(table: Table, cells: SkillCells) -> set[str]:
    """The keys of the spare columns that hold ticks and numbers.

    A slip among a task's weights does not hide its column, and is reported when the row is read.
    """
    spare = {at: h for at, h in table.spare().items() if not _NO_SKILL.fullmatch(bare(h))}
    of_tasks, numbers = table.choices.table == "tasks", Numbers((), table.header.separator)

    def is_mark(cell: str) -> bool:
        try:
            number = numbers.read("", cell)
        except Unclear:
            return of_tasks
        if isinstance(number, str):
            return cells.ticked(cell) is not None
        return of_tasks or 0 <= number <= _HIGHEST_LEVEL

    return {
        skill_key(_skill_in(spare[at]))
        for at, held in (table.distinct(list(spare)) if spare else {}).items()
        if sum(map(is_mark, held)) >= len(held) * (0.5 if of_tasks else 1)
    }


def _skills_of(table: Table, cells: SkillCells) -> set[str]:
    skills = [name.removeprefix(SKILL) for name in table.columns if name.startswith(SKILL)]
    lists = [name for name in ("skills", "requires", "weight") if name in table.columns]
    columns = [at for name in lists for at in table.columns_of(name)]
    for cell in set().union(*table.distinct(columns).values()):
        skills += [cell, *(re.split("[=:]", item)[0] for item in cells.split(cell))]
    return set(map(skill_key, skills))


def _take(table: Table, keys: Container[str]) -> None:
    found = {at: h for at, h in table.spare().items() if skill_key(_skill_in(h)) in keys}
    if found:
        _add(table, found)
        how = table.choices.how(MATRIX, "FIRST..LAST")
        shown = listed(list(found.values()), "column")
        remark(table.sheet.name, f"it takes a skill from each of {shown}. To choose others, {how}.")


def _add(table: Table, columns: Iterable[int]) -> None:
    for at in columns:
        table.columns.setdefault(SKILL + _skill_in(table.header.cells[at]), at)
    table.needed = [group for group in table.needed if "skills" not in group]
