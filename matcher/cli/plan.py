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
from matcher.terminal import amount, note, print_json, progress, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection
    from matcher.model.plan import Plan


@with_connection
def command(
    market: MarketPath,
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
        refuse_overwriting(out, market)
    loaded = load_market(market)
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
        print_json(_summary(plan))
    else:
        _show(plan)
    if connection is None and out is None and not as_json:
        note("Nothing was stored. Add --broker to publish the plan, or --out to write it.")


def _summary(plan: "Plan") -> dict[str, object]:
    return {
        "market": plan.market.name,
        "plan": plan.id,
        "policy": plan.policy,
        "tasks": len(plan.market.tasks),
        "worker_types": len(plan.market.workers),
        "horizon": plan.horizon,
        "bound": plan.bound,
        "lp_value": plan.lp_value,
        "expected": plan.expected,
        "floor": plan.floor,
        "note": plan.note,
        "round": plan.round,
        "published": plan.created > 0,
    }


def _show(plan: "Plan") -> None:
    market = plan.market
    say(f"{'Published' if plan.created else 'Solved'} plan {plan.id} for {market.name}")
    say(
        f"  market    {len(market.tasks):,} tasks, {len(market.workers):,} worker types, "
        f"{plan.horizon:,} arrivals expected"
    )
    say(f"  policy    {plan.policy}")
    if plan.bound is None:
        say(f"  bound     none is certified; the LP reached {amount(plan.lp_value)}")
    else:
        say(f"  bound     {amount(plan.bound)}, which no policy can beat on average")
    if plan.expected is not None:
        say(f"  expected  {amount(plan.expected)} in simulation")
    floor = "none" if plan.floor is None else f"{amount(plan.floor)} on average, proven"
    say(f"  floor     {floor}")
    if plan.note:
        say(plan.note)
