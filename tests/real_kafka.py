"""What tests do to Kafka. They go through librdkafka, a client that the product does not use."""

import json
import time
from contextlib import closing
from functools import cached_property

import confluent_kafka as ck
from confluent_kafka import admin

from matcher.kafka.connection import Connection
from matcher.kafka.topics import ensure_topics, home_partition
from matcher.store.plan_topic import publish
from tests.processes import BIN, Node, Process, run, wait_for


class Kafka:
    """One prefix on a broker. Topics go by their last name, such as "events" or "dead-letters"."""

    def __init__(self, address, prefix, folder):
        self.address, self.prefix, self.folder = address, prefix, folder
        self.connection = Connection(address, prefix)
        self.options = ["--broker", address, "--prefix", prefix]
        self.config = {"bootstrap.servers": address, "log_level": 0}
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        vars(self).pop("admin", None)
        vars(self).pop("producer", None)

    def topic(self, name):
        return f"{self.prefix}.{name}"

    @cached_property
    def admin(self):
        return admin.AdminClient(self.config)

    @cached_property
    def producer(self):
        return ck.Producer(self.config | {"enable.idempotence": True})

    def create_topics(self, partitions=2):
        return self.connection.run(ensure_topics(self.connection, partitions))

    def create_topic(self, name, partitions, config=None):
        topic = admin.NewTopic(self.topic(name), partitions, config=config or {})
        self.admin.create_topics([topic])[topic.topic].result()
        wait_for(lambda: topic.topic in self.admin.list_topics(timeout=30).topics, "the topic")

    def configure(self, name, config):
        changes = [
            admin.ConfigEntry(key, str(value), incremental_operation=admin.AlterConfigOpType.SET)
            for key, value in config.items()
        ]
        resource = admin.ConfigResource("topic", self.topic(name), incremental_configs=changes)
        self.admin.incremental_alter_configs([resource])[resource].result()

    def delete_topic(self, name):
        self.admin.delete_topics([self.topic(name)])[self.topic(name)].result()

    def setting(self, name, key):
        resource = admin.ConfigResource("topic", self.topic(name))
        return self.admin.describe_configs([resource])[resource].result()[key].value

    def delete_records(self, name, partition, before):
        """What retention does."""
        wanted = [ck.TopicPartition(self.topic(name), partition, before)]
        for future in self.admin.delete_records(wanted).values():
            future.result()

    def partitions(self, name="events"):
        return len(self.admin.list_topics(timeout=30).topics[self.topic(name)].partitions)

    def publish(self, plan, new_round=False, partitions=None):
        return publish(self.connection, plan, new_round, partitions=partitions)

    def produce(
        self, values, topic="events", *, partition=None, key=None, timestamp=0, headers=None
    ):
        """Send dicts as JSON, to their market's home unless told; bytes and None as they are.

        `timestamp` is in seconds, and 0 means now.
        """
        count, failures = self.partitions(topic), []
        for value in values:
            market = value.get("market") if isinstance(value, dict) else None
            keyed = isinstance(market, str)
            home = home_partition(market, count) if keyed else 0
            if len(self.producer) > 50_000:
                self.producer.flush(60)
            self.producer.produce(
                self.topic(topic),
                json.dumps(value) if isinstance(value, dict) else value,
                key or (market if keyed else None),
                partition=home if partition is None else partition,
                timestamp=round(timestamp * 1000),
                headers=headers,
                on_delivery=lambda error, _: error and failures.append(error),
            )
        assert self.producer.flush(60) == 0
        assert not failures

    def records(self, topic):
        """Every committed record, as librdkafka's messages, partition by partition."""
        return sorted(self.messages(topic), key=lambda message: message.partition())

    def messages(self, topic):
        config = self.config | {
            "group.id": "tests",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
            "fetch.wait.max.ms": 10,
            "fetch.queue.backoff.ms": 10,
        }
        unread = set(range(self.partitions(topic)))
        deadline = time.monotonic() + 120
        with closing(ck.Consumer(config)) as consumer:
            name = self.topic(topic)
            consumer.assign([ck.TopicPartition(name, p, ck.OFFSET_BEGINNING) for p in unread])
            while unread:
                assert time.monotonic() < deadline, f"gave up reading {name}"
                for message in consumer.consume(10_000, 0.02):
                    if message.error() is None:
                        yield message
                    elif message.error().code() == ck.KafkaError._PARTITION_EOF:
                        unread.discard(message.partition())

    def read(self, topic="assignments", at_least=0):
        """The committed JSON values, once there are `at_least` that many."""

        def enough():
            records = self.records(topic)
            return len(records) >= at_least and [records]

        (records,) = wait_for(enough, f"{at_least} records in {topic} (logs: {self.folder})")
        return [json.loads(record.value()) for record in records]

    def run(self, *arguments, **how):
        return run(*arguments, *self.options, **how)

    def start(self, *arguments, program="matcher", env=None):
        return self._keep(Process, [BIN / program, *arguments], env)

    def start_node(self, *arguments, env=None, launcher=(BIN / "matcher",), ready=True):
        """`launcher` stands in for `matcher`: a script that plants a fault, then calls main()."""
        node = self._keep(Node, [*launcher, "run", *arguments], env)
        return node.wait_until_ready() if ready else node

    def assert_clean_audit(self, *arguments):
        result = self.run("audit", "--json", *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout)

    def _keep(self, kind, command, env):
        log = self.folder / f"{self.prefix}-process-{len(self.processes)}.log"
        self.processes.append(kind([*command, *self.options], log, env))
        return self.processes[-1]
