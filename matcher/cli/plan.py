"""matcher plan"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import Partitions, ReplicationFactor, with_connection
from matcher.cli.options import (
    AsJson,
    MarketPath,
    PolicyChoice,
    Seed,
    TableMemory,
    Utilities,
    megabytes,
    register_utilities,
)
from matcher.cli.plan_summary import show, summary
from matcher.cli.reading import with_reading
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, progress

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection


@with_connection
@with_reading
def command(
    market: MarketPath,
    reading: TableReading,
    policy: Annotated[
        PolicyChoice, typer.Option(help="How arrivals will be decided.")
    ] = PolicyChoice.lookahead,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan here.")] = None,
    seed: Seed = 0,
    table_memory: TableMemory = 1000,
    utility: Utilities = None,
    as_json: AsJson = False,
    new_round: Annotated[
        bool, typer.Option("--new-round", help="Start the market afresh, with empty teams.")
    ] = False,
    partitions: Partitions = None,
    replication_factor: ReplicationFactor = None,
    connection: "Connection | None" = None,
) -> None:
    """Solve a market's plan, and with --broker publish it.

    Publishing creates missing topics, and keeps the assignments already made.
    """
    from matcher.errors import InputError
    from matcher.files.market.load import load_market
    from matcher.files.output import refuse_overwriting, write_atomically
    from matcher.kafka.topics import ensure_topics
    from matcher.model.plan import encode_plan
    from matcher.store.plan_topic import publish

    if new_round and connection is None:
        raise InputError("--new-round acts on a published market. Add --broker.")
    register_utilities(utility)
    if out is not None:
        refuse_overwriting(out, market, reading=reading)
    loaded = load_market(market, reading)
    if connection is not None:
        connection.run(ensure_topics(connection, partitions, replication_factor))
    with progress(f"Planning {loaded.name}"):
        from matcher.planning.planner import make_plan

        plan = make_plan(loaded, policy.value, seed=seed, table_bytes=megabytes(table_memory))
    if out is not None:
        write_atomically(out, encode_plan(plan))
    if connection is not None:
        plan = publish(connection, plan, new_round)
        if out is not None:
            write_atomically(out, encode_plan(plan))
    if as_json:
        print_json(summary(plan))
    else:
        show(plan)
    if connection is None and out is None and not as_json:
        note("Nothing was stored. Add --broker to publish the plan, or --out to write it.")
