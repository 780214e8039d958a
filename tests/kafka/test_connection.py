import socket

import pytest

from matcher.broker.embedded import HOST, free_ports
from matcher.errors import InputError
from matcher.kafka.connection import BrokerError, Connection
from tests.real_kafka import Kafka, run


@pytest.mark.parametrize(
    "address", ["", "kafka://a:1", "a:port", "a:0", "a:65536", "a:1,", "[::1", "a b:1", "a..b:1"]
)
def test_an_address_that_is_not_host_and_port_is_bad_input(address):
    with pytest.raises(InputError, match="Write HOST:PORT"):
        Connection(address)


def test_addresses_may_be_names_or_ipv6_with_or_without_a_port():
    assert Connection("a-1.b_c:1, [::1]:2,c").servers == ["a-1.b_c:1", "[::1]:2", "c"]


@pytest.mark.parametrize("prefix", ["", "a b", "a/b", "é", "x" * 201])
def test_a_prefix_that_kafka_would_refuse_is_bad_input(prefix):
    with pytest.raises(InputError, match="--prefix"):
        Connection("localhost:9092", prefix)


def test_a_command_without_a_broker_says_how_to_give_one():
    result = run("status")
    assert result.returncode == 2
    assert "MATCHER_BROKER" in result.stderr


def test_with_the_broker_down_every_command_ends_with_one_line(tmp_path):
    commands = ["watch", "status", "audit", "retire m", "replan m --follow", "plan example:jobs"]
    with Kafka(f"{HOST}:{free_ports(1)[0]}", "down", tmp_path) as kafka:
        started = [kafka.start(*command.split()) for command in commands]
        started.append(kafka.start("sample", "example:jobs", program="matcher-produce"))
        for process in started:
            assert process.child.wait(120) == 1
            (line,) = process.output.splitlines()
            assert line.startswith(f"Kafka at {kafka.address} cannot be reached.")


def test_a_port_that_never_answers_is_given_up_on():
    with socket.create_server((HOST, 0)) as silent:
        connection = Connection(f"{HOST}:{silent.getsockname()[1]}")
        with pytest.raises(BrokerError, match="does not answer"):
            connection.run(connection.check())


def test_one_live_broker_in_the_list_is_enough(kafka):
    kafka.connection = Connection(f"{HOST}:{free_ports(1)[0]},{kafka.address}", kafka.prefix)
    assert kafka.create_topics(1).partitions == kafka.partitions()
