"""Taking a partition over, from another node or from this one's own failed attempt."""

import asyncio

from matcher.errors import MatcherError
from matcher.kafka.protocol import Link
from matcher.kafka.topics import Topics
from matcher.kafka.transaction import Transactions
from matcher.node.faust_app import MarketTable
from matcher.node.partition_loop import PartitionLoop, Shared
from matcher.node.partition_state import PartitionState
from matcher.store.state_reader import restore


async def take(shared: Shared, link: Link, partition: int) -> PartitionLoop:
    """Fence whoever had the partition, and only then read what they committed."""
    app, topics = shared.app, shared.topics
    group, source, state = app.connection.prefix, (topics.events, partition), topics.state

    # The broker lets anybody fence anybody, so two nodes would take turns for ever.
    while not await app.confirmed():
        await asyncio.sleep(0.05)
    producer = await link.fence(f"{group}-{partition}")

    end = await link.end_offset((state, partition), committed=False)
    stored = await restore(link, (state, partition), end)
    if stored.checkpoint.partitions:
        check_partitions(topics, stored.checkpoint.partitions, topics.partitions)
    elif (await link.group_offsets(group, topics.events, [partition]))[partition] > 0:
        raise MatcherError(
            f"{state} has no state for partition {partition}, but the group {group} has served "
            "its events, and would serve them twice. Restore the topic, or use another --prefix."
        )
    else:
        stored.checkpoint.partitions = topics.partitions
        stored.checkpoint.offset = await link.first_offset(source)
    await shared.plan_cache.catch_up(link)

    transactions = Transactions(link, producer, group, source)
    transactions.reached[state, partition] = end
    markets = PartitionState(MarketTable(app, partition, stored.markets), stored)
    return PartitionLoop(shared, link, partition, markets, transactions)


def check_partitions(topics: Topics, before: int, now: int) -> None:
    if before != now:
        raise MatcherError(
            f"{topics.events} has {now} partitions, but the state was written with {before}. "
            "A market's state stays on its partition, so the count cannot change. "
            "Start afresh under another --prefix."
        )
