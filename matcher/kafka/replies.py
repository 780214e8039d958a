"""What each reply of a broker means, and what to do about it.

The codes are those that Kafka's protocol gives for Fetch, ListOffsets, Produce, OffsetFetch,
FindCoordinator and the five requests of a transaction. aiokafka's own table stops at Kafka 2.2.
"""

from collections.abc import Collection
from enum import Enum
from typing import Any, NamedTuple

from aiokafka.protocol.commit import OffsetFetchRequest

from matcher.errors import MatcherError

Target = tuple[str, int]


class LinkError(MatcherError):
    """A request failed, or its outcome is unknown. A new link may succeed."""


class OutOfRangeError(LinkError):
    """The partition does not hold the offset asked for."""


class Action(Enum):
    RETRY = "send it again"
    REROUTE = "find the leader or coordinator anew, and send it again"
    UNSURE = "it may have been carried out: reroute it if twice does no harm, and otherwise fence"
    FENCE = "give up the link. A node takes the partition anew, which settles its transaction"
    REFUSE = "end the command: it cannot work as it was started"


class Meaning(NamedTuple):
    name: str
    action: Action
    fix: str


_BROKERS = "Check that the brokers are up."
_LOG = "See the broker's log."
_REPLICAS = "Bring the brokers back, or lower that topic's min.insync.replicas."
_TAKEN = (
    "Another node took over, or the transaction outlasted its timeout. If this repeats, raise "
    "transaction.max.timeout.ms to 60000, and any producer_byte_rate."
)
_COORDINATOR = (
    "Check that the brokers are up. With fewer than three, lower their "
    "transaction.state.log.replication.factor, transaction.state.log.min.isr and "
    "offsets.topic.replication.factor."
)
_MISSING = "If the topic was deleted, create it again: `matcher plan` does."
_ACLS = "Grant this client that access, as in docs/security.md."
_VERSION = "Use Kafka 2.8 or later, with topics of message format 2.1 or later."

OUT_OF_RANGE, UNKNOWN_TOPIC, NO_LEADER, DENIED_TOPIC, UNSUPPORTED = 1, 3, 5, 29, 35
INVALID_TIMESTAMP, LONG_TIMEOUT, _NOT_ATTEMPTED = 32, 50, 55
_MEANINGS = {
    -1: Meaning("UNKNOWN_SERVER_ERROR", Action.FENCE, _LOG),
    1: Meaning("OFFSET_OUT_OF_RANGE", Action.FENCE, "Records were deleted while being read."),
    2: Meaning("CORRUPT_MESSAGE", Action.RETRY, "Check the network and the broker's disks."),
    3: Meaning("UNKNOWN_TOPIC_OR_PARTITION", Action.REROUTE, _MISSING),
    5: Meaning("LEADER_NOT_AVAILABLE", Action.REROUTE, _BROKERS),
    6: Meaning("NOT_LEADER_OR_FOLLOWER", Action.REROUTE, _BROKERS),
    7: Meaning("REQUEST_TIMED_OUT", Action.UNSURE, "Check that the replicas keep up."),
    8: Meaning("BROKER_NOT_AVAILABLE", Action.REROUTE, _BROKERS),
    9: Meaning("REPLICA_NOT_AVAILABLE", Action.REROUTE, _BROKERS),
    10: Meaning(
        "MESSAGE_TOO_LARGE", Action.FENCE, "Set that topic's max.message.bytes to 1048588."
    ),
    12: Meaning("OFFSET_METADATA_TOO_LARGE", Action.FENCE, "Raise offset.metadata.max.bytes."),
    13: Meaning("NETWORK_EXCEPTION", Action.REROUTE, "Check the network between the brokers."),
    14: Meaning("COORDINATOR_LOAD_IN_PROGRESS", Action.RETRY, "Wait for the broker to start."),
    15: Meaning("COORDINATOR_NOT_AVAILABLE", Action.REROUTE, _COORDINATOR),
    16: Meaning("NOT_COORDINATOR", Action.REROUTE, _BROKERS),
    17: Meaning("INVALID_TOPIC_EXCEPTION", Action.REFUSE, "Choose another --prefix."),
    18: Meaning("RECORD_LIST_TOO_LARGE", Action.FENCE, "Raise that topic's segment.bytes."),
    19: Meaning("NOT_ENOUGH_REPLICAS", Action.RETRY, _REPLICAS),
    20: Meaning("NOT_ENOUGH_REPLICAS_AFTER_APPEND", Action.RETRY, _REPLICAS),
    21: Meaning("INVALID_REQUIRED_ACKS", Action.REFUSE, "Use a cluster that allows acks=all."),
    22: Meaning("ILLEGAL_GENERATION", Action.FENCE, _TAKEN),
    24: Meaning("INVALID_GROUP_ID", Action.REFUSE, "Choose another --prefix."),
    25: Meaning("UNKNOWN_MEMBER_ID", Action.FENCE, _TAKEN),
    27: Meaning("REBALANCE_IN_PROGRESS", Action.RETRY, "Look for nodes that keep restarting."),
    28: Meaning(
        "INVALID_COMMIT_OFFSET_SIZE", Action.FENCE, "Raise __consumer_offsets' max.message.bytes."
    ),
    29: Meaning("TOPIC_AUTHORIZATION_FAILED", Action.REFUSE, _ACLS),
    30: Meaning("GROUP_AUTHORIZATION_FAILED", Action.REFUSE, _ACLS),
    31: Meaning("CLUSTER_AUTHORIZATION_FAILED", Action.REFUSE, _ACLS),
    32: Meaning(
        "INVALID_TIMESTAMP",
        Action.FENCE,
        "Correct this machine's clock, or widen that topic's message.timestamp.*.max.ms.",
    ),
    35: Meaning("UNSUPPORTED_VERSION", Action.REFUSE, _VERSION),
    42: Meaning("INVALID_REQUEST", Action.FENCE, _LOG),
    43: Meaning("UNSUPPORTED_FOR_MESSAGE_FORMAT", Action.REFUSE, _VERSION),
    44: Meaning("POLICY_VIOLATION", Action.FENCE, "Ask the cluster's operator which policy."),
    45: Meaning("OUT_OF_ORDER_SEQUENCE_NUMBER", Action.FENCE, "Leave unclean leader election off."),
    46: Meaning("DUPLICATE_SEQUENCE_NUMBER", Action.FENCE, _LOG),
    47: Meaning("INVALID_PRODUCER_EPOCH", Action.FENCE, _TAKEN),
    48: Meaning("INVALID_TXN_STATE", Action.FENCE, _TAKEN),
    49: Meaning(
        "INVALID_PRODUCER_ID_MAPPING",
        Action.FENCE,
        "The partition was idle for transactional.id.expiration.ms, which does no harm.",
    ),
    50: Meaning(
        "INVALID_TRANSACTION_TIMEOUT", Action.REFUSE, "Raise transaction.max.timeout.ms to 60000."
    ),
    51: Meaning("CONCURRENT_TRANSACTIONS", Action.RETRY, "Check that every topic has a leader."),
    52: Meaning("TRANSACTION_COORDINATOR_FENCED", Action.FENCE, _BROKERS),
    53: Meaning("TRANSACTIONAL_ID_AUTHORIZATION_FAILED", Action.REFUSE, _ACLS),
    55: Meaning("OPERATION_NOT_ATTEMPTED", Action.RETRY, _LOG),
    56: Meaning("KAFKA_STORAGE_ERROR", Action.REROUTE, "Check the broker's disks."),
    59: Meaning("UNKNOWN_PRODUCER_ID", Action.FENCE, "Raise that topic's retention."),
    69: Meaning("GROUP_ID_NOT_FOUND", Action.FENCE, "Let nothing else use the nodes' group."),
    70: Meaning("FETCH_SESSION_ID_NOT_FOUND", Action.RETRY, _LOG),
    71: Meaning("INVALID_FETCH_SESSION_EPOCH", Action.RETRY, _LOG),
    72: Meaning("LISTENER_NOT_FOUND", Action.REROUTE, "Give every broker the same listeners."),
    74: Meaning("FENCED_LEADER_EPOCH", Action.REROUTE, _BROKERS),
    75: Meaning("UNKNOWN_LEADER_EPOCH", Action.REROUTE, _BROKERS),
    76: Meaning("UNSUPPORTED_COMPRESSION_TYPE", Action.REFUSE, _VERSION),
    78: Meaning("OFFSET_NOT_AVAILABLE", Action.RETRY, "Check that the replicas keep up."),
    82: Meaning("FENCED_INSTANCE_ID", Action.FENCE, _TAKEN),
    87: Meaning(
        "INVALID_RECORD",
        Action.FENCE,
        "Set that topic's cleanup.policy as in docs/commands.md, and validate no schema on it.",
    ),
    88: Meaning("UNSTABLE_OFFSET_COMMIT", Action.RETRY, "Wait for the open transaction to end."),
    89: Meaning("THROTTLING_QUOTA_EXCEEDED", Action.RETRY, "Raise this client's quota."),
    90: Meaning("PRODUCER_FENCED", Action.FENCE, _TAKEN),
    100: Meaning("UNKNOWN_TOPIC_ID", Action.REROUTE, _MISSING),
    103: Meaning("INCONSISTENT_TOPIC_ID", Action.REROUTE, _MISSING),
    120: Meaning("TRANSACTION_ABORTABLE", Action.FENCE, _TAKEN),
}
INCOMPLETE = Meaning("a reply with a part missing", Action.UNSURE, _LOG)


class Setback(Exception):
    """One attempt at a request failed."""

    def __init__(self, meaning: Meaning, place: str = "", code: int | None = None) -> None:
        self.meaning, self.place, self.code = meaning, place, code

    @classmethod
    def of(cls, code: int, place: str = "") -> "Setback":
        # After a code of a later Kafka, only a fence is sure to be safe.
        return cls(_MEANINGS.get(code, Meaning(f"error {code}", Action.FENCE, _LOG)), place, code)

    def final(self, step: str) -> MatcherError:
        name, action, fix = self.meaning
        cause = f"{step} ({': '.join(filter(None, (name, self.place)))}). {fix}"
        if action is Action.REFUSE:
            return MatcherError(f"Kafka {'denied' if fix == _ACLS else 'refused'} {cause}")
        kind = OutOfRangeError if self.code == OUT_OF_RANGE else LinkError
        return kind(f"Kafka did not complete {cause}")


def rows_of(reply: Any) -> dict[Target, Any]:
    topics = getattr(reply, "topics", None) or getattr(reply, "errors", None) or ()
    return {(topic, row[0]): row for topic, rows in topics for row in rows or ()}


def check(reply: Any, expected: Collection[Target] = ()) -> None:
    """Raise the reply's gravest error, or that it says nothing of an expected partition."""
    if code := getattr(reply, "error_code", 0):
        raise Setback.of(code)
    rows, column = rows_of(reply), -1 if reply.API_KEY == OffsetFetchRequest.API_KEY else 1
    setbacks = [
        Setback.of(row[column], f"{topic}, partition {partition}")
        for (topic, partition), row in rows.items()
        if row[column]
    ]
    setbacks += [Setback(INCOMPLETE, target[0]) for target in expected if target not in rows]
    if setbacks:
        raise max(setbacks, key=gravity)


def gravity(setback: Setback) -> tuple[int, bool]:
    return list(Action).index(setback.meaning.action), setback.code != _NOT_ATTEMPTED
