"""Turning the rows of one table into tasks or worker types, as a JSON market would hold them."""

from collections.abc import Iterator, Mapping
from typing import Any

from matcher.errors import quoted
from matcher.files.market.row_reader import RowReader
from matcher.files.market.skill_cells import SkillCells
from matcher.files.problems import Problems, remark
from matcher.files.tabular.cells import folded
from matcher.files.tabular.dates import on_day
from matcher.files.tabular.tables import Table
from matcher.model.market import Edition
from matcher.model.traits import skill_key

_OF_A_ROLE = ("capacity", "value", "weights", "requires", "where", "minimum")
_NO_LIMIT = {"unlimited", "unbounded", "no limit", "null", "∞"}


class Entries:
    """Several rows make one entry where the table has a row for each skill, or for each role."""

    def __init__(self, table: Table, most: int, problems: Problems, skills: SkillCells) -> None:
        self.table, self._problems = table, problems
        self.entries: list[dict[str, Any]] = []
        self.number: dict[str, int] = {}
        self._rows: dict[tuple[int, str], int] = {}
        self.repeats: str | None = None
        """Whether the first or the last row of an id counts. Otherwise a repeat is refused."""
        self.repeated: list[str] = []
        self._unlisted: dict[int, str] = {}
        self._spellings: dict[str, str] = {}
        self._reader = RowReader(table, problems, skills, most)
        self._by_skill = self._reader.skills.is_one or table.columns.keys() >= {"skills", "weight"}
        table.rows_share_ids = self._by_skill or "role" in table.columns

    @property
    def survey(self) -> tuple[set[str], bool, bool]:
        """What `SkillCells.infer` needs."""
        return self._reader.skill_cells, self._by_skill, self._reader.ids_repeat

    def read(self) -> None:
        for row, cells in self.table.rows(self._problems):
            if "id" in cells:
                self._add(row, cells)
            else:
                self._report(row, "id is empty. Give every row its id, or delete the row.")

    def show_first(self) -> None:
        """For `matcher check`, since one example shows a misreading sooner than any rule."""
        if self.entries:
            shown = ", ".join(f"{name} {quoted(value)}" for name, value in self.entries[0].items())
            self.table.notes.insert(0, f"The first has {shown}.")

    def add_unlisted(self, given: str, place: str) -> None:
        """An entry that is on no row of the table, and that `place` names."""
        self.number[given], self._unlisted[len(self.entries)] = len(self.entries), place
        self.entries.append({"id": given})

    def place(self, at: int, path: str = "") -> str:
        """Of the row that gave an entry's field, or a field within, such as roles.1.value."""
        return self._unlisted.get(at) or self.table.place(self.row(at, path))

    def _add(self, row: int, cells: dict[str, str]) -> None:
        fields = self._reader.fields(row, cells)
        skills = fields.pop("skills", [])
        if fields["id"] in self.number and not self._by_skill:
            self.repeated.append(fields["id"])
            if self.repeats == "last":
                at = self.number[fields["id"]]
                self.entries[at], self._rows[at, ""] = fields | {"skills": skills}, row
            if self.repeats:
                return
        at = self._entry(row, fields["id"], shared=self._by_skill)
        self._merge(at, "", self.entries[at], row, fields)
        self.entries[at].setdefault("skills", []).extend(skills)

    def _entry(self, row: int, given: str, *, shared: bool) -> int:
        """The number of the entry that a row belongs to. A repeated id is left to the rules."""
        if shared and given in self.number:
            return self.number[given]
        at = len(self.entries)
        self.entries.append({})
        self.number.setdefault(given, at)
        self._rows[at, ""] = row
        # Where rows share ids, a slip in one would silently make a second entry.
        key = folded(given).rstrip(".") if shared or "role" in self.table.columns else None
        if key is not None and (first := self._spellings.setdefault(key, given)) != given:
            remark(
                self.table.place(row),
                f"{quoted(given)} and {quoted(first)} count as two ids. Is one a slip?",
            )
        return at

    def _merge(
        self, at: int, path: str, part: dict[str, Any], row: int, fields: Mapping[str, object]
    ) -> None:
        """`part` is the entry, or the role that `path` leads to."""
        for name, value in fields.items():
            if name not in part:
                part[name] = value
                self._note(at, path + name, row)
            elif part[name] != value:
                self._report(
                    row,
                    f"{name} is {quoted(value)}, but row {self.row(at, path + name)} has the same "
                    f"id and {quoted(part[name])}. Make them agree, or give each its own id.",
                )

    def _note(self, at: int, path: str, row: int) -> None:
        if row != self._rows[at, ""]:
            self._rows[at, path] = row

    def row(self, at: int, path: str = "") -> int:
        while (at, path) not in self._rows:
            path = path.rpartition(".")[0]
        return self._rows[at, path]

    def _report(self, row: int, message: str) -> None:
        self._problems.add(self.table.place(row), message)


class TaskEntries(Entries):
    """A row that names a role fills that role. One that names none fills the task itself."""

    def __init__(
        self, table: Table, most: int, problems: Problems, skills: SkillCells, edition: Edition
    ) -> None:
        super().__init__(table, most, problems, skills)
        self.barred: list[tuple[int, str, list[str]]] = []
        """Each row that names workers in conflict, with its task."""
        self._edition = edition
        self._roles: dict[tuple[int, str], int] = {}
        self._needs: dict[tuple[int, str], set[str]] = {}
        self._with_own_row: set[str] = set()

    def read(self) -> None:
        super().read()
        for at, task in enumerate(self.entries):
            for n, part in enumerate(task.get("roles", [task])):
                self._settle_capacity(part, at, f"roles.{n}")
        if self.entries and "capacity" not in self.table.columns:
            self.table.notes.append("With no column capacity, each has 1 slot or the team size.")

    def skills(self) -> Iterator[str]:
        for task in self.entries:
            for part in (task, *task.get("roles", ())):
                yield from (*part.get("weights", ()), *part.get("requires", ()))

    def _add(self, row: int, cells: dict[str, str]) -> None:
        if self._edition > 1 and "weight" in cells and "skills" not in cells:
            cells["weights"] = cells.pop("weight")
        fields = self._reader.fields(row, cells)
        given, role = fields["id"], fields.pop("role", None)
        if "exclude" in fields:
            self.barred.append((row, given, fields.pop("exclude")))
        if day := fields.pop("date", None):
            fields |= {n: on_day(day, fields[n]) for n in ("starts", "ends") if n in fields}
        skills, weight = fields.pop("skills", []), fields.pop("weight", 1)
        needs = [(skill, weight) for skill in {skill_key(s): s for s in skills}.values()]
        has_weights = self._edition == 1 or bool(needs) or "weights" in fields
        needs += fields.pop("weights", {}).items()
        joins = role is not None or (given in self.number and given not in self._with_own_row)
        at = self._entry(row, given, shared=self._by_skill or joins)
        path, part = "", self.entries[at]
        if role is None:
            self._with_own_row.add(given)
        else:
            path, part = self._role(at, row, role)
            self._merge(at, path, part, row, {n: fields.pop(n) for n in _OF_A_ROLE if n in fields})
        self._merge(at, "", self.entries[at], row, fields)
        if has_weights:
            self._add_needs(at, path, part.setdefault("weights", {}), row, needs)

    def _role(self, at: int, row: int, given: str) -> tuple[str, dict[str, Any]]:
        roles = self.entries[at].setdefault("roles", [])
        n = self._roles.setdefault((at, given), len(roles))
        if n == len(roles):
            roles.append({"id": given})
            self._note(at, f"roles.{n}", row)
        elif not self._by_skill:
            self._report(row, f"this task already has the role {quoted(given)}. Keep one row.")
        return f"roles.{n}.", roles[n]

    def _add_needs(
        self, at: int, path: str, weights: dict[str, Any], row: int, needs: list[tuple[str, Any]]
    ) -> None:
        known = self._needs.setdefault((at, path), set())
        for skill, weight in needs:
            if skill_key(skill) in known:
                owner = "role" if path else "task"
                self._report(row, f"this {owner} already has {quoted(skill)}. Keep one row.")
            else:
                known.add(skill_key(skill))
                weights[skill] = weight
                self._note(at, f"{path}weights.{skill}", row)

    def _settle_capacity(self, part: dict[str, Any], at: int, path: str) -> None:
        if "capacity" not in self.table.columns:
            if self._edition == 1:
                part["capacity"] = 1
            return
        if "capacity" not in part and "value" in part:
            remark(
                self.place(at, path),
                "capacity is empty, which is no limit, so it takes everybody who fits. "
                "Write a number, or unlimited.",
            )
        if folded(str(part.setdefault("capacity", None))) in _NO_LIMIT:
            part["capacity"] = None
