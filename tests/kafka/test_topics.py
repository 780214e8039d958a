import confluent_kafka as ck
import pytest
from confluent_kafka import admin

from matcher.kafka.topics import TopicError, ensure_topics, find_topics, home_partition
from tests.real_kafka import wait_for


def ensure(kafka, *wishes):
    return kafka.connection.run(ensure_topics(kafka.connection, *wishes))


def test_new_topics_have_six_partitions_and_the_right_cleanup(kafka):
    topics = ensure(kafka)
    assert [kafka.partitions(name.split(".")[1]) for name in topics.names] == [6, 6, 6, 6, 1]
    resources = [admin.ConfigResource("topic", name) for name in topics.names]
    found = kafka.admin.describe_configs(resources)
    policies = [found[resource].result()["cleanup.policy"].value for resource in resources]
    assert policies == ["compact", "delete", "delete", "delete", "compact"]


def test_missing_topics_follow_the_partitions_of_those_that_exist(kafka):
    kafka.create_topic("events", 3)
    assert ensure(kafka).partitions == kafka.partitions("state") == 3
    with pytest.raises(TopicError, match=r"--partitions is 4, but .* has 3"):
        ensure(kafka, 4)


@pytest.mark.parametrize(
    ("name", "policy", "needed"),
    [
        ("state", "delete", "compact"),
        ("plans", "compact,delete", "compact"),
        ("events", "compact", "delete"),
    ],
)
def test_a_wrong_cleanup_policy_is_refused_with_the_command_that_fixes_it(
    kafka, name, policy, needed
):
    kafka.create_topic(name, 1, {"cleanup.policy": policy})
    with pytest.raises(TopicError, match=f"{kafka.topic(name)} --add-config .*={needed}$"):
        ensure(kafka)


def test_a_grown_events_topic_is_refused(kafka):
    events = ensure(kafka, 1).events
    kafka.admin.create_partitions([admin.NewPartitions(events, 2)])[events].result()
    wait_for(lambda: kafka.partitions() == 2)
    with pytest.raises(TopicError, match=f"Recreate {events} with 1 partitions"):
        ensure(kafka)


def test_more_replicas_than_brokers_are_refused(kafka):
    with pytest.raises(TopicError, match="--replication-factor is 3, but only 1"):
        ensure(kafka, 1, 3)


def test_a_reader_creates_nothing(kafka):
    with pytest.raises(TopicError, match="matcher plan"):
        kafka.connection.run(find_topics(kafka.connection))
    assert not [t for t in kafka.admin.list_topics().topics if t.startswith(kafka.topic(""))]


def test_home_is_where_javas_partitioner_puts_the_market(kafka):
    kafka.create_topic("events", 5)
    producer = ck.Producer(kafka.config | {"partitioner": "murmur2"})
    names = [f"märkte-{'x' * length}" for length in range(30)]
    for name in names:
        producer.produce(kafka.topic("events"), b"", name)
    producer.flush()
    landed = {record.key().decode(): record.partition() for record in kafka.records("events")}
    assert landed == {name: home_partition(name, 5) for name in names}
