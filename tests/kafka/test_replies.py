"""A real broker's replies, changed on their way into those that it seldom gives."""

from contextlib import closing
from functools import partial

import pytest
from aiokafka.protocol import commit, coordination, fetch, offset, produce, transaction

from matcher.broker.embedded import free_ports
from matcher.errors import MatcherError
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link, LinkError
from matcher.kafka.record_batches import now_ms, pack, unpack
from matcher.kafka.transaction import Transactions
from tests.node.proxy import Proxy

READS = [fetch.FetchRequest, offset.OffsetRequest, commit.OffsetFetchRequest]
WRITES = [
    produce.ProduceRequest,
    transaction.AddPartitionsToTxnRequest,
    transaction.TxnOffsetCommitRequest,
]
WITHOUT_PARTITIONS = [
    transaction.InitProducerIdRequest,
    transaction.AddOffsetsToTxnRequest,
    transaction.EndTxnRequest,
    coordination.FindCoordinatorRequest,
]
each = partial(pytest.mark.parametrize, "kind", ids=lambda kind: kind.__name__)


def error(code):
    def change(reply):
        if not (topics := getattr(reply, "topics", None) or getattr(reply, "errors", None)):
            reply.error_code = code
            return
        rows = topics[0][1]
        rows[0] = list(rows[0])
        rows[0][-1 if reply.API_KEY == commit.OffsetFetchRequest.API_KEY else 1] = code

    return change


def empty(reply):
    reply.topics = reply.errors = []


def without_partitions(reply):
    (getattr(reply, "topics", None) or reply.errors)[0][1].clear()


@pytest.fixture
def round_trip(kafka, broker):
    """Commits a record and reads it back, with one reply of one kind changed."""
    topics, (port,) = kafka.create_topics(1), free_ports(1)
    source, target = (topics.events, 0), (topics.assignments, 0)

    async def work(connection):
        async with Link(connection.settings(), topics.names) as link:
            start = await link.end_offset(target, committed=False)
            commits = Transactions(link, await link.fence(kafka.prefix), kafka.prefix, source)
            await commits.commit({target: pack([(now_ms(), None, b"once", [])])}, start + 7)
            while not (records := unpack(await link.fetch(target, start, 1), start).records):
                pass
            while (await link.group_offsets(kafka.prefix, topics.events, [0]))[0] != start + 7:
                pass
            return [record.value for record in records]

    def run(kind, change):
        def rewrite(version, body):
            (fields,) = (fields for fields in kind._CLASSES if version == fields.API_VERSION)
            change(reply := fields.RESPONSE_TYPE.decode(body))
            return reply.encode()

        proxy.change_reply(kind.API_KEY, rewrite)
        connection = Connection(proxy.address)
        values = connection.run(work(connection))
        assert not proxy.changes
        return values

    with closing(Proxy(port, broker.port, advertised=port)) as proxy:
        yield run


@each(READS + WRITES + WITHOUT_PARTITIONS)
def test_a_passing_error_is_retried_and_nothing_is_written_twice(round_trip, kind):
    for code in (2, 6, 9, 13, 14, 16, 20, 51, 55, 56, 74, 78):
        assert round_trip(kind, error(code)) == [b"once"]


@each(READS + WRITES + WITHOUT_PARTITIONS)
def test_a_lasting_error_ends_the_link_or_the_command_and_names_its_fix(round_trip, kind):
    for code, outcome, words in [
        (10, LinkError, "MESSAGE_TOO_LARGE.*max.message.bytes"),
        (90, LinkError, "PRODUCER_FENCED.*Another node"),
        (999, LinkError, "error 999.*broker's log"),
        (29, MatcherError, "denied.*docs/security.md"),
        (43, MatcherError, "Kafka 2.8 or later"),
    ]:
        with pytest.raises(MatcherError, match=words) as raised:
            round_trip(kind, error(code))
        assert raised.type is outcome


@each(READS)
def test_a_read_whose_reply_is_empty_partial_or_late_is_sent_again(round_trip, kind):
    for change in (empty, without_partitions, error(7)):
        assert round_trip(kind, change) == [b"once"]


@each(WRITES)
def test_a_write_whose_reply_is_empty_partial_or_late_commits_nothing(round_trip, kafka, kind):
    for change in (empty, without_partitions, error(7)):
        with pytest.raises(LinkError):
            round_trip(kind, change)
    round_trip(kind, lambda _: None)
    assert len(kafka.records("assignments")) == 1
