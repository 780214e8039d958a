"""How to reach Kafka, the clients that do, and their failures in plain words."""

import asyncio
import logging
import re
import socket
import ssl
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.protocol.metadata import MetadataRequest

from matcher.errors import InputError, MatcherError, printable, quoted
from matcher.kafka.channel import Channel
from matcher.kafka.client import Client
from matcher.kafka.security import OAUTHBEARER, Login
from matcher.kafka.tokens import TokenError, TokenRefused, Tokens

REQUEST_SECONDS = 10
_PROBE_SECONDS = 6
_STARTING_SECONDS = 2
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|(?:[\w-]{1,63}\.?)++)(?::(\d{1,5}))?", re.ASCII)
_PREFIX = re.compile(r"[A-Za-z0-9._-]{1,200}")

Result = TypeVar("Result")

# At DEBUG, aiokafka logs every request, including the one that carries the password.
logging.getLogger("aiokafka.conn").addFilter(lambda record: record.levelno > logging.DEBUG)
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


class BrokerError(MatcherError):
    """Kafka cannot be reached, or refused a request. Trying again later may work."""


@dataclass(frozen=True)
class Connection:
    """Where Kafka is, how to log in, and which topics are ours."""

    broker: str
    prefix: str = "matcher"
    tls: ssl.SSLContext | None = None
    login: Login | Tokens | None = None

    def __post_init__(self) -> None:
        for address in self.servers:
            found = _ADDRESS.fullmatch(address)
            if not found or not 0 < int(found[2] or 9092) < 65536:
                raise InputError(f"--broker is {quoted(self.broker)}. Write HOST:PORT.")
        if not _PREFIX.fullmatch(self.prefix):
            raise InputError(
                f"--prefix is {quoted(self.prefix)}. Use up to 200 letters, digits, dots, "
                "dashes and underscores."
            )

    @property
    def servers(self) -> list[str]:
        return [address.strip() for address in self.broker.split(",")]

    def security(self) -> dict[str, Any]:
        """The security arguments that every aiokafka client takes."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        if self.login is None:
            return {"security_protocol": transport, "ssl_context": self.tls}
        sasl = {"security_protocol": f"SASL_{transport}", "ssl_context": self.tls}
        if isinstance(self.login, Tokens):
            return sasl | {"sasl_mechanism": OAUTHBEARER, "sasl_oauth_token_provider": self.login}
        return sasl | {
            "sasl_mechanism": self.login.mechanism,
            "sasl_plain_username": self.login.username,
            "sasl_plain_password": self.login.password,
        }

    def settings(self) -> dict[str, Any]:
        """All the arguments that every aiokafka client takes."""
        return {
            "bootstrap_servers": self.servers,
            "client_id": "gig-matcher",
            "request_timeout_ms": REQUEST_SECONDS * 1000,
            **self.security(),
        }

    def producer(self, **overrides: Any) -> AIOKafkaProducer:
        producer = AIOKafkaProducer(**{**self.settings(), "enable_idempotence": True, **overrides})
        Client.install(producer.client)
        return producer

    def consumer(self, **overrides: Any) -> AIOKafkaConsumer:
        """Reads committed records, from the earliest, in no group."""
        defaults = {
            "isolation_level": "read_committed",
            "auto_offset_reset": "earliest",
            "enable_auto_commit": False,
            # Requests for offsets queue behind a waiting fetch on the same socket.
            "fetch_max_wait_ms": 100,
        }
        consumer = AIOKafkaConsumer(**{**self.settings(), **defaults, **overrides})
        Client.install(consumer._client)
        return consumer

    def admin(self) -> AIOKafkaAdminClient:
        admin = AIOKafkaAdminClient(**self.settings())
        Client.install(admin._client)
        return admin

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Run a command's work on a new event loop. Kafka's failures become a BrokerError."""

        async def checked() -> Result:
            await self.check()
            try:
                return await work
            except (errors.KafkaError, TimeoutError) as error:
                raise self.explain(error) from error

        try:
            return asyncio.run(checked())
        finally:
            with suppress(RuntimeError):
                work.close()

    async def check(self) -> None:
        """Raise a BrokerError that names the cause, unless some broker lets us in."""
        if isinstance(self.login, Tokens):
            try:
                await self.login.current()
            except TokenError as error:
                raise BrokerError(str(error)) from None
        probes = [asyncio.create_task(self._probe(h, p)) for h, p, _ in collect_hosts(self.servers)]
        failures = []
        try:
            for probe in asyncio.as_completed(probes):
                if (failure := await probe) is None:
                    return
                failures.append(failure)
        finally:
            for probe in probes:
                probe.cancel()
        cause = why_unreachable(failures[0], self.security().get("sasl_plain_username"))
        cause = cause or "cannot be reached. Correct --broker, or start one with `matcher broker`."
        raise BrokerError(f"Kafka at {self.broker} {cause}")

    def explain(self, error: BaseException) -> BrokerError:
        """A failure of a client that had connected."""
        detail = printable(str(error))[:200]
        if "Authorization" in type(error).__name__:
            problem = f"denied access ({detail}). Grant the ACLs in docs/security.md."
        elif isinstance(self.login, Tokens) and self.login.failure:
            problem = why_unreachable(self.login.failure, None) or ""
        elif isinstance(error, TimeoutError) or getattr(error, "retriable", False):
            problem = "stopped answering. Check the brokers and the addresses that they advertise."
        else:
            problem = f"refused a request ({detail}). See the broker's log."
        return BrokerError(f"Kafka at {self.broker} {problem}")

    async def _probe(self, host: str, port: int) -> Exception | None:
        # aiokafka's own bootstrap hides why it failed.
        patient_until = asyncio.get_running_loop().time() + _STARTING_SECONDS
        while True:
            try:
                async with asyncio.timeout(_PROBE_SECONDS):
                    link = Channel(host, port, **self.security())
                    await link.connect()
                    try:
                        await link.send(MetadataRequest([]))
                    finally:
                        link.close()
                return None
            except ConnectionRefusedError as error:
                if asyncio.get_running_loop().time() > patient_until:
                    return error
                await asyncio.sleep(0.2)
            except (OSError, errors.KafkaError, ValueError) as error:
                return error


def why_unreachable(error: Exception, user: str | None) -> str | None:
    """What follows a broker's address in a sentence, if the failure to connect tells anything."""
    match error:
        case TokenRefused():
            return str(error)
        case TokenError():
            return f"needs a new token. {error}"
        case ssl.SSLCertVerificationError():
            return (
                f"has a certificate that is not trusted ({error.verify_message}). "
                "Give its authority with --tls-ca, and use the name that it was issued to."
            )
        case socket.gaierror():
            return "cannot be found: the host name is unknown. Correct --broker."
        case errors.UnsupportedSaslMechanismError() | errors.IllegalSaslStateError():
            return "does not offer that SASL mechanism on this port. Correct --sasl-mechanism."
        case errors.BrokerResponseError() if user:
            return f"refused the login of {quoted(user)}. Check the user name and the password."
        case TimeoutError():
            return "does not answer. Check the address, and whether that port needs --tls."
        case ssl.SSLError() | ConnectionResetError() | errors.KafkaError() | ValueError():
            return (
                "closed the connection. Check that the port is Kafka's, and that --tls, "
                "--tls-cert and --sasl-mechanism are as it expects."
            )
    return None


@asynccontextmanager
async def started(client: Any) -> AsyncIterator[Any]:
    """Use an aiokafka client. Unlike its own `async with`, this cannot hang or leak."""
    try:
        async with asyncio.timeout(REQUEST_SECONDS):
            await client.start()
        yield client
    finally:
        await close(client)


async def close(client: Any) -> None:
    """Stop a client without waiting for a broker that is gone. Await what you sent first."""
    if isinstance(client, AIOKafkaAdminClient):
        await client.close()
        return
    stopping = asyncio.ensure_future(client.stop())
    await asyncio.wait([stopping], timeout=1)
    if not stopping.done():
        # An idempotent producer retries for ever, and stop() waits for it.
        stopping.cancel()
        if isinstance(client, AIOKafkaProducer):
            client._sender.sender_task.cancel()
            await client.client.close()
    elif not stopping.cancelled():
        stopping.exception()
