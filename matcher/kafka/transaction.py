"""The commit: a batch's outputs, state and input offset become visible together, or not at all."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest

from matcher.kafka.protocol import Link, Producer, Target
from matcher.kafka.record_batches import seal


class Transactions:
    """The transactions of one input partition, one after another.

    After any failure the outcome is unknown, and this object is done for. The next owner's fence
    settles the outcome, and its restore finds out which it was.
    """

    def __init__(self, link: Link, producer: Producer, group: str, source: Target) -> None:
        self._link, self._producer, self._group, self._source = link, producer, group, source
        self._sequences: Counter[Target] = Counter()
        self.reached: dict[Target, int] = {}
        """For each partition written, an offset that is no later than its end."""

    async def commit(self, writes: Mapping[Target, list[bytearray]], offset: int) -> None:
        link, producer = self._link, self._producer
        queues = {target: batches for target, batches in writes.items() if batches}

        # One after the other: the broker turns writes away while a transaction is being extended.
        await link.add_partitions(producer, queues)
        await link.add_group(producer, self._group)

        # The broker would commit a transaction with a write missing, so all must have succeeded.
        for failure in await asyncio.gather(
            self._write(queues),
            link.send_offset(producer, self._group, self._source, offset),
            return_exceptions=True,
        ):
            if failure:
                raise failure

        await link.commit(producer)

    async def _write(self, queues: Mapping[Target, list[bytearray]]) -> None:
        producer, sequences = self._producer, self._sequences
        for turn in zip_longest(*queues.values()):
            batches = {target: batch for target, batch in zip(queues, turn, strict=True) if batch}
            for target, batch in batches.items():
                sequences[target] = seal(batch, producer.id, producer.epoch, sequences[target])
            self.reached.update(await self._link.produce(batches, producer))
