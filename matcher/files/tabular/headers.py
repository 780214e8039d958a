"""Which column holds which field: as the user says, by its usual names, or by a safe guess."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

from matcher.errors import quoted
from matcher.files.problems import closest, listed
from matcher.files.reading import FILTERS, VERBS, ColumnChoices, Directive
from matcher.files.tabular.cells import folded
from matcher.files.tabular.filters import RowFilter

Columns = Mapping[str, Sequence[str]]
"""For each field, the headers that it may have, the preferred first."""

LISTS = ("skills", "tasks", "exclude", "requires", "forced", "assigned")
MATRIX = "matrix"
ATTRIBUTE = "attributes."  # starts the name of a column that holds one attribute
JOINED = ("id", "worker", "time", "starts", "ends", "deadline")
"""Fields that may come in parts, as a first and a last name do, or a date and a time of day."""
_ASIDE = re.compile(r"\([^()]*\)|[?*:.]")


class HeaderMatch:
    """One row, taken for the header."""

    def __init__(self, cells: Sequence[str], wanted: Columns, choices: ColumnChoices) -> None:
        self.cells, self._wanted, self._choices = cells, wanted, choices
        self.headings = [folded(cell) for cell in cells]
        self.fields: dict[str, list[int]] = {}
        self.mapped: set[str] = set()
        self.guessed: list[str] = []
        self.ignored: set[int] = set()
        self.hushed: set[int] = set()
        """Ignored by a pattern, which keeps no column from being read."""
        self.is_one_skill = False
        """Whether the user said that each cell of the skills holds one."""
        self.filters: list[RowFilter] = []
        self.applied: list[Directive] = []
        self._failed: list[Directive] = []
        # A * or a range takes only what is left once every name has found its column.
        patterns = [one for one in choices.directives if not self._apply(one, exact=True)]
        spoken_for = self.mapped | {self._field(one) for one in patterns if self._pattern(one.text)}
        left = self.free()
        free = [h if at in left else "\0" for at, h in enumerate(self.headings)]
        usual = {field: names for field, names in wanted.items() if field not in spoken_for}
        for field, at in find_columns(free, usual).items():
            self.fields[field] = [n for n, heading in enumerate(free) if heading == free[at]]
        self._failed = [one for one in patterns if not self._apply(one, exact=False)]

    def free(self) -> set[int]:
        """The columns that are neither read as a field nor ignored."""
        taken = self.ignored.union(*self.fields.values())
        return set(range(len(self.cells))) - taken

    def guess(self, field: str, patterns: Sequence[str]) -> None:
        """Take the first pattern that fits one column. A list may lie in several."""
        free = sorted(self.free())
        for pattern in patterns:
            found = [at for at in free if re.fullmatch(pattern, bare(self.cells[at]))]
            found = found if pattern else [at for at in found if at == 0]
            if len(found) == 1 or (found and field in LISTS):
                self.fields[field] = found
                self.guessed.append(field)
                return

    def problems(self, place: str) -> Iterator[str]:
        for field, columns in self.fields.items():
            if len(columns) == 1 or field in (*LISTS, MATRIX):
                continue
            headers = [self.cells[at] for at in columns]
            if len({self.headings[at] for at in columns}) == 1:
                yield f"{place}: two columns are named {folded(headers[0])}. Keep one."
            elif field not in JOINED:
                yield f"{place}: {field} would come from {listed(headers, 'column')}. Choose one."
        for one in filter(self._choices.binds, self._failed):
            yield f"{one.place}: {self._why_not(one, place)}"

    def _why_not(self, one: Directive, place: str) -> str:
        if one.key not in VERBS and not self._field(one):
            fields = ", ".join(self._wanted)
            return f"{quoted(one.key)} is no field of the {one.table}. They have {fields}."
        header = one.text.partition("=")[0] if one.key in FILTERS else one.text
        meant = closest(folded(header), tuple(self.headings))
        fix = f" Did you mean {quoted(self.cells[self.headings.index(meant)])}?" if meant else ""
        found = listed([cell for cell in self.cells if cell.strip()])
        return f"{place} has no column {quoted(header)} to use. Its headers are {found}.{fix}"

    def _field(self, one: Directive) -> str:
        key = folded(one.key)
        if key.startswith(ATTRIBUTE) and "attributes" in self._wanted:
            return ATTRIBUTE + one.key.partition(".")[2].strip()
        named = [field for field in self._wanted if key == folded(field)]
        return next(iter(named + [f for f, names in self._wanted.items() if key in names]), "")

    def _apply(self, one: Directive, *, exact: bool) -> bool:
        header, equals, values = one.text, "", ""
        if one.key in FILTERS and not self._named(header):
            header, equals, values = one.text.partition("=")
        field = "" if one.key in VERBS else self._field(one)
        found = self._named(header) if exact else self._pattern(header)
        if not exact and one.key not in FILTERS:
            found = sorted(self.free().intersection(found))
        if one.key in FILTERS and len(found) == 1:
            self.filters.append(RowFilter(found[0], one, values if equals else None))
        elif one.key == "ignore" and (found or (not exact and header == "*")):
            (self.ignored if exact else self.hushed).update(found)
        elif field and found:
            self.fields[field] = list(dict.fromkeys([*self.fields.get(field, ()), *found]))
            self.mapped.add(field)
            self.is_one_skill |= folded(one.key) == "skill"
        else:
            return False
        self.applied.append(one)
        return True

    def _named(self, header: str) -> list[int]:
        found = [at for at, heading in enumerate(self.headings) if heading == folded(header)]
        if found or "*" in header or not bare(header):
            return found
        return [at for at, cell in enumerate(self.cells) if bare(cell) == folded(header)]

    def _pattern(self, text: str) -> list[int]:
        first, dots, last = text.partition("..")
        if dots and (starts := self._named(first)) and (ends := self._named(last)):
            return list(range(starts[0], ends[-1] + 1))
        glob = folded(text).replace("[", "[[]").replace("?", "[?]")
        return [
            at for at, h in enumerate(self.headings) if "*" in glob and h and fnmatchcase(h, glob)
        ]


def bare(header: str) -> str:
    """Without what forms add to a name: Skills (tick all that apply) *."""
    return folded(_ASIDE.sub(" ", header[:300]))


def find_columns(cells: Sequence[str], wanted: Columns) -> dict[str, int]:
    """Where each wanted column lies in a header."""
    headings = [folded(cell) for cell in cells]
    columns: dict[str, int] = {}
    for column, names in wanted.items():
        for name in names:
            if name in headings and headings.index(name) not in columns.values():
                columns[column] = headings.index(name)
                break
    return columns
