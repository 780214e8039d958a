"""`matcher watch`"""

from contextlib import aclosing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import interrupt_on_sigterm, with_connection
from matcher.terminal import note, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection


@with_connection
def command(
    connection: "Connection",
    market: Annotated[str | None, typer.Option(metavar="NAME", help="Only this market.")] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin at the oldest record, not the last few.")
    ] = False,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON record a line.")] = False,
) -> None:
    """Follow decisions and the other records. Dead letters go to standard error."""
    import sys

    import msgspec

    from matcher.kafka.dead_letters import DeadLetter
    from matcher.kafka.watching import follow, in_words

    async def watch() -> None:
        shown = 0
        async with aclosing(follow(connection, from_start)) as records:
            async for record in records:
                if isinstance(record, DeadLetter):
                    if record.part == 0:
                        place = f"partition {record.partition}, offset {record.offset}"
                        note(f"Dead letter ({record.error}) for {place}: {record.message}")
                elif market in (None, record.market):
                    if as_json:
                        sys.stdout.buffer.write(msgspec.json.encode(record) + b"\n")
                        sys.stdout.flush()
                    else:
                        say(f"{record.market}: {in_words(record)}")
                    if (shown := shown + 1) == limit:
                        return

    interrupt_on_sigterm()
    with suppress(KeyboardInterrupt):
        connection.run(watch())
