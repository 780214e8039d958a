"""Creating topics, with no fewer replicas than the cluster would give them itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

from matcher.errors import MatcherError, printable
from matcher.kafka.connection import REQUEST_SECONDS

_ENOUGH_REPLICAS = 3
_CLUSTERS_OWN = -1
_IN_SYNC = "min.insync.replicas"
_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)
# After a timeout the creation goes on, and the caller waits for the topic's leaders.
_NO_FAULT = (0, errors.TopicAlreadyExistsError.errno, errors.RequestTimedOutError.errno)

Wanted = Mapping[str, tuple[int, Mapping[str, str]]]
"""By name, each topic's partitions and settings."""


class TopicError(MatcherError):
    """The topics are missing, or have settings under which the log would go wrong."""


class _Created(NamedTuple):
    name: str
    code: int
    message: str | None
    partitions: int
    replicas: int
    settings: list[Any] | None
    tags: object


async def create(admin: Any, wanted: Wanted, asked: int | None) -> None:
    """`asked` is the user's replication factor, which is taken as it is."""
    trial = await _create(admin, wanted, asked or _CLUSTERS_OWN, trial=True)
    if not (fresh := [topic for topic in trial if not topic.code]):
        return await _raise_faults(admin, trial, asked, "the cluster's default.replication.factor")
    in_sync = int({row[0]: row[1] for row in fresh[0].settings or ()}.get(_IN_SYNC) or 1)
    replicas = asked or max(fresh[0].replicas, in_sync, await _brokers(admin, wanted))
    needed = min(replicas, max(in_sync, 2 if replicas >= _ENOUGH_REPLICAS else 1))
    own = {} if needed == in_sync else {_IN_SYNC: str(needed)}
    wanted = {name: (count, {**settings, **own}) for name, (count, settings) in wanted.items()}
    await _raise_faults(admin, await _create(admin, wanted, replicas), asked, str(replicas))
    return None


async def _brokers(admin: Any, wanted: Wanted) -> int:
    """How many the cluster has, up to three. Metadata lists only those that are up."""
    known = {broker["node_id"] for broker in (await admin.describe_cluster())["brokers"]}
    for topic in await admin.describe_topics():
        known.update(node for partition in topic["partitions"] for node in partition["replicas"])
    # KRaft places replicas on brokers that are down, so a trial finds those that hold nothing yet.
    for count in range(_ENOUGH_REPLICAS, len(known), -1):
        if any(not topic.code for topic in await _create(admin, wanted, count, trial=True)):
            return count
    return min(len(known), _ENOUGH_REPLICAS)


async def _raise_faults(admin: Any, topics: list[_Created], asked: int | None, need: str) -> None:
    for topic in topics:
        if topic.code == errors.InvalidReplicationFactorError.errno:
            up = len((await admin.describe_cluster())["brokers"])
            seen = f"but only {up} of the cluster's brokers can be seen."
            raise TopicError(
                f"--replication-factor is {asked}, {seen} Lower it, or leave it out."
                if asked
                else f"The topics need a replication factor of {need}, {seen} "
                "Bring the others back, or ask for less with --replication-factor."
            )
        if topic.code not in _NO_FAULT:
            raise TopicError(
                f"The topic {topic.name} could not be created "
                f"({printable(topic.message or str(topic.code))}). "
                "Create it yourself, or grant the ACLs in docs/security.md."
            )


async def _create(admin: Any, wanted: Wanted, replicas: int, trial: bool = False) -> list[_Created]:
    request = _CreateTopics(wanted, replicas, trial)
    # Under KRaft any broker will do. Under ZooKeeper only the controller will.
    reply = await admin._send_request(request)
    if any(row[1] == errors.NotControllerError.errno for row in reply.topics):
        await admin._client.force_metadata_update()
        if admin._client.cluster.controller is None:
            raise errors.NotControllerError
        reply = await admin._send_to_controller(request)
    return [_Created(*row) for row in reply.topics]


class _CreateTopicsReply(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 19, 5
    _SETTING = (("name", _TEXT), ("value", _TEXT), ("fixed", Boolean), ("source", Int8))
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        (
            "topics",
            CompactArray(
                *(("name", _TEXT), ("code", Int16), ("message", _TEXT)),
                *(("partitions", Int32), ("replicas", Int16)),
                ("settings", CompactArray(*_SETTING, ("secret", Boolean), _TAGS)),
                _TAGS,
            ),
        ),
        _TAGS,
    )


class _CreateTopicsFields(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 19, 5, True, _CreateTopicsReply
    SCHEMA = Schema(
        (
            "topics",
            CompactArray(
                *(("name", _TEXT), ("partitions", Int32), ("replicas", Int16)),
                ("assignments", CompactArray(Int32)),  # always empty
                ("settings", CompactArray(("name", _TEXT), ("value", _TEXT), _TAGS)),
                _TAGS,
            ),
        ),
        ("timeout_ms", Int32),
        ("validate_only", Boolean),
        _TAGS,
    )


class _CreateTopics(Request[_CreateTopicsFields]):  # type: ignore[misc]
    """Version 5, which aiokafka lacks, tells what a topic would get, and needs no cluster ACL."""

    API_KEY = 19

    def __init__(self, wanted: Wanted, replicas: int, trial: bool) -> None:
        self._trial = trial
        self._topics: list[object] = [
            (name, count, replicas, [], [(*pair, {}) for pair in settings.items()], {})
            for name, (count, settings) in wanted.items()
        ]

    def build(self, fields: Any) -> Any:
        return fields(self._topics, REQUEST_SECONDS * 1000, self._trial, {})
