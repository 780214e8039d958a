"""The five topics: their names, their settings, and which partition a market calls home."""

import asyncio
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from matcher.kafka.connection import REQUEST_SECONDS, Connection, started
from matcher.kafka.replication import TopicError as TopicError
from matcher.kafka.replication import create

DEFAULT_PARTITIONS = 6

# Only closed segments are compacted, so they are kept small.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 * 2**20),
    "segment.ms": str(3_600_000),
}
_LOG = {"cleanup.policy": "delete"}
_SHARED = {"max.message.bytes": "1048588"}


@dataclass(frozen=True)
class Topics:
    """All have `partitions` partitions, except `plans`, of which only the first is used."""

    events: str
    assignments: str
    dead_letters: str
    state: str
    plans: str
    partitions: int

    @classmethod
    def named(cls, prefix: str, partitions: int = DEFAULT_PARTITIONS) -> "Topics":
        return cls(
            f"{prefix}.events",
            f"{prefix}.assignments",
            f"{prefix}.dead-letters",
            f"{prefix}.state",
            f"{prefix}.plans",
            partitions,
        )

    @property
    def sharded(self) -> tuple[str, ...]:
        return self.state, self.events, self.assignments, self.dead_letters

    @property
    def names(self) -> tuple[str, ...]:
        return *self.sharded, self.plans

    def home(self, market: str) -> int:
        return home_partition(market, self.partitions)


@lru_cache(maxsize=65536)
def home_partition(market: str, partitions: int) -> int:
    """Where Java's and aiokafka's default partitioners put a record keyed by the market."""
    return int(murmur2(market.encode(errors="replace")) & 0x7FFFFFFF) % partitions


async def ensure_topics(
    connection: Connection, partitions: int | None = None, replication_factor: int | None = None
) -> Topics:
    """Create the topics that are missing, and refuse any with the wrong settings."""
    async with started(connection.admin()) as admin:
        counts = await partition_counts(admin)
        topics = _agreed(connection.prefix, counts, partitions)
        if missing := [name for name in topics.names if name not in counts]:
            await _check_cleanup(admin, topics, [name for name in topics.names if name in counts])
            await _create(admin, topics, missing, replication_factor)
            topics = _agreed(connection.prefix, await _await_leaders(admin, topics), partitions)
        await _check_cleanup(admin, topics, list(topics.names))
    return topics


async def find_topics(connection: Connection) -> Topics:
    """The topics as they are, for a command that only reads and so must create nothing."""
    async with started(connection.admin()) as admin:
        counts = await partition_counts(admin)
    topics = _agreed(connection.prefix, counts, None)
    for name in topics.names:
        if name not in counts:
            raise TopicError(
                f"Kafka at {connection.broker} has no topic {name} that we may see. Publish a "
                "market with `matcher plan MARKET --broker ...`, or check --prefix and the ACLs."
            )
    return topics


async def partition_counts(admin: Any) -> dict[str, int]:
    # Asking for a topic by name would make the broker create it, with the wrong settings.
    return {t["topic"]: len(t["partitions"]) for t in await admin.describe_topics()}


def _agreed(prefix: str, counts: dict[str, int], wanted: int | None) -> Topics:
    existing = [name for name in Topics.named(prefix).sharded if counts.get(name)]
    if not existing:
        return Topics.named(prefix, wanted or DEFAULT_PARTITIONS)
    first, count = existing[0], counts[existing[0]]
    for name in existing:
        if counts[name] != count:
            raise TopicError(
                f"The topic {name} has {counts[name]} partitions, but {first} has {count}. "
                "A market's state stays on its partition, so the count cannot change. "
                f"Recreate {name} with {count} partitions, or start afresh under another --prefix."
            )
    if wanted not in (None, count):
        raise TopicError(
            f"--partitions is {wanted}, but {first} has {count}, and the count cannot change. "
            "Leave --partitions out, or start afresh under another --prefix."
        )
    return Topics.named(prefix, count)


async def _create(admin: Any, topics: Topics, names: list[str], replicas: int | None) -> None:
    wanted = {
        name: (
            1 if name == topics.plans else topics.partitions,
            _SHARED | (_COMPACTED if name in (topics.state, topics.plans) else _LOG),
        )
        for name in names
    }
    await create(admin, wanted, replicas)


async def _await_leaders(admin: Any, topics: Topics) -> dict[str, int]:
    async with asyncio.timeout(REQUEST_SECONDS):
        while True:
            counts = {
                topic["topic"]: len(topic["partitions"])
                for topic in await admin.describe_topics()
                if all(partition["leader"] >= 0 for partition in topic["partitions"])
            }
            if all(counts.get(name) for name in topics.names):
                return counts
            await asyncio.sleep(0.05)


async def _check_cleanup(admin: Any, topics: Topics, names: list[str]) -> None:
    for name, policy in (await _cleanup_policies(admin, names)).items():
        compacted = name in (topics.state, topics.plans)
        needed = "compact" if compacted else "delete"
        if policy != needed:
            harm = "delete records still in use" if compacted else "keep one record per market"
            raise TopicError(
                f"The topic {name} has cleanup.policy={policy}, so Kafka would {harm}. Run: "
                f"kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {name} "
                f"--add-config cleanup.policy={needed}"
            )


async def _cleanup_policies(admin: Any, names: list[str]) -> dict[str, str]:
    policies: dict[str, str] = {}
    async with asyncio.timeout(REQUEST_SECONDS):
        while asked := [
            ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": None})
            for name in names
            if name not in policies
        ]:
            (response,) = await admin.describe_configs(asked)
            for code, _, _, name, entries in response.resources:
                if not code:
                    policies[name] = entries[0][1]
                elif errors.for_code(code) is errors.UnknownTopicOrPartitionError:
                    await asyncio.sleep(0.05)  # this broker has yet to hear of a new topic
                else:
                    raise errors.for_code(code)(name)
    return policies
