"""Asking a registry for schemas, by the API of Confluent's. Every call blocks."""

import base64
import re
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlsplit
from urllib.request import Request
from uuid import UUID

import msgspec
from msgspec import Struct

from matcher.errors import InputError, MatcherError, printable
from matcher.kafka.http import opener
from matcher.kafka.secrets import read_secret
from matcher.kafka.security import tls_context

SchemaId = int | UUID

_REQUEST_SECONDS = 10
_LONGEST_REPLY = 16 << 20
_ABSENT = (40401, 40402, 40403)  # the subject, its version, the schema
_VISIBLE = re.compile(r"[!-~]+")
_CHECK_URL = "Check --schema-registry, which for Apicurio ends in /apis/ccompat/v6 or v7."


class RegistryDown(MatcherError):
    """The registry gave no answer about a schema. Trying again later may work."""


class Reference(Struct, frozen=True):
    name: str
    subject: str
    version: int


class RegisteredSchema(Struct, rename={"kind": "schemaType"}):
    schema: str
    kind: str | None = None
    references: list[Reference] | None = None


class _Failure(Struct):
    error_code: int


@dataclass(frozen=True)
class RegistryOptions:
    """As on the command line, each after `--schema-registry`."""

    urls: str | None = None
    username: str | None = None
    password_file: Path | None = None
    token_file: Path | None = None
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None


class RegistryClient:
    def __init__(self, options: RegistryOptions, environment: Mapping[str, str]) -> None:
        self._urls = [_checked(url.strip()) for url in (options.urls or "").split(",")]
        self._authorization = _authorization(options, environment)
        files = options.ca, options.cert, options.key
        if any(files) and any(urlsplit(url).scheme == "http" for url in self._urls):
            raise InputError(
                "--schema-registry is not encrypted, so its certificates would not be used. "
                "Begin it with https://."
            )
        tls = tls_context(*files, environment, "--schema-registry") if any(files) else None
        self._openers = {url: opener(url, tls) for url in self._urls}

    def schema(self, schema_id: SchemaId) -> RegisteredSchema | None:
        """None only if the registry itself says that it has none. Else raises RegistryDown."""
        return self._get(
            f"/schemas/{'guids' if isinstance(schema_id, UUID) else 'ids'}/{schema_id}"
        )

    def referred(self, reference: Reference) -> RegisteredSchema | None:
        subject = quote(reference.subject, safe="")
        return self._get(f"/subjects/{subject}/versions/{reference.version}?deleted=true")

    def _get(self, path: str) -> RegisteredSchema | None:
        failures = []
        for url in self._urls:
            try:
                found = self._ask(url, path)
            except (OSError, HTTPException, ValueError, RecursionError) as error:
                failures.append(f"The schema registry at {url} {_cause(error)}")
            else:
                self._urls = [url, *(other for other in self._urls if other != url)]
                return found
        raise RegistryDown(failures[0])

    def _ask(self, url: str, path: str) -> RegisteredSchema | None:
        accepted = "application/vnd.schemaregistry.v1+json, application/json"
        request = Request(url + path, headers={"Accept": accepted, **self._authorization()})
        try:
            with self._openers[url].open(request, timeout=_REQUEST_SECONDS) as reply:
                return msgspec.json.decode(reply.read(_LONGEST_REPLY), type=RegisteredSchema)
        except HTTPError as error:
            with error:
                # A wrong path, or a proxy with nothing behind it, says 404 too, but no such code.
                if error.code == 404 and _error_code(error.read(_LONGEST_REPLY)) in _ABSENT:
                    return None
            raise


def _checked(url: str) -> str:
    """It is not shown, since it may hold a password."""
    if "@" in url:
        raise InputError(
            "--schema-registry holds a login, which would show in a process list. Use "
            "--schema-registry-username, with the password in MATCHER_SCHEMA_REGISTRY_PASSWORD."
        )
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not _VISIBLE.fullmatch(url) or "?" in url or "#" in url:
        raise InputError("--schema-registry is not a registry's URL. Write https://HOST:PORT.")
    return url.rstrip("/")


def _authorization(
    options: RegistryOptions, environment: Mapping[str, str]
) -> Callable[[], dict[str, str]]:
    """A token is read for each request, since it rotates."""
    user, password_file, token_file = options.username, options.password_file, options.token_file
    password = environment.get("MATCHER_SCHEMA_REGISTRY_PASSWORD")
    if token_file:
        if user or password_file:
            raise InputError(
                "The schema registry is given both a token and a login. Leave one of them out."
            )
        _bearer(token_file)
        return lambda: _bearer(token_file)
    if password_file:
        password = read_secret("--schema-registry-password-file", password_file)
    if not (user or password):
        return dict
    if not user:
        raise InputError("The schema registry's login has no user. Add --schema-registry-username.")
    if not password:
        raise InputError(
            "The schema registry's login has no password. Set MATCHER_SCHEMA_REGISTRY_PASSWORD, "
            "or put it in --schema-registry-password-file."
        )
    basic = base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
    return lambda: {"Authorization": f"Basic {basic}"}


def _bearer(file: Path) -> dict[str, str]:
    token = read_secret("--schema-registry-token-file", file, "token").strip()
    if not _VISIBLE.fullmatch(token):
        raise InputError("--schema-registry-token-file holds no token. Put just the token in it.")
    return {"Authorization": f"Bearer {token}"}


def _error_code(body: bytes) -> int | None:
    try:
        return msgspec.json.decode(body, type=_Failure).error_code
    except (ValueError, RecursionError):
        return None


def _cause(error: object) -> str:
    """What follows the registry's URL in a sentence. It quotes no reply: that may hold secrets."""
    match error:
        case HTTPError(code=401 | 403):
            return (
                f"denies access (HTTP {error.code}). Check --schema-registry-username and its "
                "password, or the token, and that they may read schemas."
            )
        case HTTPError() if error.code == 429 or error.code >= 500:
            return f"fails (HTTP {error.code}). See its log."
        case HTTPError():
            return f"answers HTTP {error.code}. {_CHECK_URL}"
        case URLError():
            return _cause(error.reason)
        case ssl.SSLCertVerificationError():
            return (
                f"has a certificate that is not trusted ({error.verify_message}). Give its "
                "authority with --schema-registry-ca, and use the name that it was issued to."
            )
        case ssl.SSLError():
            return "fails at TLS. Check that it speaks https, and --schema-registry-cert."
        case InputError():
            return f"cannot be asked: {error}"
        case TimeoutError():
            return "does not answer. Check that it is up."
        case OSError():
            cause = printable(error.strerror or "the connection was closed")
            return f"cannot be reached ({cause}). Start it, or correct --schema-registry."
    return f"answers with something that is no schema. {_CHECK_URL}"
