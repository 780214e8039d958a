import signal
import socket

import psutil
import pytest

from matcher.broker.embedded import HOST, Broker, free_ports
from matcher.errors import InputError, MatcherError
from tests.processes import BIN, Process, run, wait_until_gone
from tests.real_kafka import Kafka


@pytest.mark.soak
def test_the_broker_dies_with_its_parent_and_restarts_on_its_data(tmp_path):
    (port,) = free_ports(1)
    command = [BIN / "matcher", "broker", "--port", port, "--data", tmp_path / "dätä \\ 1"]
    with Kafka(f"{HOST}:{port}", "kept", tmp_path) as kafka:
        for number, ending in enumerate([signal.SIGKILL, signal.SIGTERM]):
            broker = Process(command, tmp_path / f"{number}.log", {"JAVA_HOME": "", "PATH": ""})
            kafka.processes.append(broker)
            broker.wait_for_output(f"Kafka is ready at {kafka.address}")
            kafka.create_topics(1)
            kafka.produce([{"start": number}])
            assert kafka.read("events") == [{"start": start} for start in range(number + 1)]
            children = broker.descendants()
            sockets = [link for child in children for link in child.net_connections()]
            assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {HOST}
            code = broker.stop(ending)
            wait_until_gone(children)
    assert code == 0


def test_a_port_that_is_taken_gives_one_line(tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        result = run("broker", "--port", taken.getsockname()[1], "--data", tmp_path)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "already in use" in line


def test_two_brokers_cannot_share_a_folder(broker):
    settings = (broker.data / "embedded.properties").read_text()
    with pytest.raises(MatcherError, match="Another broker is using"):
        Broker(broker.data).start()
    assert (broker.data / "embedded.properties").read_text() == settings


def test_a_folder_with_someone_elses_logs_is_left_alone(tmp_path):
    (tmp_path / "logs").mkdir()
    with pytest.raises(InputError, match="empty folder"):
        Broker(tmp_path).start()
    assert [path.name for path in tmp_path.rglob("*")] == ["logs"]


def test_a_fetch_that_fails_says_so_and_leaves_no_half_filled_cache(tmp_path):
    nobody = f"http://{HOST}:{free_ports(1)[0]}"
    offline = {"XDG_CACHE_HOME": str(tmp_path), "https_proxy": nobody, "no_proxy": ""}
    result = run("broker", "--port", free_ports(1)[0], "--data", tmp_path / "data", env=offline)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "jars could not be fetched" in line
    assert [path.name for path in tmp_path.rglob("*")] == ["gig-matcher"]
