"""One small market in each form, and ways to save it."""

import csv
import io

import openpyxl
import pytest

from matcher.errors import InputError
from matcher.files.market.load import load_market
from matcher.model.market import Market, Task, WorkerType

MARKET = Market(
    "shop",
    (Task("007", 2, {"python": 1.5, "café": 2}), Task("site", None, {"design": 1200})),
    (
        WorkerType("dev", ("python", "café"), 2, 2.5, exclude=("site",)),
        WorkerType("artist", ("design",), 1, 1, tasks=("007", "site")),
    ),
)
TASKS = """\
id,capacity,skill,weight
007,2,python,1.5
007,2,café,2
site,,design,1200
"""
WORKERS = """\
id,skills,capacity,rate,tasks,exclude
dev,python|café,2,2.5,,site
artist,design,,,007|site,
"""


def folder(parent, encoding="utf-8", **tables):
    path = parent / "shop"
    path.mkdir()
    for name, text in ({"tasks": TASKS, "workers": WORKERS} | tables).items():
        (path / f"{name}.csv").write_bytes(text.encode(encoding))
    return path


def workbook(parent, edit=None, **tables):
    book = openpyxl.Workbook()
    book.active.append(["Some notes"])
    for name, text in ({"tasks": TASKS, "workers": WORKERS} | tables).items():
        sheet = book.create_sheet(name.title())
        for row in csv.reader(io.StringIO(text)):
            sheet.append([cell or None for cell in row])
    if edit:
        edit(book)
    book.save(parent / "shop.xlsx")
    return parent / "shop.xlsx"


def refusal(source, read=load_market):
    with pytest.raises(InputError) as raised:
        read(source)
    return raised.value.problems
