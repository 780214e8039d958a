"""Whatever is typed in a cell, the result is a valid market or a message."""

import random
from contextlib import suppress
from datetime import UTC

import pytest

from matcher.errors import InputError
from matcher.files.event_log import read_log
from matcher.files.market.load import load_market
from matcher.forecast.rates import forecast, forecast_market
from matcher.model.validation import checked
from tests.files.samples import DISPATCH_TABLES, WORKERS, folder

ROUNDS = 200
CELLS = [
    *("", " ", '"', "=", "'=", '=""', "[]", "[", ";", "\t", "\x1b", "\ufeff", "Total", "#N/A"),
    *("0", "-1", "²", "٣", "1e400", "1e-400", "9" * 400, "1,234", '"1,234"', "1.", ".", "nan"),
    *("0001-01-01", "9999-12-31 23:59", "2030-05-17 09:00+99:00", "1/2/3", "3/4/2030", "1 x 2030"),
    *("20309999", "1e20", "99999999999", "../x", "Europe", "1w", "0s", "dev", "site", "a|a| A"),
    *("a=", "=1", "a>=1e999", "a=1;a=2", "a!=|", "{}", "{" * 99, "a=nan", "lead"),
]
TABLES = {
    "tasks": "id,capacity,skill,weight,utility,deadline\n007,2,a,1,,2030-01-01\nsite,,b,2,,\n",
    "workers": WORKERS,
    "pairs": "worker,task,value\ndev,007,yes\n",
    "settings": "setting,value\nwindow start,2030-01-01\nwindow end,2031-01-01\ntime zone,UTC\n"
    "accept within,5\ndates,day-first\nmarket,m\npairs,pairs\n",
}
LOG = "time,type,skills,capacity\n2030-01-01,a,x,1\n2030-01-03,,x|y,\n2030-01-09,a,,2\n"


def mutated(text, draw):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(draw.randint(1, 2)):
        row = draw.choice(rows)
        row[draw.randrange(len(row))] = draw.choice(CELLS)
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize("tables", [TABLES, DISPATCH_TABLES], ids=["edition 1", "edition 2"])
def test_no_cell_crashes_the_reading_of_a_market(tmp_path, tables):
    draw, path, valid = random.Random(0), folder(tmp_path, **tables), 0
    for name in draw.choices(list(tables), k=ROUNDS):
        (path / f"{name}.csv").write_text(mutated(tables[name], draw))
        try:
            market = load_market(path)
        except InputError:
            pass
        else:
            valid += checked(market) == market
        (path / f"{name}.csv").write_text(tables[name])
    assert 0 < valid < ROUNDS


def test_no_cell_crashes_a_forecast(tmp_path):
    draw, valid = random.Random(0), 0
    for _ in range(ROUNDS):
        (tmp_path / "log").write_text(mutated(LOG, draw))
        with suppress(InputError):
            log = read_log(tmp_path / "log", None, None, UTC)
            start, seconds = draw.choice([None, 0, 2e9]), draw.choice([None, 0.001, 3600, 1e10])
            result = forecast(*log[1:4], None, seconds=seconds, start=start, max_types=1)
            valid += bool(forecast_market(result, "m", None, start).workers)
    assert 0 < valid < ROUNDS
