"""One connection to one broker: aiokafka's, mended where it misses what the broker says."""

import math
import re
import time
from typing import Any

from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection

from matcher.kafka.tokens import Token, TokenError, TokenRefused, Tokens

_RENEW_AT = 0.75  # of a login's lifetime


class Channel(AIOKafkaConnection):  # type: ignore[misc]
    """It heeds throttling and the lifetime of its login, and notices a refused token."""

    renew_at = expires_at = math.inf
    muted_until = 0.0

    def retire(self) -> None:
        """Close once the requests under way have their replies."""
        self._on_close_cb = None
        if waiting := [future for _, _, future in self._requests if not future.done()]:
            waiting[-1].add_done_callback(lambda _: self._loop.call_soon(self.retire))
        else:
            self.close()

    def postpone_renewal(self) -> bool:
        """After a new login failed: whether this one has enough time left to go on with."""
        left = self.expires_at - (now := time.monotonic())
        self.renew_at = now + min(left / 2, 5)
        return bool(left > 0.5 and self.connected())

    def authenticator_oauth(self) -> "_BearerExchange":
        return self._exchange

    async def _do_sasl_handshake(self) -> None:
        tokens: Tokens | None = self._sasl_oauth_token_provider
        if tokens is None:
            return await super()._do_sasl_handshake()  # type: ignore[no-any-return]
        try:
            await self._present(await tokens.current(), tokens.extensions())
        except TokenError as error:
            tokens.failure = error
            if isinstance(error, TokenRefused):
                tokens.refused()
            raise
        tokens.failure = None
        return None

    async def _present(self, token: Token, extensions: dict[str, str]) -> None:
        self._exchange = _BearerExchange(token, extensions)
        try:
            await super()._do_sasl_handshake()
        except errors.SaslAuthenticationFailed:
            raise token.refusal("authentication failed") from None
        # Within its allowance for clock skew, Kafka lets an expired token in, for no time at all.
        if token.expired and self.expires_at == math.inf:
            raise token.refusal("expired")

    def _handle_frame(self, frame: bytes) -> None:
        waiting = self._requests[0][2]
        if waiting.done():
            return super()._handle_frame(frame)  # type: ignore[no-any-return]
        super()._handle_frame(frame)
        reply, now = None if waiting.exception() else waiting.result(), time.monotonic()
        if (throttle := getattr(reply, "throttle_time_ms", 0)) > 0:
            self.muted_until = now + throttle / 1000
        if (lifetime := getattr(reply, "session_lifetime_ms", 0) / 1000) > 0:
            self.renew_at, self.expires_at = now + _RENEW_AT * lifetime, now + lifetime
        return None


class _BearerExchange:
    """RFC 7628. A refusal comes as a challenge without an error code, which aiokafka ignores."""

    def __init__(self, token: Token, extensions: dict[str, str]) -> None:
        self._token, self._extensions = token, extensions

    async def step(self, challenge: bytes | None) -> Any:
        if challenge is None:
            pairs = {"auth": f"Bearer {self._token.text}", **self._extensions}
            fields = "".join(f"{name}={value}\x01" for name, value in pairs.items())
            return f"n,,\x01{fields}\x01".encode(), True
        if challenge:
            status = re.search(rb'"status"\s*:\s*"([a-z_]{1,30})"', challenge)
            raise self._token.refusal(status[1].decode() if status else "no reason given")
        return None
