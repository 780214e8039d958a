"""The `matcher-produce` command."""

import itertools
import math
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import NO_BROKER, interrupt_on_sigterm, with_connection
from matcher.cli.options import AsJson, MarketPath, Seed
from matcher.cli.reading import with_reading
from matcher.errors import InputError, MatcherError
from matcher.files.reading import TableReading
from matcher.model.limits import MAX_NAME_LENGTH
from matcher.terminal import new_app, note, print_json, progress, run_app, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection

_LONGEST_PREFIX = MAX_NAME_LENGTH - 20

Rate = Annotated[float | None, typer.Option(help="Events a second.  [default: as fast as it can]")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the events as JSON Lines, and send nothing.")
]


@with_connection
@with_reading
def sample(
    market: MarketPath,
    reading: TableReading,
    count: Annotated[
        int | None,
        typer.Option(min=0, max=2**62, help="How many.  [default: as many as the market expects]"),
    ] = None,
    forever: Annotated[bool, typer.Option("--forever", help="Go on until stopped.")] = False,
    rate: Rate = None,
    seed: Seed = 0,
    id_prefix: Annotated[
        str | None,
        typer.Option(
            help="Ids are this and a number. Reuse it to send duplicates.  [default: random]"
        ),
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    connection: "Connection | None" = None,
) -> None:
    """Send random arrivals at a market's rates."""
    from matcher.files.market.load import load_market
    from producers.sample import sample as draw

    if forever and count is not None:
        raise InputError("--count and --forever are both given. Choose one.")
    if id_prefix is None:
        id_prefix = f"{os.urandom(6).hex()}-"
    if len(id_prefix) > _LONGEST_PREFIX or not id_prefix.isprintable():
        raise InputError(f"--id-prefix cannot be used. Give up to {_LONGEST_PREFIX} characters.")
    target = _target(connection, dry_run, rate)
    loaded = load_market(market, reading)
    if not loaded.workers:
        raise InputError(
            f"{market}: it has no worker types to draw from. Add some, make them with "
            "`matcher forecast`, or send a log with `matcher-produce replay`."
        )
    if count is None and not forever:
        count = loaded.horizon
    _deliver(target, itertools.islice(draw(loaded, seed, id_prefix), count), count, rate, as_json)


@with_connection
def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="One JSON event on each line.")],
    rate: Rate = None,
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="MULTIPLE",
            help="Shift the log's times to the present, and keep its pace (1) or a multiple of it.",
        ),
    ] = None,
    market_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="The market of events that name none.")
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    connection: "Connection | None" = None,
) -> None:
    """Send the events of a JSON Lines file, in order. If any line is bad, none is sent."""
    from producers.replay import checked_log

    if pace is not None and rate is not None:
        raise InputError("--pace and --rate both say how fast to send. Give only one.")
    if pace is not None and not 1e-3 <= pace <= 1e9:
        raise InputError(f"--pace is {pace:g}. Give a multiple from 0.001 up, such as 1 or 60.")
    target = _target(connection, dry_run, rate)
    with checked_log(log, market_name, pace) as (count, events, schedule):
        _deliver(target, events, count, rate, as_json, schedule)


def _target(
    connection: "Connection | None", dry_run: bool, rate: float | None
) -> "Connection | None":
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate is {rate:g}. Give a number above 0, or leave it out.")
    if connection is None and not dry_run:
        raise InputError(NO_BROKER)
    return None if dry_run else connection


def _deliver(
    connection: "Connection | None",
    events: Iterator[tuple[str, bytes]],
    count: int | None,
    rate: float | None,
    as_json: bool,
    schedule: Sequence[float] | None = None,
) -> None:
    if connection is None:
        sys.stdout.buffer.writelines(value + b"\n" for _, value in events)
        sys.stdout.flush()
        return
    from producers.sending import send

    interrupt_on_sigterm()
    sent, start = 0, time.monotonic()

    def stored(more: int) -> None:
        nonlocal sent
        sent += more
        advance(more)

    try:
        with progress("Sending", count) as advance:
            connection.run(send(connection, events, rate, stored, schedule))
    except KeyboardInterrupt:
        if count is not None:
            note(f"Stopped after at least {sent:,} of {count:,} events.")
            raise
    except MatcherError as error:
        if not sent:
            raise
        raise MatcherError(f"{error} At least the first {sent:,} events were stored.") from error
    seconds = time.monotonic() - start
    if as_json:
        print_json({"sent": sent, "seconds": seconds})
    else:
        say(f"Sent {sent:,} events to {connection.prefix}.events in {seconds:.1f} s.")


def build_app() -> typer.Typer:
    app = new_app("Send events to the matcher.")
    app.command()(sample)
    app.command()(replay)
    return app


def main() -> None:
    run_app(build_app())
