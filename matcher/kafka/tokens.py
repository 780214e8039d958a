"""OAuth bearer tokens: one at a time for all of a process's connections, renewed in good time."""

import asyncio
import base64
import json
import logging
import math
import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from matcher.errors import quoted

FETCH_SECONDS = 8
_GRACE_SECONDS = 0.5  # for a new token to come, while the old one would still do
_PAUSE_SECONDS = 1  # after a failure, before the source is asked again
_POLL_SECONDS = 0.005
_TOKEN = re.compile(r"[!-~]+")

log = logging.getLogger("matcher.tokens")
log.setLevel(logging.WARNING)


class TokenError(errors.KafkaError):  # type: ignore[misc]
    """No token can be had. Clients treat that as a broker that cannot be reached."""

    def __str__(self) -> str:
        return str(self.args[0])


class TokenRefused(TokenError):
    """The text follows the broker's address in a sentence."""


@dataclass(frozen=True)
class Token:
    text: str = field(repr=False)
    expires: float | None
    """In seconds since 1970, if it is known."""

    @classmethod
    def of(cls, text: object, source: str, expires: float | None = None) -> "Token":
        if not isinstance(text, str) or not _TOKEN.fullmatch(text := text.strip()):
            raise TokenError(f"{source} gave no token. Give it as one word, without `Bearer`.")
        if expires is None and type(claimed := _claims(text).get("exp")) in (int, float):
            expires = claimed
        return cls(text, expires)

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires <= time.time()

    def refusal(self, reason: str) -> TokenRefused:
        """Names the claims that a broker checks. They are no secret without the signature."""
        if self.expired:
            return TokenRefused(
                "refused the token, which has expired. Check what renews it, and the clock."
            )
        claims = _claims(self.text)
        shown = [f"{name} {quoted(claims[name])}" for name in ("iss", "aud") if name in claims]
        return TokenRefused(
            f"refused the token ({', '.join([reason, *shown])}). Check that the broker expects "
            "its issuer, audience and signing key. The broker's log has the cause."
        )


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Shared by the event loops of all threads. `source` may block, so it gets its own.

    With `reuse`, a token serves until half of its life is over. Connections are renewed after
    three quarters of theirs, so each renewal finds a newer token.
    """

    def __init__(
        self, source: Callable[[], Token], extensions: Mapping[str, str], *, reuse: bool = True
    ) -> None:
        self.failure: TokenError | None = None
        """Why the last login failed, unless one has succeeded since."""
        self._source, self._extensions, self._reuse = source, dict(extensions), reuse
        self._lock = threading.Lock()
        self._held: Token | None = None
        self._problem: TokenError | None = None
        self._asked = self._ask_after = -math.inf
        self._answered = threading.Event()

    async def token(self) -> str:
        return (await self.current()).text

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def current(self) -> Token:
        """If the source fails or is slow, the last token serves for as long as it is valid."""
        answered, asked = self._ask()
        while not answered.is_set():
            if time.monotonic() > asked + (_GRACE_SECONDS if self._usable() else FETCH_SECONDS):
                break
            await asyncio.sleep(_POLL_SECONDS)
        if self._held and (self._usable() or (answered.is_set() and not self._problem)):
            return self._held
        late = f"No token came within {FETCH_SECONDS} s. Check --oauth-token-url or the provider."
        raise TokenError(str(self._problem or late))

    def refused(self) -> None:
        """The token may have been revoked, or its key withdrawn, so a new one is worth a try."""
        with self._lock:
            if self._answered.is_set():
                self._ask_after = min(self._ask_after, self._asked + _PAUSE_SECONDS)

    def _usable(self) -> bool:
        return self._held is not None and not self._held.expired

    def _ask(self) -> tuple[threading.Event, float]:
        with self._lock:
            if (now := time.monotonic()) >= self._ask_after:
                self._asked, self._ask_after = now, now + 2 * FETCH_SECONDS
                self._answered = threading.Event()
                threading.Thread(target=self._fetch, args=[self._answered], daemon=True).start()
            return self._answered, self._asked

    def _fetch(self, answered: threading.Event) -> None:
        token, problem, wait = self._held, None, 0.0
        try:
            token = self._source()
            if self._reuse and token.expires is not None:
                wait = _PAUSE_SECONDS if token.expired else (token.expires - time.time()) / 2
        except TokenError as error:
            problem, wait = error, _PAUSE_SECONDS
            if self._usable() and str(error) != str(self._problem):
                log.warning("%s The last token serves until it expires.", error)
        with self._lock:
            if answered is self._answered:  # otherwise it was given up on
                self._held, self._problem = token, problem
                self._ask_after = time.monotonic() + wait
            answered.set()


def _claims(text: str) -> dict[str, Any]:
    """Of a JSON Web Token, unverified. Any other kind of token has none."""
    try:
        _, middle, _ = text.split(".")
        claims = json.loads(base64.urlsafe_b64decode(f"{middle}=="))
    except (ValueError, RecursionError):
        return {}
    return claims if isinstance(claims, dict) else {}
