"""What ordinary clusters and machines do to their clients."""

import json
import random
import socket
from contextlib import closing

import pytest

from matcher.broker.embedded import HOST, Broker, free_ports
from matcher.kafka.connection import Connection
from matcher.kafka.topics import TopicError, ensure_topics, find_topics
from matcher.store.state_records import Entry, StateWriter
from tests.clusters import VERSIONS, addresses, cluster, quota
from tests.node.nodes import QUICK, Load, arrivals, decided, metric, plan_of, stored
from tests.node.proxy import Proxy
from tests.real_kafka import Kafka, wait_for
from tests.store.test_plan_topic import a_plan, next_plan


def pad_state(kafka, size):
    """Add remembered ids, as a node would have."""
    writer = StateWriter(stored(kafka).checkpoint)
    for key, value in writer.append(Entry(ids=random.Random(0).randbytes(size))):
        kafka.produce([value], "state", key=key)


@pytest.mark.soak
def test_a_fetch_quota_slows_the_restore_status_and_audit_but_stops_none(kafka, broker):
    kafka.publish(plan_of(), partitions=1)
    node = kafka.start_node()
    kafka.produce(arrivals(range(10)))
    decided(kafka, 10)
    assert node.stop() == 0
    pad_state(kafka, 8_000_000)
    with quota(broker, consumer_byte_rate=500_000):
        node = kafka.start_node(ready=False)
        node.wait_until(lambda: "consumer_byte_rate" in node.get("/readyz")[1], "naming the quota")
        kafka.produce(arrivals(range(20)))
        assert len(decided(kafka, 20)) == 20
        assert json.loads(kafka.run("status", "--json").stdout)["markets"][0]["arrivals"] == 20
        assert json.loads(kafka.run("audit", "--json").stdout)["outcomes"]["decided"] == 20
    assert "Starting over" not in node.output


@pytest.mark.soak
def test_quotas_slow_a_large_plan_down_but_it_is_written_and_read(kafka, broker):
    with quota(broker, consumer_byte_rate=200_000, producer_byte_rate=200_000):
        published = kafka.publish(a_plan(note=random.Random(0).randbytes(4_000_000).hex()))
        assert next_plan(kafka) == (published, [])


def test_a_silent_bootstrap_broker_fails_no_start(kafka):
    with socket.create_server((HOST, 0)) as one, socket.create_server((HOST, 0)) as two:
        servers = [f"{HOST}:{silent.getsockname()[1]}" for silent in (one, two)]
        kafka.connection = Connection(",".join([*servers, kafka.address]), kafka.prefix)
        kafka.options[1] = kafka.connection.broker
        kafka.publish(plan_of(), partitions=1)
        for _ in range(8):
            assert kafka.connection.run(find_topics(kafka.connection)).partitions == 1
        node = kafka.start_node()
        event = json.dumps(arrivals([0])[0])
        sent = kafka.run("replay", "/dev/stdin", program="matcher-produce", stdin=event)
        assert sent.returncode == 0, sent.stderr
        assert decided(kafka, 1) == ["a0"]
        assert "Starting over" not in node.output


def test_faust_reads_no_environment_variable(kafka):
    from faust.types.settings import Settings

    names = {setting.env_name for setting in Settings.SETTINGS.values()} - {None, "APP_ENV_PREFIX"}
    assert {"APP_VERSION", "WEB_PORT"} <= names
    names |= {"FAUST_WEB_PORT", "F_CONSOLE_PORT", "FAUST_LOOP", "DJANGO_SETTINGS_MODULE"}
    kafka.publish(plan_of(), partitions=1)
    node = kafka.start_node(env=dict.fromkeys(names, "tcp://127.0.0.1:1") | {"APP_VERSION": "2"})
    kafka.produce(arrivals([0]))
    assert decided(kafka, 1) == ["a0"]
    assert kafka.admin.describe_consumer_groups([kafka.prefix])[kafka.prefix].result().members
    assert "warning" not in node.output


def test_when_every_broker_address_changes_a_node_bootstraps_again(kafka, broker):
    stable, old, new = free_ports(3)
    with (
        closing(Proxy(stable, broker.port, advertised=old)) as bootstrap,
        closing(Proxy(old, broker.port, advertised=old)) as before,
        closing(Proxy(new, broker.port, advertised=new)),
    ):
        kafka.publish(plan_of(), partitions=1)
        kafka.options[1] = bootstrap.address
        node = kafka.start_node()
        before.close()
        node.wait_until(lambda: not node.ready, "missing its broker")
        bootstrap.advertised = new
        node.wait_until_ready()
        kafka.produce(arrivals([0]))
        assert decided(kafka, 1) == ["a0"]


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """A broker with short logins and short transactions, and the options that log in to it."""
    public, controller, login = free_ports(3)
    ports = {"PLAINTEXT": public, "CONTROLLER": controller, "SASL_PLAINTEXT": login}
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    properties = {
        "listeners": ",".join(f"{name}://{HOST}:{port}" for name, port in ports.items()),
        "listener.security.protocol.map": (
            "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT"
        ),
        "controller.quorum.voters": f"1@{HOST}:{controller}",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": f'{module} required user_u="p";',
        "connections.max.reauth.ms": 4000,
        "transaction.max.timeout.ms": 30_000,
    }
    folder = tmp_path_factory.mktemp("strict")
    with Broker(folder, public, properties=properties, quick=True) as broker:
        yield broker, f"{HOST}:{login}"


@pytest.mark.soak
def test_connections_max_reauth_ms_costs_no_restore(strict, tmp_path):
    broker, login = strict
    with Kafka(broker.address, "reauth", tmp_path) as kafka, Load(kafka) as load:
        kafka.options[1] = login
        options = ("--sasl-mechanism", "PLAIN", "--sasl-username", "u")
        node = kafka.start_node(*options, env={"MATCHER_SASL_PASSWORD": "p"})
        # The load sends 200 arrivals a second at the most, so this outlasts three logins.
        before = len(load.sent)
        wait_for(lambda: len(load.sent) > before + 2500, "the logins to expire")
        kafka.options[1] = broker.address
        load.assert_nothing_lost_doubled_or_overfilled()
        assert (metric(node, "recoveries_total"), metric(node, "rebalances_total")) == (0, 1)


@pytest.mark.soak
def test_a_lower_transaction_max_timeout_ms_is_adapted_to(strict, tmp_path):
    with Kafka(strict[0].address, "timeout", tmp_path) as kafka:
        kafka.publish(plan_of(), partitions=1)
        node = kafka.start_node()
        kafka.produce(arrivals([0]))
        assert decided(kafka, 1) == ["a0"]
        assert "Starting over" not in node.output


@pytest.mark.soak
@pytest.mark.parametrize("log", ["transaction.state.log", "offsets.topic"])
def test_one_broker_with_the_default_replication_of_its_own_logs_names_the_fix(tmp_path, log):
    setting = f"{log}.replication.factor"
    with (
        cluster(tmp_path, 1, properties={setting: 3}) as (broker,),
        Kafka(broker.address, "lone", tmp_path) as kafka,
    ):
        node = kafka.start_node("--partitions", 1, ready=False)
        node.wait_for_output("no progress")
        assert setting in node.output.partition("no progress")[2]
        assert setting in node.get("/readyz")[1]


def replicas(kafka):
    topic = kafka.admin.list_topics(timeout=30).topics[kafka.topic("state")]
    return len(topic.partitions[0].replicas), int(kafka.setting("state", "min.insync.replicas"))


def one_down(brokers, folder):
    kafka = Kafka(addresses(brokers[:2]), "down", folder)
    wait_for(lambda: len(kafka.admin.list_topics(timeout=30).brokers) == 3, "all to register")
    brokers[2].stop()
    wait_for(lambda: len(kafka.admin.list_topics(timeout=30).brokers) == 2, "one to be missed")
    return kafka


@pytest.mark.soak
def test_topics_made_while_a_broker_is_down_get_all_their_replicas(tmp_path):
    with cluster(tmp_path) as brokers, one_down(brokers, tmp_path) as kafka:
        kafka.create_topics()
        assert replicas(kafka) == (3, 2)


@pytest.mark.soak
def test_topics_made_while_a_broker_is_down_get_fewer_replicas_only_if_asked(tmp_path):
    own = {"default.replication.factor": 3, "min.insync.replicas": 2}
    with cluster(tmp_path, 3, VERSIONS[0], own) as brokers, one_down(brokers, tmp_path) as kafka:
        with pytest.raises(TopicError, match=r"only 2 of .* ask for less with --replication"):
            kafka.create_topics()
        kafka.connection.run(ensure_topics(kafka.connection, 2, 2))
        assert replicas(kafka) == (2, 2)


@pytest.mark.soak
@pytest.mark.parametrize("version", VERSIONS[:-1])
def test_each_older_kafka_version_serves_exactly_once_through_a_takeover(tmp_path, version):
    with (
        cluster(tmp_path, 1, version) as (broker,),
        Kafka(broker.address, "old", tmp_path) as kafka,
        Load(kafka) as load,
    ):
        first = kafka.start_node(*QUICK)
        load.wait_until_served()
        first.kill()
        kafka.start_node(*QUICK)
        load.assert_nothing_lost_doubled_or_overfilled()
