"""`matcher watch`"""

import sys
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import interrupt_on_sigterm, with_connection
from matcher.cli.registry import with_registry
from matcher.errors import quoted
from matcher.terminal import note, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection
    from matcher.kafka.dead_letters import DeadLetter
    from matcher.kafka.registry.schemas import Schemas


@with_connection
@with_registry
def command(
    connection: "Connection",
    schemas: "Schemas | None",
    market: Annotated[str | None, typer.Option(metavar="NAME", help="Only this market.")] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin at the oldest record, not the last few.")
    ] = False,
    to_end: Annotated[
        bool, typer.Option("--to-end", help="Stop at the last record that is there now.")
    ] = False,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    events: Annotated[
        bool,
        typer.Option("--events", help="Print the events instead, as a log for `matcher forecast`."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON record a line.")] = False,
) -> None:
    """Follow decisions and the other records. Dead letters go to standard error."""
    import msgspec

    from matcher.kafka.dead_letters import DeadLetter
    from matcher.kafka.watching import follow, in_words

    async def answers() -> AsyncGenerator[bytes | str, None]:
        async with aclosing(follow(connection, from_start, to_end)) as records:
            async for record in records:
                if isinstance(record, DeadLetter):
                    if record.part == 0 and (market is None or record.market in (None, market)):
                        note(_letter_in_words(record))
                elif market in (None, record.market) and as_json:
                    yield msgspec.json.encode(record)
                elif market in (None, record.market):
                    yield f"{record.market}: {in_words(record)}"

    async def sent() -> AsyncGenerator[bytes | str, None]:
        from matcher.kafka.sent_events import UnreadEvent, follow_events

        async with aclosing(follow_events(connection, schemas, from_start, to_end)) as records:
            async for record in records:
                if isinstance(record, UnreadEvent):
                    (partition, offset), why = record
                    note(f"No event at partition {partition}, offset {offset}: {why.message}")
                elif market in (None, record.event.market):
                    yield record.line()

    async def watch() -> None:
        shown = 0
        async with aclosing(sent() if events else answers()) as lines:
            async for line in lines:
                if isinstance(line, str):
                    say(line)
                else:
                    sys.stdout.buffer.write(line + b"\n")
                    sys.stdout.flush()
                if (shown := shown + 1) == limit:
                    return

    interrupt_on_sigterm()
    with suppress(KeyboardInterrupt):
        connection.run(watch())


def _letter_in_words(letter: "DeadLetter") -> str:
    about = [f"partition {letter.partition}, offset {letter.offset}"]
    names = ("event", letter.id), ("market", letter.market)
    about += [f"{what} {quoted(name)}" for what, name in names if name]
    return f"Dead letter ({letter.error}) for {', '.join(about)}: {letter.message}"
