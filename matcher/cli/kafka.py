"""The options of every command that talks to Kafka."""

import functools
import inspect
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matcher.errors import InputError

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection

Command = Callable[..., None]

NO_BROKER = "No broker is given. Pass --broker HOST:PORT, or set MATCHER_BROKER."

Partitions = Annotated[
    int | None,
    typer.Option(
        min=1, max=10_000, help="Partitions of new topics.  [default: as existing topics, or 6]"
    ),
]
ReplicationFactor = Annotated[
    int | None,
    typer.Option(min=1, max=100, help="Replicas of new topics.  [default: min(3, brokers)]"),
]
MarketName = Annotated[str, typer.Argument(metavar="MARKET_NAME", help="A published market.")]


def _file(description: str) -> Any:
    return typer.Option(metavar="FILE", help=description)


def _connect(
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Kafka brokers, separated by commas.")
    ] = None,
    prefix: Annotated[str, typer.Option(help="What the topics' names start with.")] = "matcher",
    tls: Annotated[bool, typer.Option("--tls", help="Use TLS. Any --tls-* implies it.")] = False,
    tls_ca: Annotated[Path | None, _file("Trust these certificates (PEM).")] = None,
    tls_cert: Annotated[Path | None, _file("Our certificate, for mutual TLS (PEM).")] = None,
    tls_key: Annotated[
        Path | None, _file("Its key (PEM). A passphrase comes from MATCHER_TLS_KEY_PASSWORD.")
    ] = None,
    sasl_mechanism: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."),
    ] = None,
    sasl_username: Annotated[
        str | None, typer.Option(metavar="NAME", help="SASL user, or OAuth client id.")
    ] = None,
    sasl_password_file: Annotated[
        Path | None, _file("Holds the password or client secret. Or set MATCHER_SASL_PASSWORD.")
    ] = None,
    oauth_token_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Get tokens here, by client credentials.")
    ] = None,
    oauth_scope: Annotated[
        str | None, typer.Option(metavar="SCOPE", help="The scope to ask for there.")
    ] = None,
    oauth_token_file: Annotated[
        Path | None, _file("Or read the token from this file, as it rotates.")
    ] = None,
    oauth_provider: Annotated[
        str | None, typer.Option(metavar="MODULE:FUNCTION", help="Or call this for a token.")
    ] = None,
    oauth_extension: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Send this with the token. Repeatable."),
    ] = None,
) -> "Connection | None":
    if broker is None:
        return None
    from matcher.kafka.connection import Connection
    from matcher.kafka.security import OAuthOptions, sasl_login, tls_context

    secure = tls or tls_ca or tls_cert or tls_key
    oauth = OAuthOptions(
        oauth_token_url,
        oauth_scope,
        oauth_token_file,
        oauth_provider,
        oauth_extension or (),
        tls_ca,
    )
    return Connection(
        broker,
        prefix,
        tls_context(tls_ca, tls_cert, tls_key, os.environ) if secure else None,
        sasl_login(sasl_mechanism, sasl_username, sasl_password_file, os.environ, oauth),
    )


def with_connection(command: Command) -> Command:
    """Give a command the connection options in place of its parameter `connection`.

    If that parameter has a default, --broker may be left out, and the command then gets None.
    """
    own = dict(inspect.signature(command).parameters)
    required = own.pop("connection").default is inspect.Parameter.empty
    shared = inspect.signature(_connect).parameters

    @functools.wraps(command)
    def connected(**given: Any) -> None:
        connection = _connect(**{name: given.pop(name) for name in shared})
        if connection is None and required:
            raise InputError(NO_BROKER)
        command(connection=connection, **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared.values())]
    connected.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    connected.__annotations__ = {p.name: p.annotation for p in parameters}
    return connected


def interrupt_on_sigterm() -> None:
    """Make SIGTERM unwind the stack as Ctrl-C does, also in a shell's background job."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
