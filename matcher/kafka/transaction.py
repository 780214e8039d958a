"""The commit: a batch's outputs, state and input offset become visible together, or not at all."""

import asyncio
import time
from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest

from matcher.kafka.protocol import Link, LinkError, Producer, Target
from matcher.kafka.record_batches import seal


class Transactions:
    """The transactions of one input partition, one after another.

    After any failure the outcome is unknown, and this object is done for. The next owner's fence
    settles the outcome, and its restore finds out which it was.
    """

    def __init__(self, link: Link, producer: Producer, group: str, source: Target) -> None:
        self._link, self._producer, self._group, self.source = link, producer, group, source
        self._sequences: Counter[Target] = Counter()
        self.reached: dict[Target, int] = {}
        """For each partition written, an offset that is no later than its end."""
        self.offset = 0
        """The input offset that was last committed."""
        self.advanced = 0.0
        """When that last grew."""
        self.in_doubt = False
        """Whether a commit was asked for, and not confirmed."""

    async def commit(self, writes: Mapping[Target, list[bytearray]], offset: int) -> None:
        link, producer = self._link, self._producer
        queues = {target: batches for target, batches in writes.items() if batches}

        # One after the other: the broker turns writes away while a transaction is being extended.
        await link.add_partitions(producer, queues)
        await link.add_group(producer, self._group)

        # The broker would commit a transaction with a write missing, so all must have succeeded.
        for failure in await asyncio.gather(
            self._write(queues),
            link.send_offset(producer, self._group, self.source, offset),
            return_exceptions=True,
        ):
            if failure:
                raise failure

        self.in_doubt = True
        await link.commit(producer)
        self.in_doubt = False
        if offset > self.offset:
            self.offset, self.advanced = offset, time.monotonic()

    async def _write(self, queues: Mapping[Target, list[bytearray]]) -> None:
        producer, sequences = self._producer, self._sequences
        for turn in zip_longest(*queues.values()):
            batches = {target: batch for target, batch in zip(queues, turn, strict=True) if batch}
            counts = {}
            for target, batch in batches.items():
                following = seal(batch, producer.id, producer.epoch, sequences[target])
                counts[target] = (following - sequences[target]) % 2**31
                sequences[target] = following
            for target, start in (await self._link.produce(batches, producer)).items():
                if start < self.reached.get(target, 0):
                    raise LinkError(
                        f"{target[0]}, partition {target[1]}, has lost records. It was deleted "
                        "and made again, or a replica that lagged became its leader."
                    )
                self.reached[target] = start + counts[target]
