"""Finding a market's tables among a folder's files or a workbook's sheets."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.finder import KINDS, MAX_PAPERS, PairSources
from matcher.files.pairs.layouts import easychair_committee
from matcher.files.problems import Problems, closest, listed, not_read, remark, remarks, unread
from matcher.files.reading import TableReading
from matcher.files.tabular.cells import folded
from matcher.files.tabular.sheets import CsvSheet, Header, Sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_NAMES = ("tasks", "workers", "settings", *KINDS, MAX_PAPERS)
_OTHER_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_ALSO_NAMED = {
    "tasks": ("shifts", "jobs", "gigs", "papers", "submissions", "projects", "positions"),
    "workers": (
        *("worker types", "volunteers", "reviewers", "staff", "employees", "people", "roster"),
        *("freelancers", "couriers", "drivers"),
    ),
}


class _NoSheet:
    """Stands for a table of tasks or workers that a market does without."""

    def __init__(self, name: str) -> None:
        self.name = name

    def headers(self) -> Iterator[Header]:
        yield Header(1, ("id", "capacity", "skills"))

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        return iter(())


class MarketTables:
    """`sheets` has each table under its file name or its title."""

    def __init__(
        self,
        path: Path,
        sheets: Mapping[str, Sheet],
        problems: Problems,
        reading: TableReading | None = None,
    ) -> None:
        self.path, self._sheets = path, sheets
        settings = self._find("settings")
        self.settings = SettingsTable(settings[0] if settings else None, problems, reading)
        self._main = {name: self._main_table(name) for name in ("tasks", "workers")}
        taken = [*self._main.values(), *settings]
        if not self._main["workers"] and self._find("bid") and (members := self._find("reviewer")):
            self._main["workers"] = easychair_committee(members[0])
            taken += members if self._main["workers"] else ()
        self.tasks, self.workers = (
            sheet or _NoSheet(f"the {name} of {path}") for name, sheet in self._main.items()
        )
        self.present = [*sheets.values(), *filter(None, self._main.values())]
        self.pairs = PairSources(
            path,
            {table_name(title): sheet for title, sheet in sheets.items() if sheet not in taken},
            lambda name: next(iter(self._find(table_name(name))), None),
            self.settings,
            [name.removesuffix("s") for name, sheet in self._main.items() if sheet is None],
        )
        self.used = [*taken, *self.pairs.used]
        self._refuse_misnamed()

    def remark_on_names(self) -> None:
        """Name the tables that are not read, and say where a name alone did not settle it."""
        for sheet in self.pairs.guessed:
            remark(sheet.name, "it is read as pairs, going by its header.")
        others = unread_tables(self.path, self._sheets, self.used)
        if not others:
            return
        absent = [name for name, sheet in self._main.items() if sheet is None]
        slips = ((t, closest(table_name(t), _NAMES)) for t in others if table_name(t) not in _NAMES)
        title, meant = next((slip for slip in slips if slip[1]), (None, None))
        if absent:
            fix = (
                f"It has no {self._what(absent[0])}. If one is that, {self._how(absent[0], title)}."
            )
        elif meant:
            fix = f"Did you mean to name {quoted(title)} {meant}?"
        else:
            fix = "The settings tasks, workers and pairs name the tables to read."
        unread(self.path, f"{not_read(others, 'table')} {fix}")

    def _main_table(self, name: str) -> Sheet | None:
        if name in self.settings:
            if found := self._find(table_name(self.settings[name])):
                return found[0]
            if not (name == "tasks" and self.settings.reading.log_follows):
                raise no_such_table(self.path, self._sheets, self.settings, name)
            self.settings.reading.used.discard(self.settings.places[name])
        if found := self._find(name):
            return found[0]
        # Google Sheets downloads a sheet as "Book - Sheet.csv".
        names = (name, *_ALSO_NAMED[name])
        likely = [t for t in self._sheets if table_name(t.rpartition(" - ")[2]) in names]
        if len(likely) != 1:
            return None
        remark(self._sheets[likely[0]].name, f"it is read as the {name}, going by its name.")
        return self._sheets[likely[0]]

    def _how(self, name: str, title: str | None) -> str:
        option = f"pass --setting {shlex.quote(name + '=' + (title or 'NAME'))}, or "
        setting = f"add the row {name},{title or 'NAME'} to settings"
        return option * self.settings.reading.has_options + setting

    def _find(self, name: str) -> list[Sheet]:
        titles = [title for title in self._sheets if table_name(title) == name]
        if len(titles) > 1:
            raise InputError(
                f"{self.path}: both {quoted(titles[0])} and {quoted(titles[1])} could be its "
                f"{name}. Keep one."
            )
        return [self._sheets[title] for title in titles]

    def _refuse_misnamed(self) -> None:
        """A market may lack tasks or worker types, but not by a slip, and not have no table."""
        has_any = any(self._main.values()) or self._find("settings") or self.pairs.hold_scores
        is_empty, found = not has_any, []
        spare = (title for title, sheet in self._sheets.items() if sheet not in self.used)
        others = [title for title in spare if table_name(title) not in _NAMES]
        for name in ("tasks", "workers"):
            near = [title for title in others if closest(table_name(title), (name,), 0.6)]
            if not self._main[name] and (near or is_empty):
                fix = "Add it; `matcher init` shows the form."
                if near:
                    fix = f"Rename {quoted(near[0])}, or {self._how(name, near[0])}."
                elif others:
                    fix = f"It has {listed(others)}. If one is that, {self._how(name, None)}."
                found.append(f"{self.path}: it has no {self._what(name)}. {fix}")
        if found:
            raise InputError(*found)

    def _what(self, name: str) -> str:
        return f"file {name}.csv" if self.path.is_dir() else f"sheet named {name}"


def folder_sheets(folder: Path) -> dict[str, CsvSheet]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder}: it cannot be read ({error.strerror}). Check its permissions."
        ) from None
    return {
        file.name: CsvSheet(file)
        for file in files
        if file.suffix.strip().lower() in TABLE_SUFFIXES
        and not file.name.startswith((".", "~$"))
        and file.is_file()
    }


def unread_tables(path: Path, sheets: Mapping[str, Sheet], used: Collection[object]) -> list[str]:
    """With the workbooks that lie in a folder, and without a workbook's empty sheets."""
    titles = [title for title, sheet in sheets.items() if sheet not in used]
    if not path.is_dir():
        return [title for title in titles if _holds_something(sheets[title])]
    books = (file.name for file in path.iterdir() if file.suffix.lower() in _OTHER_SUFFIXES)
    return titles + sorted(name for name in books if not name.startswith((".", "~$")))


def _holds_something(sheet: Sheet) -> bool:
    with suppress(InputError):
        return any(True for _ in sheet.headers())
    return True


def no_such_table(
    path: Path, sheets: Mapping[str, Sheet], settings: SettingsTable, name: str
) -> InputError:
    return InputError(
        f"{settings.places[name]}: {path} holds no table {quoted(settings[name])}, but "
        f"{listed(list(sheets)) or 'none'}. Put it there, or correct the name."
    )


def tables_in(source: Path, reading: TableReading | None = None) -> list[Path]:
    """The files that a folder's market is read from."""
    sheets = folder_sheets(source)
    with remarks(keep=True):
        tables = MarketTables(source, sheets, Problems(), deepcopy(reading))
    return [sheet.path for sheet in sheets.values() if sheet in tables.used] + tables.pairs.files


def table_name(title: str) -> str:
    name = folded(title)
    # Windows hides the suffix, so tasks.csv.csv is common.
    while name.endswith(TABLE_SUFFIXES):
        name = name.rpartition(".")[0].strip()
    return name
