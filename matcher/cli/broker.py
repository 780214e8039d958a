"""`matcher broker`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from matcher.cli.kafka import interrupt_on_sigterm
from matcher.terminal import note, progress, say


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port on 127.0.0.1.")] = 9092,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Where topics are kept between runs.")
    ] = Path("kafka-data"),
) -> None:
    """Run Apache Kafka on this machine, for trials and tests."""
    from matcher.broker.embedded import Broker

    interrupt_on_sigterm()
    broker = Broker(data, port)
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
