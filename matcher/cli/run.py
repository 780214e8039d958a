"""`matcher run`."""

import gc
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import Partitions, ReplicationFactor, interrupt_on_sigterm, with_connection
from matcher.cli.options import Utilities, register_utilities
from matcher.cli.registry import with_registry
from matcher.errors import InputError, MatcherError

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection
    from matcher.kafka.registry.schemas import Schemas


class LogFormat(StrEnum):
    text = "text"
    json = "json"


@with_connection
@with_registry
def command(
    connection: "Connection",
    schemas: "Schemas | None",
    metrics_port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="Port of /metrics, /healthz and /readyz. 0 picks one."),
    ] = 9464,
    metrics_host: Annotated[str, typer.Option(help="Address of that port.")] = "127.0.0.1",
    log_format: Annotated[LogFormat, typer.Option(help="How to log.")] = LogFormat.text,
    max_skew: Annotated[
        float, typer.Option(min=0, help="Seconds by which a timestamp may lie in the future.")
    ] = 300,
    session_timeout: Annotated[
        float, typer.Option(min=1, max=1800, help="Seconds until a silent node counts as dead.")
    ] = 6,
    standby_mb: Annotated[
        int, typer.Option(min=0, help="Memory for other nodes' plans, to take over quickly.")
    ] = 1000,
    utility: Utilities = None,
    partitions: Partitions = None,
    replication_factor: ReplicationFactor = None,
) -> None:
    """Run a node, which matches arrivals until it is stopped. More nodes share the markets."""
    if max_skew != max_skew or session_timeout != session_timeout:
        raise InputError("--max-skew or --session-timeout is not a number. Give it in seconds.")
    interrupt_on_sigterm()
    gc.disable()  # until the node has loaded: collections would only slow a restart down
    with suppress(KeyboardInterrupt):
        from matcher.node.logging import log, start_logging
        from matcher.node.node import Node, NodeSettings
        from matcher.node.probes import serve_probes
        from matcher.node.tuning import tune_allocator

        tune_allocator()
        register_utilities(utility)
        start_logging(as_json=log_format is LogFormat.json)
        standby = standby_mb * 10**6
        node = Node(
            connection,
            NodeSettings(partitions, replication_factor, max_skew, session_timeout, standby),
            schemas,
        )
        try:
            with serve_probes(node, metrics_host, metrics_port) as port:
                connection.run(node.run(f"{metrics_host}:{port}"))
        except MatcherError as error:
            if log_format is LogFormat.text:
                raise
            log.error("%s", error)
            raise typer.Exit(1) from None
