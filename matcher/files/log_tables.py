"""Finding a log's tables among a folder's files or a workbook's sheets."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.market.settings import OF_A_LOG, SettingsTable, is_settings
from matcher.files.market.table_finder import (
    folder_sheets,
    no_such_table,
    table_name,
    unread_tables,
)
from matcher.files.problems import Problems, closest, not_read, remarks, unread
from matcher.files.reading import ColumnChoices, TableReading
from matcher.files.tabular.sheets import CsvSheet, Sheet
from matcher.files.tabular.workbook import is_workbook, open_workbook


class LogTables:
    """A log that is one file of text has no `sheets`, and only options for its settings."""

    def __init__(
        self, path: Path, sheets: Mapping[str, Sheet] | None, reading: TableReading
    ) -> None:
        self.path, self.sheets, self.is_one_file = path, sheets or {}, sheets is None
        problems = Problems()
        self.settings_sheet = self._named("settings")
        if self.settings_sheet and not is_settings(self.settings_sheet):
            self.settings_sheet = None
        heeded = OF_A_LOG if sheets is not None else ("ticked", "unticked")
        self.settings = SettingsTable(self.settings_sheet, problems, reading, heeded)
        problems.refuse_any()
        self.tasks, self.arrivals = self._table("tasks"), self._table("arrivals")

    def choices(self, table: str) -> ColumnChoices:
        return self.settings.choices(table, has_settings=not self.is_one_file)

    def missing(self, name: str) -> InputError:
        what = f"file {name}.csv" if self.path.is_dir() else f"sheet named {name}"
        near = next((t for t in self.sheets if closest(table_name(t), (name,), 0.6)), None)
        fix = f"Rename {quoted(near)}" if near else "Add it, with a time on each row"
        return InputError(
            f"{self.path}: it has no {what}. {fix}, or name one in the setting {name}."
        )

    def name_unread(self, used: Collection[Sheet | None]) -> None:
        if others := unread_tables(self.path, self.sheets, [self.settings_sheet, *used]):
            unread(self.path, not_read(others, "table"))

    def _table(self, name: str) -> Sheet | None:
        if name not in self.settings:
            return self._named(name)
        if found := self._named(table_name(self.settings[name])):
            return found
        raise no_such_table(self.path, self.sheets, self.settings, name)

    def _named(self, name: str) -> Sheet | None:
        titles = [title for title in self.sheets if table_name(title) == name]
        if len(titles) > 1:
            raise InputError(f"{self.path}: any of {quoted(titles)} could be its {name}. Keep one.")
        return self.sheets[titles[0]] if titles else None


@contextmanager
def open_log(path: Path, reading: TableReading | None) -> Iterator[LogTables]:
    reading = reading or TableReading()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        files = folder_sheets(path).items()
        yield LogTables(path, {name: CsvSheet(s.path, is_log=True) for name, s in files}, reading)
    elif is_workbook(path):
        with open_workbook(path) as sheets:
            yield LogTables(path, sheets, reading)
    else:
        yield LogTables(path, None, reading)


def sources_of(path: Path, reading: TableReading | None = None) -> list[Path]:
    """The files that a log is read from."""
    if not os.path.isdir(path):  # noqa: PTH112
        return [path]
    with remarks(keep=True), open_log(path, deepcopy(reading)) as tables:
        used = (tables.tasks, tables.arrivals, tables.settings_sheet)
        return [sheet.path for sheet in used if isinstance(sheet, CsvSheet)]
