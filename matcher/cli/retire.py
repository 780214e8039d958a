"""`matcher retire`"""

from typing import TYPE_CHECKING

from matcher.cli.kafka import MarketName, with_connection
from matcher.cli.options import AsJson
from matcher.terminal import note, print_json, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection


@with_connection
def command(market: MarketName, connection: "Connection", as_json: AsJson = False) -> None:
    """End a market: release its pending offers and drop its state.

    Its later events are dead letters, until `matcher plan` starts a new round.
    """
    from matcher.kafka.topics import find_topics
    from matcher.store.plan_topic import open_plans

    async def retire() -> int:
        await find_topics(connection)
        async with open_plans(connection, note) as plans:
            return (await plans.retire(market)).round

    last_round = connection.run(retire())
    if as_json:
        print_json({"market": market, "round": last_round, "retired": True})
    else:
        say(f"Retired {market}. Its node now releases the pending offers and drops the state.")
