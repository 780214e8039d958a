"""`matcher backtest`."""

from contextlib import ExitStack
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.options import AsJson, Dates, Seed, TimeZone, Utilities, register_utilities
from matcher.cli.reading import with_reading
from matcher.cli.registry import translator, with_registry
from matcher.errors import InputError
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from datetime import tzinfo

    from matcher.kafka.registry.schemas import Schemas
    from matcher.simulation.backtest.results import Backtest


class DispatcherChoice(Enum):
    lookahead = "lookahead"
    rounding = "rounding"
    greedy = "greedy"
    batches = "batches"


@with_reading
@with_registry
def command(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG",
            help="JSON Lines of events with a time, or a folder or .xlsx workbook with the tables "
            "tasks and arrivals.",
        ),
    ],
    market: Annotated[
        Path,
        typer.Option("--market", metavar="MARKET", help="It needs only its name and settings."),
    ],
    reading: TableReading,
    schemas: "Schemas | None",
    split: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Learn before this date or number of seconds since 1970, and serve the rest. "
            "[default: the middle arrival]",
        ),
    ] = None,
    policy: Annotated[
        list[DispatcherChoice] | None,
        typer.Option(
            help="What to compare with greedy. Repeatable. "
            "[default: lookahead, and batches if workers wait]"
        ),
    ] = None,
    decline: Annotated[float, typer.Option(help="The share of offers that are declined.")] = 0.0,
    decisions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the first policy's records, as JSON Lines."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page.")] = None,
    no_hindsight: Annotated[
        bool, typer.Option("--no-hindsight", help="Skip that bound, which costs an LP.")
    ] = False,
    seed: Seed = 0,
    dates: Dates = None,
    time_zone: TimeZone = "UTC",
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Replay your own log, and compare policies with what really happened."""
    import msgspec

    from matcher.files.log_tables import sources_of
    from matcher.files.market.load import load_market
    from matcher.files.output import atomic_writer, refuse_overwriting
    from matcher.files.platform_reader import read_platform_log
    from matcher.files.tabular.dates import find_zone, parse_moment

    if decisions is not None and report is not None and decisions.resolve() == report.resolve():
        raise InputError("--decisions and --report name the same file. Give each its own.")
    register_utilities(utility)
    zone = find_zone(time_zone, "--time-zone")
    start = None if split is None else _seconds(split)
    if split is not None and start is None:
        start = parse_moment(split, "--split", dates, zone)
    reading.translate = translator(schemas) if schemas else None
    with reading.before_a_log():
        loaded = load_market(market, reading)
        for out in (decisions, report):
            refuse_overwriting(out, market, *sources_of(log, reading), reading=reading)
    with ExitStack() as stack:
        page, lines = (
            stack.enter_context(atomic_writer(out)) if out else None for out in (report, decisions)
        )
        with progress(f"Reading {log}"):
            events = read_platform_log(log, loaded, dates, zone, reading)
        reading.refuse_unused()

        from matcher.simulation.backtest.comparison import Backtester
        from matcher.simulation.backtest.report import HOLDS, render

        backtester = Backtester(events, loaded, start, decline, seed)
        policies = backtester.chosen([choice.value for choice in policy or ()])
        encode = msgspec.json.Encoder().encode_lines

        def write(records: list[dict[str, object]]) -> None:
            assert lines is not None
            lines.write(encode(records))

        work = backtester.work(policies, not no_hindsight)
        with progress(f"Backtesting {loaded.name}", work) as backtester.on_step:
            result = backtester.compare(policies, not no_hindsight, write if lines else None)
        if page is not None:
            work = backtester.work(["lookahead"] * HOLDS)
            with progress("Trying limits on holding", work) as backtester.on_step:
                page.write(render(backtester, result, zone).encode())
    if as_json:
        print_json(result)
    else:
        _show(result, zone)
    for written in filter(None, (decisions, report)):
        note(f"Wrote {written}")


def _seconds(text: str) -> float | None:
    """A bare number counts as a log's `time` does."""
    from matcher.files.platform_lines import in_seconds

    try:
        return in_seconds(float(text))
    except ValueError:
        return None


def _show(result: "Backtest", zone: "tzinfo") -> None:
    from matcher.simulation.backtest import summary

    # A policy to a column, or the figures would not fit a terminal.
    headers, *rows = ([name, *cells] for name, cells in summary.columns(result).items())
    say(result.verdict)
    say(summary.heading(result, zone))
    say()
    print_table(["", *headers[1:]], rows, right=range(1, len(headers)))
    say()
    for line in summary.footnotes(result):
        say(line)
