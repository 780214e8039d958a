"""Writing a market for people to edit: as JSON, as CSV files or as a workbook."""

import io
from pathlib import Path

import msgspec

from matcher.errors import InputError
from matcher.files.market.table_finder import folder_sheets
from matcher.files.output import csv_bytes, write_new
from matcher.files.tabular.text import name_from
from matcher.files.tabular.workbook import is_workbook
from matcher.model.market import Market

Rows = list[list[object]]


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
    """Write a new market, in the form that the suffix of `path` asks for."""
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


def _tables(example: Market) -> dict[str, tuple[list[str], Rows]]:
    tasks: Rows = [
        [task.id, task.capacity, skill, _short(weight)]
        for task in example.tasks
        for skill, weight in task.weights.items()
    ]
    workers: Rows = [
        [
            *(w.id, "; ".join(w.skills), w.capacity, _short(w.rate)),
            *("; ".join(w.tasks or ()), "; ".join(w.exclude)),
        ]
        for w in example.workers
    ]
    blank = ("window start", "window end", "window length", "accept within")
    settings: Rows = [["utility", example.utility]]
    settings += ([name, ""] for name in blank)
    return {
        "tasks": (["id", "capacity", "skill", "weight"], tasks),
        "workers": (["id", "skills", "capacity", "rate", "tasks", "exclude"], workers),
        "settings": (["setting", "value"], settings),
    }


def _short(number: float) -> float:
    return int(number) if number % 1 == 0 else number


def _workbook(tables: dict[str, tuple[list[str], Rows]]) -> bytes:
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
            if column[0].value in ("id", "tasks", "exclude"):
                # As text, or the spreadsheet turns the id 007 into 7, and 1-2 into a date.
                for styled in (width, *column):
                    styled.number_format = "@"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
