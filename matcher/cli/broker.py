"""`matcher broker`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from matcher.cli.kafka import interrupt_on_sigterm
from matcher.errors import InputError
from matcher.terminal import note, progress, say


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port on 127.0.0.1.")] = 9092,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Where topics are kept between runs.")
    ] = Path("kafka-data"),
    jwks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ask clients for a token signed by one of these keys."),
    ] = None,
    audience: Annotated[
        str | None, typer.Option(metavar="NAME", help="The audience that those tokens name.")
    ] = None,
) -> None:
    """Run Apache Kafka on this machine, for trials and tests."""
    from matcher.broker.embedded import Broker
    from matcher.broker.token_check import TokenCheck

    if audience and not jwks:
        raise InputError("--audience is given alone. Add the keys that sign tokens with --jwks.")
    interrupt_on_sigterm()
    broker = Broker(data, port, tokens=TokenCheck(jwks, audience) if jwks else None)
    with suppress(KeyboardInterrupt):
        try:
            with progress("Starting Kafka (the first start fetches 45 MB)"):
                broker.start()
            say(f"Kafka is ready at {broker.address}")
            note(f"Its data is in {data}. Stop it with Ctrl-C.")
            if broker.process is not None:
                broker.process.wait()
            raise broker.failure("stopped by itself")
        finally:
            broker.stop()
