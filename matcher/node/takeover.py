"""Taking a partition over, from another node or from this one's own failed attempt."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass

from matcher.errors import MatcherError
from matcher.kafka.protocol import Link, LinkError, Target
from matcher.kafka.topics import Topics
from matcher.kafka.transaction import Transactions
from matcher.node.faults import Faults
from matcher.node.faust_app import MarketTable
from matcher.node.partition_loop import NodeServices, PartitionLoop
from matcher.node.partition_state import PartitionState
from matcher.store.state_reader import restore


@dataclass
class Tenure:
    """A partition in this node's hands, from one fence to the next."""

    loop: PartitionLoop
    state: PartitionState
    transactions: Transactions
    rewritten: bool = False
    """Whether its memory has been written to a state topic that was made anew."""


async def take(shared: NodeServices, link: Link, partition: int, earlier: Tenure | None) -> Tenure:
    """Fence whoever had the partition, and only then read what they committed.

    `earlier` is this node's last attempt. If Kafka has lost the state, its memory is the only copy.
    """
    app, topics = shared.app, shared.topics
    group, source, state = app.connection.prefix, (topics.events, partition), topics.state

    # The broker lets anybody fence anybody, so two nodes would take turns for ever.
    while not await app.confirmed():
        await asyncio.sleep(0.05)
    transactions = Transactions(link, await link.fence(f"{group}-{partition}"), group, source)

    end = await link.end_offset((state, partition), committed=False)
    transactions.reached[state, partition] = end
    stored = await restore(link, (state, partition), end)
    if stored.checkpoint.partitions:
        check_partitions(topics, stored.checkpoint.partitions, topics.partitions)
    elif (served := (await link.group_offsets(group, topics.events, [partition]))[partition]) > 0:
        if earlier and await _rewrite(shared, earlier, served, transactions, end):
            raise LinkError(f"{state} had lost the state, which is now written again from memory.")
        # A running node stays, because its other partitions may yet be saved.
        raise (LinkError if earlier else MatcherError)(
            f"{state} has no state for partition {partition}, but the group {group} has served "
            "its events, and would serve them twice. Restore the topic, or use another --prefix."
        )
    else:
        stored.checkpoint.partitions = topics.partitions
        stored.checkpoint.offset = await link.first_offset(source)
    await shared.plan_cache.catch_up(link)

    transactions.offset = stored.checkpoint.offset
    faults = earlier.state.markets.faults if earlier else Faults(partition)
    markets = PartitionState(MarketTable(app, partition, stored.markets), stored, faults)
    loop = PartitionLoop(shared, link, partition, markets, transactions)
    return Tenure(loop, markets, transactions)


async def _rewrite(
    shared: NodeServices, earlier: Tenure, served: int, transactions: Transactions, end: int
) -> bool:
    """Commit the whole of the memory, with the outcomes by which it is ahead of the log."""
    last = earlier.transactions
    if last.in_doubt or last.offset != served or not (works := earlier.loop.salvage(end)):
        return False
    writes: dict[Target, list[bytearray]] = defaultdict(list)
    for work in works:
        for target, batches in work.writes().items():
            writes[target] += batches
    earlier.rewritten = True
    await transactions.commit(writes, works[-1].next)
    for work in works:
        shared.metrics.committed(work.tally)
    return True


def check_partitions(topics: Topics, before: int, now: int) -> None:
    if before != now:
        raise MatcherError(
            f"{topics.events} has {now} partitions, but the state was written with {before}. "
            "A market's state stays on its partition, so the count cannot change. "
            "Start afresh under another --prefix."
        )
