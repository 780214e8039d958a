"""Reading a platform's log, in whichever form it is kept."""

import os
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.market.table_finder import folder_sheets, table_name
from matcher.files.platform_lines import read_json_log
from matcher.files.platform_log import LogBuilder, PlatformLog
from matcher.files.platform_tables import read_tables
from matcher.files.problems import closest, remark, remarks
from matcher.files.tabular.dates import Order
from matcher.files.tabular.tables import CsvSheet, Sheet
from matcher.files.tabular.text import first_character
from matcher.files.tabular.workbook import is_workbook, open_workbook
from matcher.model.market import Market

_TABLES = ("tasks", "arrivals")


def read_platform_log(path: Path, market: Market, order: Order | None, zone: tzinfo) -> PlatformLog:
    builder = LogBuilder(str(path), market, zone)
    with remarks():
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
            return read_tables(*_tables(path, log_sheets(path), market), builder, order)
        if is_workbook(path):
            with open_workbook(path) as sheets:
                return read_tables(*_tables(path, sheets, market), builder, order)
        if (start := first_character(path)) in ("{", "[") or path.suffix.lower() == ".jsonl":
            return read_json_log(path, start == "[", builder, order)
        if not market.tasks:
            raise InputError(
                f"{path}: it is one table, and the market has no tasks. "
                "Name a folder that holds tasks.csv and arrivals.csv."
            )
        return read_tables(None, CsvSheet(path, is_log=True), builder, order)


def log_sheets(folder: Path) -> dict[str, CsvSheet]:
    return {name: CsvSheet(s.path, is_log=True) for name, s in folder_sheets(folder).items()}


def sources_of(path: Path) -> list[Path]:
    """The files that a log is read from."""
    if not os.path.isdir(path):  # noqa: PTH112
        return [path]
    return [s.path for name, s in log_sheets(path).items() if table_name(name) in _TABLES]


def sheet_named(path: Path, sheets: Mapping[str, Sheet], name: str) -> Sheet | None:
    titles = [title for title in sheets if table_name(title) == name]
    if len(titles) > 1:
        raise InputError(f"{path}: any of {quoted(titles)} could be its {name}. Keep one.")
    return sheets[titles[0]] if titles else None


def missing_table(path: Path, sheets: Mapping[str, Sheet], name: str) -> InputError:
    what = f"file {name}.csv" if path.is_dir() else f"sheet named {name}"
    near = next((title for title in sheets if closest(table_name(title), (name,), 0.6)), None)
    fix = f"Rename {quoted(near)}." if near else "Add it, with a time on each row."
    return InputError(f"{path}: it has no {what}. {fix}")


def _tables(path: Path, sheets: Mapping[str, Sheet], market: Market) -> tuple[Sheet | None, Sheet]:
    tasks, arrivals = (sheet_named(path, sheets, name) for name in _TABLES)
    if arrivals is None or not (tasks or market.tasks):
        raise missing_table(path, sheets, "tasks" if arrivals else "arrivals")
    for sheet in sheets.values():
        if sheet not in (tasks, arrivals):
            remark(sheet.name, "it is not read, as a log has only the tables tasks and arrivals.")
    return tasks, arrivals
