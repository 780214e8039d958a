"""Times that a Python program gave as text, read as they are in a market's file."""

from datetime import UTC, datetime
from typing import TypeVar

from msgspec.structs import replace

from matcher.files.tabular.dates import parse_moment
from matcher.model.market import Market, Moment, Task, Window

Timed = TypeVar("Timed", Task, Window)

_TIMES = ("deadline", "starts", "ends", "start", "end")


def with_times_read(market: Market) -> Market:
    """Anything that is out of place is left for validation to name."""
    if isinstance(market.window, Window):
        market = replace(market, window=_read(market.window, "window"))
    if not isinstance(market.tasks, list | tuple):
        return market
    tasks = (
        _read(task, f"tasks[{row}]") if isinstance(task, Task) else task
        for row, task in enumerate(market.tasks)
    )
    return replace(market, tasks=tuple(tasks))


def read_time(given: Moment | str, place: str) -> Moment:
    if not isinstance(given, str):
        return given
    return datetime.fromtimestamp(parse_moment(given, place), UTC)


def _read(entry: Timed, place: str) -> Timed:
    times = {
        name: read_time(given, f"{place}.{name}")
        for name in _TIMES
        if isinstance(given := getattr(entry, name, None), str)
    }
    return replace(entry, **times) if times else entry
