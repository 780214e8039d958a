"""`matcher forecast`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.options import AsJson, Dates, TimeZone
from matcher.cli.reading import with_reading
from matcher.cli.registry import translator, with_registry
from matcher.errors import InputError, quoted
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from datetime import tzinfo

    from matcher.files.tabular.dates import Order
    from matcher.forecast.rates import Forecast
    from matcher.kafka.registry.schemas import Schemas
    from matcher.model.market import Market

_SHOWN = 15


@with_reading
@with_registry
def command(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG",
            help="CSV, .xlsx or JSON Lines, with a time and a type or skills. Or a backtest's log.",
        ),
    ],
    reading: TableReading,
    schemas: "Schemas | None",
    market: Annotated[
        Path | None,
        typer.Option(
            "--market",
            metavar="MARKET",
            help="Take the settings, tasks and known worker types from here.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a JSON market, ready for `matcher plan`."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help="Such as 90m, 8h or 7d. By default the market's, or else one that suits the log.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When the window starts. Without this, it rolls."),
    ] = None,
    history: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Use only this much of the log's end.")
    ] = None,
    max_types: Annotated[
        int, typer.Option(min=1, max=100_000, help="Merge rare skill sets down to this many types.")
    ] = 200,
    name: Annotated[
        str | None, typer.Option(help="The market's name, which also picks it out of the log.")
    ] = None,
    dates: Dates = None,
    time_zone: TimeZone = "UTC",
    as_json: AsJson = False,
) -> None:
    """Make worker types and their rates from a log of past arrivals."""
    from msgspec import structs

    from matcher.files.event_log import read_log
    from matcher.files.log_tables import sources_of
    from matcher.files.market.load import load_market
    from matcher.files.market.starter import market_json
    from matcher.files.output import refuse_overwriting, write_atomically
    from matcher.files.problems import Unread, remarks
    from matcher.files.tabular.dates import find_zone, parse_moment
    from matcher.files.tabular.text import name_from
    from matcher.forecast.rates import forecast, forecast_market

    if out and out.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"--out is {quoted(out)}, but the market is JSON. End the name in .json.")
    zone = find_zone(time_zone, "--time-zone")
    seconds, recent = _length("--window", window), _length("--history", history)
    begins = parse_moment(start, "--start", dates, zone) if start else None
    reading.translate = translator(schemas) if schemas else None
    with reading.before_a_log():
        known = load_market(market, reading) if market else None
        refuse_overwriting(out, market, *sources_of(log, reading), reading=reading)
    if known and known.window and seconds is None:
        seconds = known.window.seconds
        if begins is None and known.window.length is None:
            begins = known.window.span[0]
    name = name or (known.name if known else None)
    with remarks() as said:
        past = read_log(log, name, dates, zone, known, reading)
        result = forecast(
            *(past.times, past.kind_of, past.kinds, known),
            seconds=seconds,
            start=begins,
            history=recent or math.inf,
            max_types=max_types,
        )
        made = forecast_market(result, name or past.market or name_from(log.stem), known, begins)
        if past.has_tasks and out:
            # The replay reads more of the log, and names what is then left.
            first, said[:] = said[:], [text for text in said if not isinstance(text, Unread)]
            try:
                made = _warmed(made, known, log, recent, dates, zone, reading)
            except InputError as error:
                said[:] = first
                result.warnings.append(
                    "Lookahead will start without a history, as the log cannot be replayed: "
                    + error.problems[0]
                )
    reading.refuse_unused()
    if out:
        write_atomically(out, market_json(made))
    for warning in result.warnings:
        note(f"Warning: {warning}")
    if as_json:
        print_json({"market": made.name, "window": made.window} | structs.asdict(result))
    else:
        _show(result, made, out)


def _warmed(
    made: "Market",
    known: "Market | None",
    log: Path,
    recent: float | None,
    dates: "Order | None",
    zone: "tzinfo",
    reading: TableReading,
) -> "Market":
    """With what a backtest would know, had it split at the log's end."""
    from msgspec.structs import replace

    from matcher.files.platform_reader import read_platform_log
    from matcher.model.market import Market
    from matcher.simulation.backtest.serving import Answers, learn, past_of

    base = replace(known, name=made.name) if known else Market(made.name)
    events = read_platform_log(log, base, dates, zone, reading)
    first, last = events.times[[0, -1]].tolist()
    past = past_of(events, base, max(first, last - (recent or last)), math.inf)
    with progress("Learning from the log", len(past.events)) as on_step:
        learned = learn(past, Answers(), on_step)
    # A type lends its capacity to the arrivals that state none, and in the log those had 1.
    new = (replace(worker, capacity=1) for worker in made.workers[len(base.workers) :])
    return replace(made, workers=(*made.workers[: len(base.workers)], *new), history=learned)


def _length(option: str, text: str | None) -> float | None:
    from matcher.files.tabular.cells import parse_seconds
    from matcher.model import limits

    seconds = None if text is None else parse_seconds(text) or 0
    if seconds is not None and not 0.001 <= seconds <= limits.MAX_SECONDS:
        raise InputError(f"{option} is {quoted(text)}. Write a length such as 90m, 8h or 7d.")
    return seconds


def _show(result: "Forecast", market: "Market", out: Path | None) -> None:
    from matcher.files.tabular.cells import spell_seconds

    workers = sorted(result.workers, key=lambda worker: -worker.rate)
    rows = [(w.id, ", ".join(w.skills), f"{w.rate:,.2f}") for w in workers[:_SHOWN]]
    if rest := workers[_SHOWN:]:
        rows.append((f"({len(rest):,} more)", "", f"{sum(w.rate for w in rest):,.2f}"))
    print_table(("Worker type", "Skills", "Rate"), rows, range(2, 3))
    say()
    say(
        f"Expect {sum(w.rate for w in workers):,.1f} arrivals in {spell_seconds(result.seconds)}: "
        f"the mean of {result.arrivals:,} arrivals in {result.periods:,g} such periods."
    )
    if result.merged:
        say(f"{result.merged:,} arrivals with rare skill sets count as a type with fewer skills.")
    if test := result.held_out:
        say(
            f"Held-out last period: {test.forecast:,.1f} forecast, {test.actual:,} came. "
            f"The error over types is {test.error:.0%}; chance alone gives {test.chance:.0%}."
        )
    if not out:
        say("Pass --out FILE to write the market.")
    elif market.history:
        say(f"Wrote {out}. Lookahead starts from {len(market.history.sample):,} recent arrivals.")
    else:
        say(f"Wrote {out}." + ("" if market.tasks else " It has no tasks: --market supplies them."))
