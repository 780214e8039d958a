"""Clusters of any supported Kafka, and the quotas that managed ones have."""

import socket
import struct
import time
from contextlib import ExitStack, contextmanager

from matcher.broker.children import end, spawn
from matcher.broker.embedded import HOST, Broker, free_ports
from matcher.broker.java import KAFKA_VERSION, runtime

VERSIONS = ("2.8.2", "3.9.1", KAFKA_VERSION)
_ZOOKEEPER_SESSION = 6
_ALTER_CLIENT_QUOTAS = 49


@contextmanager
def cluster(folder, size=3, version=KAFKA_VERSION, properties=None):
    """Brokers that form one cluster, started."""
    ports = free_ports(2 * size)
    public, private = ports[:size], ports[size:]
    shared = {
        "offsets.topic.replication.factor": size,
        "transaction.state.log.replication.factor": size,
        "transaction.state.log.min.isr": size // 2 + 1,
    }
    with ExitStack() as ending:
        if old := version.startswith("2."):  # its KRaft has no transactions
            ending.callback(end, _zookeeper(folder, private[0], version))
            shared["zookeeper.connect"] = f"{HOST}:{private[0]}"
        else:
            voters = (f"{n}@{HOST}:{port}" for n, port in enumerate(private, 1))
            shared["controller.quorum.voters"] = ",".join(voters)
        brokers = []
        for n, port in enumerate(public, 1):
            controller = "" if old else f",CONTROLLER://{HOST}:{private[n - 1]}"
            own = {"node.id": n, "listeners": f"PLAINTEXT://{HOST}:{port}{controller}"}
            broker = (_ZooKeeperBroker if old else Broker)(
                folder / f"broker-{n}",
                port,
                properties=shared | own | (properties or {}),
                quick=True,
                version=version,
            )
            ending.callback(broker.kill)
            broker.launch()
            brokers.append(broker)
        for broker in brokers:
            broker.wait_until_ready()
        yield brokers


def addresses(brokers):
    return ",".join(broker.address for broker in brokers)


@contextmanager
def quota(broker, **rates):
    """Limit the product's clients, and no others. librdkafka has no call for this."""
    _alter_quotas(broker, rates, remove=False)
    try:
        yield
    finally:
        _alter_quotas(broker, rates, remove=True)


def _alter_quotas(broker, rates, remove):
    def text(value):
        return len(value).to_bytes(2) + value.encode()

    request = struct.pack(">hhihii", _ALTER_CLIENT_QUOTAS, 0, 0, -1, 1, 1)
    request += text("client-id") + text("gig-matcher") + len(rates).to_bytes(4)
    request += b"".join(text(key) + struct.pack(">d?", rate, remove) for key, rate in rates.items())
    with socket.create_connection((HOST, broker.port), timeout=60) as connection:
        connection.sendall((len(request) + 1).to_bytes(4) + request + b"\0")
        with connection.makefile("rb") as stream:
            reply = stream.read(int.from_bytes(stream.read(4)))
    assert reply[12:14] == b"\0\0", reply


def _zookeeper(folder, port, version):
    folder.mkdir(parents=True, exist_ok=True)
    settings = folder / "zookeeper.properties"
    settings.write_text(
        f"dataDir={folder / 'zookeeper'}\nclientPortAddress={HOST}\nclientPort={port}\n"
        "tickTime=500\nadmin.enableServer=false\n"
    )
    java, class_path = runtime(version)
    flags = ["-Xmx256m", "-XX:TieredStopAtLevel=1", "-Dzookeeper.jmx.log4j.disable=true"]
    main = "org.apache.zookeeper.server.ZooKeeperServerMain"
    return spawn([java, *flags, "-cp", class_path, main, settings], folder / "zookeeper.log")


class _ZooKeeperBroker(Broker):
    def launch(self):
        if self.process:
            # A broker exits if its last registration is still there.
            time.sleep(_ZOOKEEPER_SESSION + 1)
        self.process = self._java("kafka.Kafka", self._take_folder())

    def _settings(self):
        kraft = ("process.roles", "controller.", "node.id", "broker.")
        settings = super()._settings()
        return {key: value for key, value in settings.items() if not key.startswith(kraft)} | {
            "broker.id": settings["node.id"],
            "zookeeper.session.timeout.ms": _ZOOKEEPER_SESSION * 1000,
            "zookeeper.connection.timeout.ms": 60_000,
        }
