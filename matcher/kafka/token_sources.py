"""Where a token comes from: an OAuth endpoint, a file, or a function of the user's own.

No message repeats what a source said, since that may hold a secret.
"""

import asyncio
import base64
import importlib
import inspect
import json
import math
import re
import ssl
import sys
import time
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote_plus, urlencode, urlsplit
from urllib.request import Request

from matcher.errors import InputError, quoted
from matcher.kafka.http import opener
from matcher.kafka.secrets import LONGEST_SECRET, read_secret
from matcher.kafka.tokens import FETCH_SECONDS, Token, TokenError

Source = Callable[[], Token]

_MILLISECONDS_FROM = 1e11  # as seconds, that would be the year 5138


def from_endpoint(url: str, client: str, secret: str, scope: str | None, ca: Path | None) -> Source:
    """The client credentials grant of RFC 6749, section 4.4."""
    place = f"The token endpoint {_checked(url)}"
    pair = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
    headers = {"Authorization": f"Basic {pair}", "Accept": "application/json"}
    form = urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {}))
    send = opener(url, ca).open

    def fetch() -> Token:
        asked = time.time()
        try:
            with send(Request(url, form.encode(), headers), timeout=FETCH_SECONDS - 1) as response:
                reply = _json_object(response)
        except HTTPError as error:
            with error:
                raise TokenError(f"{place} {_why_refused(error, client)}") from None
        except (OSError, HTTPException, ValueError) as error:
            raise TokenError(f"{place} {_why_silent(error)}") from None
        if "access_token" not in reply:
            raise TokenError(f"{place} answered without an access_token. Check --oauth-token-url.")
        life = _number(reply.get("expires_in"))
        return Token.of(reply["access_token"], place, asked + life if life else None)

    return fetch


def from_file(path: Path) -> Source:
    def read() -> Token:
        try:
            return Token.of(read_secret("--oauth-token-file", path, "token"), "--oauth-token-file")
        except InputError as error:
            raise TokenError(str(error)) from None

    try:
        read()
    except TokenError as error:
        raise InputError(str(error)) from None
    return read


def from_function(reference: str) -> Source:
    """It returns a token, or a token and its expiry in seconds or milliseconds since 1970."""
    function, place = _imported(reference), f"The provider {reference}"

    def call() -> Token:
        try:
            given = function()
            if inspect.iscoroutine(given):
                given = asyncio.run(given)
        except (Exception, SystemExit) as error:
            raise TokenError(
                f"{place} raised {type(error).__name__}. Call it yourself to see why."
            ) from None
        if not isinstance(given, tuple):
            return Token.of(given, place)
        if len(given) != 2 or not (expires := _number(given[1])):
            raise TokenError(f"{place} gave no expiry. Return a token, or (token, Unix time).")
        return Token.of(given[0], place, expires / (1000 if expires > _MILLISECONDS_FROM else 1))

    return call


def _imported(reference: str) -> Callable[[], object]:
    if not (found := re.fullmatch(r"(\w[\w.]*):(\w+)", reference)):
        raise InputError("--oauth-provider names no function. Write MODULE:FUNCTION.")
    sys.path.append(str(Path.cwd()))
    try:
        function: Callable[[], object] = getattr(importlib.import_module(found[1]), found[2])
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ImportError | AttributeError) and error.name
        cause = f"{missing} is not found" if missing else type(error).__name__
        raise InputError(
            f"--oauth-provider: {reference} cannot be imported ({cause}). Install its module and "
            "what that imports, or put it in the current folder."
        ) from None
    if not callable(function):
        raise InputError(f"--oauth-provider: {reference} is not a function. Name one.")
    return function


def _checked(url: str) -> str:
    """The address as messages show it: without its query."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"[!-~]+", url):
        raise InputError("--oauth-token-url is not an address. Write https://HOST/PATH.")
    if "@" in parts.netloc:
        raise InputError(
            "--oauth-token-url has a login in it. Give the client's id with --sasl-username, and "
            "its secret with --sasl-password-file."
        )
    return f"{parts.scheme}://{parts.netloc}{parts.path}"


def _why_refused(error: HTTPError, client: str) -> str:
    code = _json_object(error).get("error")
    known = isinstance(code, str) and re.fullmatch(r"(invalid|un[a-z]+|access)_[a-z_]{1,20}", code)
    status = f"HTTP {error.code}, {code}" if known else f"HTTP {error.code}"
    if error.code in (400, 401, 403):
        return (
            f"refused the client {quoted(client)} ({status}). Check --sasl-username, the secret "
            "and --oauth-scope."
        )
    if error.code < 400:
        return f"redirects ({status}). Give --oauth-token-url the address that it leads to."
    return f"failed ({status}). Check --oauth-token-url, and that service."


def _why_silent(error: Exception) -> str:
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not trusted ({cause.verify_message}). "
            "Add its authority to --tls-ca."
        )
    detail = getattr(cause, "strerror", None) or type(cause).__name__
    return f"cannot be reached ({detail}). Check --oauth-token-url, and that service."


def _json_object(response: Any) -> dict[str, Any]:
    try:
        document = json.loads(response.read(2 * LONGEST_SECRET))
    except (OSError, HTTPException, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _number(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError, OverflowError):
        return None
