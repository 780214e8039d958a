"""Finding a market's tables among a folder's files or a workbook's sheets."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.market.pairs import MEANINGS, looks_like_pairs
from matcher.files.market.settings import SettingsTable
from matcher.files.problems import Problems, closest, remark, remarks
from matcher.files.tabular.tables import CsvSheet, Header, Sheet, folded

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_NAMES = ("tasks", "workers", "settings", *MEANINGS)
_ADD_IT = "Add it; `matcher init` shows the form."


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

    def __init__(self, path: Path, sheets: Mapping[str, Sheet], problems: Problems) -> None:
        self.path, self._sheets = path, sheets
        self._refuse_misnamed()
        self.tasks, self.workers = (
            next(iter(self._find(name)), _NoSheet(f"the {name} of {path}"))
            for name in ("tasks", "workers")
        )
        settings = self._find("settings")
        self.settings = SettingsTable(settings[0] if settings else None, problems)
        self.pairs = self._pairs()
        self.used = [self.tasks, self.workers, *settings, *self.pairs.values()]

    def remark_on_names(self) -> None:
        """Say where a table's name alone did not settle whether it is read."""
        for title, sheet in self._sheets.items():
            name = table_name(title)
            if sheet not in self.used and (meant := closest(name, _NAMES)):
                remark(sheet.name, f"it is not read. Did you mean to name it {meant}?")
            elif sheet in self.used and name not in _NAMES and "pairs" not in self.settings:
                remark(sheet.name, "it is read as pairs, going by its header.")
        unread = [title for title, sheet in self._sheets.items() if sheet not in self.used]
        for name in ("tasks", "workers") if unread else ():
            if not self._find(name):
                remark(self.path, f"it has no {self._what(name)}. Is {quoted(unread[0])} that?")

    def _pairs(self) -> dict[str, Sheet]:
        names = [name for name in MEANINGS if self._find(name)]
        if "pairs" in self.settings:
            names.append(table_name(self.settings["pairs"]))
            if not self._find(names[-1]):
                raise InputError(
                    f"{self.settings.places['pairs']}: {self.path} holds no table "
                    f"{quoted(self.settings['pairs'])}. Put it there, or correct the name."
                )
        if names:
            return {name: self._find(name)[0] for name in names}
        others = {table_name(title): sheet for title, sheet in self._sheets.items()}
        likely = {n: s for n, s in others.items() if n not in _NAMES and looks_like_pairs(s)}
        if len(likely) > 1:
            raise InputError(
                f"{self.path}: any of {quoted(list(likely))} could be its pairs. "
                "Name one in the settings table, as pairs."
            )
        return likely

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
        is_empty, found = not any(map(self._find, ("tasks", "workers", "settings"))), []
        others = [title for title in self._sheets if table_name(title) not in _NAMES]
        for name in ("tasks", "workers"):
            near = [title for title in others if closest(table_name(title), (name,), 0.6)]
            if not self._find(name) and (near or is_empty):
                fix = f"Rename {quoted(near[0])}." if near else _ADD_IT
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


def tables_in(folder: Path) -> list[Path]:
    """The files that a folder's market is read from."""
    sheets = folder_sheets(folder)
    with remarks(keep=True):
        used = MarketTables(folder, sheets, Problems()).used
    return [sheet.path for sheet in sheets.values() if sheet in used]


def table_name(title: str) -> str:
    name = folded(title)
    # Windows hides the suffix, so tasks.csv.csv is common.
    while name.endswith(TABLE_SUFFIXES):
        name = name.rpartition(".")[0].strip()
    return name
