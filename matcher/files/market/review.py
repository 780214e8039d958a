"""Reviewing a market: what is wrong with it, and what is allowed but probably not meant."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from msgspec import Struct

from matcher.eligibility.offline_graph import offline_graph
from matcher.errors import InputError
from matcher.files.market.doubts import doubts
from matcher.files.market.load import read_market
from matcher.files.problems import Understood, Unread, remarks, understanding
from matcher.files.reading import TableReading
from matcher.model import validation
from matcher.model.market import Market
from matcher.model.utility import find_utility
from matcher.model.validation import Problem

_SHOWN = 20  # of each kind of warning


class Size(Struct):
    tasks: int
    worker_types: int
    edges: int
    horizon: int


class Review(Struct):
    """A market with problems has neither name nor size."""

    ok: bool
    problems: list[str]
    warnings: list[str]
    market: str | None = None
    size: Size | None = None
    tables: list[Understood] = []
    unread: list[str] = []
    """Those of the warnings that name tables and columns which were not used."""
    unscored_eligible: bool = False
    """If so, the edges are only the pairs that have a score or share a skill."""


def review(source: Path | str, now: float, reading: TableReading | None = None) -> Review:
    graph, problems = None, []
    with remarks(keep=True) as said, understanding() as tables:
        try:
            market = read_market(source, _rules, reading)
            graph = offline_graph(market)
        except InputError as error:
            problems = list(error.problems)
    unread = [str(text) for text in said if isinstance(text, Unread)]
    found = Review(not problems, problems, list(map(str, said)), tables=tables, unread=unread)
    if graph is not None:
        for kind in doubts(graph, now):
            found.warnings += _first(kind)
        horizon = market.horizon if market.workers else 0
        found.market, found.unscored_eligible = market.name, market.unscored_eligible
        found.size = Size(len(market.tasks), len(market.workers), len(graph.edge_task), horizon)
    return found


def _rules(market: Market) -> Iterator[Problem]:
    yield from validation.problems(market)
    uses = {market.utility: Problem("market", 0, "")}
    for row, task in enumerate(market.tasks):
        uses.setdefault(market.utility_of(task), Problem("tasks", row, ""))
    for name, use in uses.items():
        try:
            find_utility(name)
        except InputError as error:
            yield use._replace(message=str(error))


def _first(warnings: Iterable[str]) -> list[str]:
    shown = list(islice(warnings, _SHOWN + 1))
    return [*shown[:_SHOWN], "There are more like these."] if len(shown) > _SHOWN else shown
