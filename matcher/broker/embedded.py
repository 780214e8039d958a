"""The embedded broker: Apache Kafka itself, on loopback, on a Java runtime that pip installed."""

import fcntl
import os
import socket
import struct
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from matcher.broker.children import Child, end, spawn
from matcher.broker.java import KAFKA_VERSION, runtime
from matcher.broker.token_check import KEYS_URL, TokenCheck
from matcher.errors import InputError, MatcherError

HOST = "127.0.0.1"
CLUSTER_ID = "Z2lnLW1hdGNoZXItLS0tLQ"
START_SECONDS = 120

_JVM_FLAGS = (
    "-Xms256m",
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
)
_QUICK_JVM_FLAGS = ("-XX:TieredStopAtLevel=1",)
_PROPERTIES = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "num.partitions": 6,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    # A broker that was killed may register again only once its old session has run out.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
}
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 0, -1)


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _free_port(*taken: int) -> int:
    return next(port for port in free_ports(len(taken) + 1) if port not in taken)


class Broker:
    """One KRaft node. It may be stopped or killed, and started again on the same `data`.

    `properties` override Kafka's settings, and `format_arguments` go to its storage tool.
    `quick` trades peak speed for a faster start and less time spent compiling. With `tokens`,
    `port` asks for one, and the broker talks to itself on `open_port`, which does not.
    """

    def __init__(
        self,
        data: Path,
        port: int | None = None,
        *,
        properties: Mapping[str, object] | None = None,
        format_arguments: Sequence[str] = (),
        quick: bool = False,
        version: str = KAFKA_VERSION,
        tokens: TokenCheck | None = None,
    ) -> None:
        self.data = data.absolute()
        self.port = port or free_ports(1)[0]
        self.open_port = _free_port(self.port) if tokens else self.port
        self.address = f"{HOST}:{self.port}"
        self.log = self.data / "broker.log"
        self.process: Child | None = None
        self._version, self._properties = version, properties or {}
        self._format_arguments = format_arguments
        self._flags = _JVM_FLAGS + (_QUICK_JVM_FLAGS if quick else ())
        self._tokens = tokens
        self._token_settings: dict[str, str] = {}
        self._held = ExitStack()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        try:
            self.launch()
            self.wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def launch(self) -> None:
        """Start without waiting, as the members of a cluster must."""
        self._check_port()
        runtime(self._version)
        settings = self._take_folder()
        if not (self.data / "logs" / "meta.properties").exists():
            arguments = ("format", "-t", CLUSTER_ID, "-c", str(settings), *self._format_arguments)
            self.process = self._java("kafka.tools.StorageTool", *arguments)
            if self.process.wait() != 0:
                raise self.failure("could not format its folder")
        self.process = self._java("kafka.Kafka", settings)

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not _answers(self.port):
            if self.process is None or self.process.poll() is not None:
                raise self.failure("stopped while starting")
            if time.monotonic() > deadline:
                raise self.failure(f"did not start within {START_SECONDS} s")
            time.sleep(0.05)

    def stop(self, patience: float = 10) -> None:
        if self.process is not None:
            end(self.process, patience)
        self._held.close()

    def kill(self) -> None:
        self.stop(patience=0)

    def failure(self, what: str) -> MatcherError:
        return MatcherError(f"The embedded broker {what}. Its log is {self.log}.")

    def _check_port(self) -> None:
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise MatcherError(
                f"Port {self.port} cannot be used ({cause}). Choose another with --port."
            ) from None

    def _take_folder(self) -> Path:
        """Lock the data folder, and write this start's settings into it."""
        settings = self.data / "embedded.properties"
        try:
            self.data.mkdir(parents=True, exist_ok=True)
            if not settings.exists() and (self.data / "logs").exists():
                raise InputError(f"{self.data} has other logs in it. Give --data an empty folder.")
            self._held.close()
            file = self._held.enter_context(settings.open("a", encoding="ascii"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if self._tokens:
                self._token_settings = self._held.enter_context(self._tokens.settings())
            file.truncate(0)
            file.writelines(f"{k}={_escaped(str(v))}\n" for k, v in self._settings().items())
            file.flush()
        except BlockingIOError:
            raise MatcherError(
                f"Another broker is using {self.data}. Stop it, or choose another --data."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.data} cannot hold the data ({error.strerror}). Choose another --data."
            ) from None
        return settings

    def _settings(self) -> dict[str, object]:
        if "," in str(self.data):
            raise InputError(f"Kafka splits {self.data} at the comma. Choose another --data.")
        controller = _free_port(self.port, self.open_port)
        listeners = f"PLAINTEXT://{HOST}:{self.open_port},CONTROLLER://{HOST}:{controller}"
        return {
            **_PROPERTIES,
            "node.id": 1,
            "log.dirs": self.data / "logs",
            "listeners": listeners + (f",SASL_PLAINTEXT://{self.address}" if self._tokens else ""),
            "controller.quorum.voters": f"1@{HOST}:{controller}",
            **self._token_settings,
            **self._properties,
        }

    def _java(self, *arguments: str | Path) -> Child:
        java, class_path = runtime(self._version)
        # Java decodes paths by the locale, and containers often have none.
        env = {**os.environ, "LC_ALL": "C.UTF-8"}
        flags = list(self._flags)
        if keys := self._token_settings.get(KEYS_URL):
            flags.append(f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}")
        return spawn([java, *flags, "-cp", class_path, *arguments], self.log, env)


def _escaped(value: str) -> str:
    """A value as a Java properties file spells it."""
    units = struct.iter_unpack(">H", value.encode("utf-16-be", "surrogatepass"))
    return "".join(chr(u) if 32 <= u < 127 and chr(u) != "\\" else f"\\u{u:04x}" for (u,) in units)


def _answers(port: int) -> bool:
    try:
        with socket.create_connection((HOST, port), timeout=1) as connection:
            connection.sendall(_API_VERSIONS_REQUEST)
            return bool(connection.recv(4))
    except OSError:
        return False
