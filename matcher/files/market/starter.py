"""Writing a market for people to edit: as JSON, as CSV files or as a workbook."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from matcher.errors import InputError
from matcher.files.market.named_cells import spell_named
from matcher.files.market.table_finder import folder_sheets
from matcher.files.output import csv_bytes, write_new
from matcher.files.tabular.cells import spell_seconds
from matcher.files.tabular.text import name_from
from matcher.files.tabular.workbook import is_workbook
from matcher.model.market import Market

Rows = list[list[object]]

_TASK_COLUMNS = (
    *("id", "role", "capacity", "value", "weights", "requires", "where"),
    *("starts", "ends", "deadline", "latitude", "longitude", "utility"),
)
_WORKER_COLUMNS = (
    *("id", "skills", "capacity", "rate", "tasks", "exclude"),
    *("latitude", "longitude", "radius_km", "attributes", "quality", "scores", "wait"),
)
_SETTINGS = (
    *("edition", "utility", "window_start", "window_end", "window_length", "accept_within"),
    *("cost_per_km", "worker_limit", "max_hold"),
)
_LENGTHS = ("wait", "window_length", "accept_within", "max_hold")


def market_json(market: Market) -> bytes:
    """A market file with one task or worker type to a line."""

    def line(value: object) -> str:
        return msgspec.json.format(msgspec.json.encode(value), indent=0).decode()

    def block(entries: list[object]) -> str:
        return "[" + ",".join(f"\n    {line(entry)}" for entry in entries) + "\n  ]"

    fields = msgspec.to_builtins(market)
    tasks = list(fields.pop("tasks"))
    # Defaults are spelt out where they are what one edits first.
    workers = [
        {"id": w.id, "skills": w.skills, "capacity": w.capacity, "rate": w.rate} | entry
        for w, entry in zip(market.workers, fields.pop("workers"), strict=True)
    ]
    lines = [f'  "{name}": {line(value)}' for name, value in fields.items()]
    lines += [f'  "tasks": {block(tasks)}', f'  "workers": {block(workers)}']
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def write_starter(example: Market, path: Path) -> None:
    """Write a new market of edition 2, in the form that the suffix of `path` asks for."""
    example = msgspec.structs.replace(example, edition=2)
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_new({path: market_json(msgspec.structs.replace(example, name=name_from(path.stem)))})
    elif suffix == ".xlsx":
        write_new({path: _workbook(_tables(example))})
    elif suffix in (".csv", ".tsv") or is_workbook(path):
        raise InputError(f"{path}: that form is not written. Name a folder, .json or .xlsx.")
    elif path.is_dir() and (there := folder_sheets(path)):
        raise InputError(f"{path}: it holds {next(iter(there))} already. Choose a new folder.")
    else:
        tables = _tables(example).items()
        write_new({path / f"{n}.csv": csv_bytes(header, rows) for n, (header, rows) in tables})


def _tables(example: Market) -> dict[str, tuple[Sequence[str], Rows]]:
    market = msgspec.to_builtins(example)
    tasks = [row for task in market["tasks"] for row in _task_rows(task)]
    workers = [{"capacity": 1, "rate": 1} | worker for worker in market["workers"]]
    settings = {"utility": example.utility} | market
    settings |= {f"window_{name}": value for name, value in market.get("window", {}).items()}
    return {
        "tasks": (_TASK_COLUMNS, [_cells(_TASK_COLUMNS, row) for row in tasks]),
        "workers": (_WORKER_COLUMNS, [_cells(_WORKER_COLUMNS, row) for row in workers]),
        "settings": (
            ("setting", "value"),
            [[name.replace("_", " "), _cell(name, settings.get(name))] for name in _SETTINGS],
        ),
    }


def _task_rows(task: dict[str, Any]) -> list[dict[str, Any]]:
    """A task with roles gets a row of its own only for what it asks of all its members."""
    if "roles" not in task:
        return [{"capacity": 1} | task]
    rows = [{"capacity": 1} | r | {"id": task["id"], "role": r["id"]} for r in task["roles"]]
    return [task, *rows] if task.keys() & {"requires", "where"} else [task | rows[0], *rows[1:]]


def _cells(columns: Sequence[str], entry: dict[str, Any]) -> list[object]:
    place = entry.get("place", {})
    entry = entry | {"latitude": place.get("lat"), "longitude": place.get("lon")}
    if entry.get("capacity", 1) is None:
        entry["capacity"] = "unlimited"
    return [_cell(name, entry.get(name)) for name in columns]


def _cell(name: str, value: Any) -> object:
    if value is None:
        return ""
    if isinstance(value, dict):
        return spell_named(name, value) or "{}"
    if isinstance(value, list | tuple):
        return "; ".join(value)
    if name in _LENGTHS:
        return spell_seconds(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _workbook(tables: dict[str, tuple[Sequence[str], Rows]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for title, (header, rows) in tables.items():
        sheet = book.create_sheet(title)
        sheet.append(header)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        sheet.freeze_panes = "A2"
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            width = sheet.column_dimensions[column[0].column_letter]
            width.width = 4 + max(10, *(len(str(cell.value)) for cell in column))
            if column[0].value in ("id", "role", "tasks", "exclude"):
                # As text, or the spreadsheet turns the id 007 into 7, and 1-2 into a date.
                for styled in (width, *column):
                    styled.number_format = "@"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
