"""A partition's wait for the schema of its next event."""

import asyncio
from typing import TYPE_CHECKING

from matcher.kafka.decode import FlatBatch
from matcher.kafka.translation import translate
from matcher.node.logging import log

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

_ASK_AGAIN_SECONDS = 0.5


class SchemaWait:
    def __init__(self, schemas: "Schemas | None", partition: int) -> None:
        self.cause: str | None = None
        """Why the next event must wait, if it must."""
        self._schemas, self._partition = schemas, partition

    async def readable(self, batch: FlatBatch) -> FlatBatch:
        """Translated, as far as the schemas are known. The rest must be fetched again."""
        batch, waiting, failure = await translate(batch, self._schemas)
        partition, label = self._partition, {"partition": self._partition}
        if waiting != [0]:
            if self.cause:
                log.info("Partition %d: has its schema.", partition, extra=label)
            self.cause = None
            return batch
        cause = failure or self.cause or "The schema registry is slow to answer."
        if cause != self.cause:
            self.cause = cause
            log.warning(
                "Partition %d: waits at offset %d for a schema. %s",
                *(partition, batch.next, cause),
                extra=label,
            )
        await asyncio.sleep(_ASK_AGAIN_SECONDS if failure else 0)
        return batch
