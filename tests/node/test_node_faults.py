"""Nodes and brokers that die, freeze, come and go, always under load."""

import signal

import pytest

from matcher.broker.embedded import HOST, Broker, free_ports
from tests.clusters import addresses, cluster
from tests.node.nodes import (
    QUICK,
    Load,
    arrivals,
    in_process,
    metric,
    plan_of,
    stored,
    wait_for_metric,
    with_fault,
)
from tests.node.proxy import END_TXN, PRODUCE, Proxy
from tests.real_kafka import Kafka, wait_for

STEPS = ("add_partitions", "add_group", "produce", "send_offset", "commit", "restore")


def test_kill_9_at_each_step_of_the_commit_and_during_restore_changes_nothing(kafka):
    with Load(kafka) as load:
        for step in STEPS:
            node = kafka.start_node(*QUICK, launcher=with_fault("kill", step), ready=False)
            assert node.child.wait(120) == -signal.SIGKILL, node.output
        kafka.start_node(*QUICK)
        load.assert_nothing_lost_doubled_or_overfilled()


@pytest.mark.soak
def test_nodes_may_join_and_leave_quickly_and_outnumber_the_partitions(kafka):
    with Load(kafka) as load:
        nodes = [kafka.start_node(ready=False) for _ in range(3)]
        for node in nodes:
            node.wait_until_ready()
        wait_for(lambda: sorted(metric(n, "partitions") for n in nodes) == [0, 1, 1], "a spare")
        load.wait_until_served()
        late = kafka.start_node(ready=False)
        assert nodes[0].stop() == 0
        late.wait_for_output("has the partitions")
        nodes[1].send_signal(signal.SIGTERM)
        assert late.stop(signal.SIGINT) == 0
        assert nodes[1].child.wait(60) == 0
        load.assert_nothing_lost_doubled_or_overfilled()
        assert not any("Traceback" in node.output for node in [*nodes, late])


def test_sigterm_finishes_the_batch_leaves_the_group_and_exits_0(kafka):
    with Load(kafka) as load:
        # Had it stayed in the group, its successor would have to wait out this session.
        first = kafka.start_node("--session-timeout", 600)
        load.wait_until_served()
        assert first.stop() == 0
        assert (
            kafka.admin.describe_consumer_groups([kafka.prefix])[kafka.prefix].result().members
            == []
        )
        kafka.start_node()
        load.assert_nothing_lost_doubled_or_overfilled()


def test_a_node_frozen_past_its_session_commits_nothing_stale_and_fences_nobody(kafka):
    with Load(kafka) as load:
        frozen = kafka.start_node(*QUICK, launcher=with_fault("freeze", "produce"), ready=False)
        frozen.wait_for_output("planted")
        heir = kafka.start_node(*QUICK)
        wait_for_metric(heir, "partitions", 2)
        load.wait_until_served()
        frozen.send_signal(signal.SIGCONT)
        for node in (frozen, heir):
            wait_for_metric(node, "partitions", 1)
            node.wait_until_ready()
        load.assert_nothing_lost_doubled_or_overfilled()
        # The heir may learn by a fence that it handed one partition back, and by no other.
        assert metric(heir, "recoveries_total") <= 1


@pytest.mark.soak
def test_kill_9_with_a_backlog_in_the_pipeline_gives_the_engines_own_decisions(kafka):
    plan, events = kafka.publish(plan_of(capacity=900), partitions=1), arrivals(range(60_000))
    kafka.produce(events)
    node = kafka.start_node(*QUICK, launcher=with_fault("kill", "produce"), ready=False)
    assert node.child.wait(120) == -signal.SIGKILL, node.output
    assert stored(kafka).checkpoint.offset < len(events)
    node = kafka.start_node(*QUICK)
    wait_for(lambda: stored(kafka).checkpoint.offset == len(events), "the backlog to be served")
    assert kafka.read() == in_process(plan, events)
    kafka.assert_clean_audit()


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    """A broker of our own, which every client reaches through a proxy."""
    public, private = free_ports(2)
    properties = {"advertised.listeners": f"PLAINTEXT://{HOST}:{public}"}
    broker = Broker(tmp_path_factory.mktemp("own"), private, properties=properties, quick=True)
    proxy = Proxy(public, private)
    broker.start()
    yield broker, proxy, f"{HOST}:{public}"
    broker.kill()
    proxy.close()


def test_a_commit_whose_reply_is_lost_counts_once(proxied, tmp_path):
    _, proxy, address = proxied
    with Kafka(address, "lost", tmp_path) as kafka, Load(kafka) as load:
        node = kafka.start_node()
        for count, request in enumerate([END_TXN, PRODUCE, END_TXN], 1):
            load.wait_until_served()
            proxy.lose_reply(request)
            wait_for_metric(node, "recoveries_total", count)
        load.assert_nothing_lost_doubled_or_overfilled()
        assert proxy.lost == 3


@pytest.mark.soak
def test_a_node_outlasts_a_killed_broker_and_is_not_ready_meanwhile(proxied, tmp_path):
    broker, _, address = proxied
    with Kafka(address, "killed", tmp_path) as kafka, Load(kafka) as load:
        node, leaving = kafka.start_node(ready=False), kafka.start_node()
        wait_for_metric(node, "partitions", 1)
        load.wait_until_served()
        broker.kill()
        assert leaving.stop() == 0
        node.wait_until(lambda: node.get("/readyz")[0] == 503, "saying that it is not ready")
        assert node.get("/healthz")[0] == 200
        broker.start()
        node.wait_until_ready()
        load.assert_nothing_lost_doubled_or_overfilled()
        assert "Traceback" not in node.output + leaving.output


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_nodes_outlast_the_leader_killed_in_a_cluster_of_three(tmp_path):
    with cluster(tmp_path) as brokers:
        address = addresses(brokers)
        with Kafka(address, "three", tmp_path) as kafka, Load(kafka) as load:
            nodes = [kafka.start_node() for _ in range(2)]
            for name in ("events", "state", "assignments"):
                load.wait_until_served()

                def partition(topic=kafka.topic(name)):  # noqa: B008
                    return kafka.admin.list_topics(timeout=30).topics[topic].partitions[0]

                leader = brokers[partition().leader - 1]
                leader.kill()
                load.wait_until_served()
                leader.start()
                wait_for(lambda: len(partition().isrs) == 3, "the replica to catch up")
            load.assert_nothing_lost_doubled_or_overfilled()
            assert all(node.wait_until_ready() for node in nodes)
