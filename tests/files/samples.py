"""One small market in each form, and ways to save it."""

import csv
import io
import logging
import shutil
from datetime import UTC, datetime

import openpyxl
import pytest
from typer.testing import CliRunner

from matcher.cli.main import build_app
from matcher.errors import InputError
from matcher.files.market.load import load_market
from matcher.model.market import Market, Role, Task, WorkerType
from matcher.model.traits import Bounds, Place
from producers import cli as producers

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

DISPATCH = Market(
    "shop",
    (
        Task(
            "gala",
            where={"insured": True},
            roles=(
                Role("waiter", 4, {"wine": 3, "café": 1.5}, 10, ("waiter",)),
                Role("lead", 1, value=25, where={"rating": Bounds(min=4.5), "city": ("A", "B")}),
            ),
            place=Place(45.764, -4.835),
            starts=datetime(2030, 5, 17, 17, tzinfo=UTC),
            ends=datetime(2030, 5, 17, 23, tzinfo=UTC),
        ),
        Task("van", 2, value=7.5, requires=("licence",), where={"level": Bounds(not_="new")}),
    ),
    (
        WorkerType(
            "pro",
            ("waiter", "wine"),
            place=Place(45.75, -4.85),
            radius_km=15,
            attributes={"rating": 4.8, "insured": True, "city": "A"},
            quality=1.2,
            scores={"gala": 0.9},
            wait=7200,
        ),
        WorkerType("driver", ("licence", "café", "waiter"), 2, 3, attributes={"insured": True}),
    ),
    edition=2,
    cost_per_km=0.2,
    worker_limit=3,
    max_hold=600,
)
DISPATCH_TABLES = {
    "tasks": """\
id,role,capacity,value,weights,requires,where,starts,ends,latitude,longitude
gala,,,,,,insured = true,2030-05-17 17:00,2030-05-17 23:00,45.764,-4.835
gala,waiter,4,10,wine=3; café=1.5,waiter,,,,,
gala,lead,1,25,,,rating >= 4.5; city = A | B,,,,
van,,2,7.5,,licence,level != new,,,,
""",
    "workers": """\
id,skills,capacity,rate,latitude,longitude,radius_km,attributes,quality,scores,wait
pro,waiter|wine,,,45.75,-4.85,15,rating=4.8; insured=true; city=A,1.2,gala=0.9,2h
driver,licence|café|waiter,2,3,,,,insured=true,,,
""",
    "settings": "setting,value\nedition,2\ncost per km,0.2\nworker limit,3\nmax hold,10m\n",
}


def folder(parent, encoding="utf-8", **tables):
    path = parent / "shop"
    path.mkdir()
    for name, text in ({"tasks": TASKS, "workers": WORKERS} | tables).items():
        (path / f"{name}.csv").write_bytes(text.encode(encoding))
    return path


def tables(parent, **texts):
    """A folder of just these tables."""
    path = parent / "fair"
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    for name, text in texts.items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    return path


def command(*arguments):
    """Run one in this process, for its exit code, its output and its standard error."""
    app = producers.build_app() if arguments[0] == "sample" else build_app()
    # As in a process of its own, where warnings reach standard error for want of a handler.
    log = logging.getLogger("matcher.files")
    log.addHandler(logging.lastResort)
    try:
        result = CliRunner().invoke(app, list(map(str, arguments)))
    finally:
        log.removeHandler(logging.lastResort)
    if isinstance(result.exception, InputError):
        return 2, result.stdout, f"{result.stderr}{result.exception}"
    assert not isinstance(result.exception, Exception), result.exception
    return result.exit_code, result.stdout, result.stderr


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
