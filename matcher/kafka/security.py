"""TLS and SASL settings. Secrets come from the environment or a file, and are never shown."""

import re
import ssl
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.kafka.secrets import read_secret as read_secret
from matcher.kafka.tokens import Tokens

OAUTHBEARER = "OAUTHBEARER"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", OAUTHBEARER)
_EXTENSION = re.compile(r"(?!auth=)([A-Za-z]+)=([ -~]+)")  # RFC 7628, section 3.1


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class OAuthOptions:
    token_url: str | None = None
    scope: str | None = None
    token_file: Path | None = None
    provider: str | None = None
    extensions: Sequence[str] = ()
    ca: Path | None = None
    """Authorities to trust for `token_url`, beside the system's."""

    @property
    def given(self) -> bool:
        return any((self.token_url, self.scope, self.token_file, self.provider, self.extensions))


def tls_context(
    ca: Path | None,
    cert: Path | None,
    key: Path | None,
    environment: Mapping[str, str],
    flag: str = "--tls",
) -> ssl.SSLContext:
    """Always verifies the server's certificate and name: against `ca`, or the system's store.

    The files' options begin with `flag`.
    """
    if key and not cert:
        raise InputError(f"{flag}-key is given alone. Add the certificate with {flag}-cert.")
    for name, path in (("ca", ca), ("cert", cert), ("key", key)):
        if path and not path.exists():
            raise InputError(f"{flag}-{name}: {path} does not exist. Correct the path.")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"{flag}-ca: {ca} has no readable certificate. Give a PEM file.") from None
    if cert:
        variable = f"MATCHER_{flag[2:].replace('-', '_').upper()}_KEY_PASSWORD"
        try:
            # Given no passphrase at all, OpenSSL would prompt for one.
            context.load_cert_chain(cert, key, environment.get(variable, ""))
        except (OSError, ValueError):
            raise InputError(
                f"{flag}-cert: {cert} cannot be used with the key in {key or cert}. Give a "
                f"matching pair of PEM files, and any passphrase in {variable}."
            ) from None
    return context


def sasl_login(
    mechanism: str | None,
    username: str | None,
    password_file: Path | None,
    environment: Mapping[str, str],
    oauth: OAuthOptions | None = None,
) -> Login | Tokens | None:
    oauth = oauth or OAuthOptions()
    if not (mechanism or username or password_file or oauth.given):
        return None
    mechanism = mechanism or (OAUTHBEARER if oauth.given else None)
    if not mechanism or mechanism.upper() not in MECHANISMS:
        given = quoted(mechanism) if mechanism else "missing"
        raise InputError(f"--sasl-mechanism is {given}. Use one of {', '.join(MECHANISMS)}.")
    if mechanism.upper() == OAUTHBEARER:
        return _tokens(oauth, username, password_file, environment)
    if oauth.given:
        raise InputError(
            f"--sasl-mechanism is {mechanism}, which takes no --oauth-* option. Use {OAUTHBEARER}."
        )
    if not username:
        raise InputError("SASL needs a user. Add --sasl-username.")
    return Login(mechanism.upper(), username, _password("password", password_file, environment))


def _tokens(
    oauth: OAuthOptions, client: str | None, secret: Path | None, environment: Mapping[str, str]
) -> Tokens:
    from matcher.kafka import token_sources

    if sum(map(bool, (oauth.token_url, oauth.token_file, oauth.provider))) != 1:
        raise InputError(
            f"{OAUTHBEARER} needs one source of tokens. Give exactly one of --oauth-token-url, "
            "--oauth-token-file and --oauth-provider."
        )
    extensions = dict(map(_extension, oauth.extensions))
    if oauth.token_url:
        if not client:
            raise InputError("--oauth-token-url needs the client's id. Add --sasl-username.")
        login = client, _password("client secret", secret, environment)
        source = token_sources.from_endpoint(oauth.token_url, *login, oauth.scope, oauth.ca)
        return Tokens(source, extensions)
    if client or secret or oauth.scope:
        raise InputError(
            "--sasl-username, --sasl-password-file and --oauth-scope would not be used, since "
            "only --oauth-token-url needs them. Leave them out."
        )
    if oauth.token_file:
        return Tokens(token_sources.from_file(oauth.token_file), extensions, reuse=False)
    return Tokens(token_sources.from_function(oauth.provider or ""), extensions)


def _extension(pair: str) -> tuple[str, str]:
    if not (found := _EXTENSION.fullmatch(pair)):
        raise InputError(
            "An --oauth-extension cannot be sent. Write NAME=VALUE in ASCII, with a name of "
            "letters only, other than auth."
        )
    return found[1], found[2]


def _password(what: str, file: Path | None, environment: Mapping[str, str]) -> str:
    if file:
        password = read_secret("--sasl-password-file", file, what)
    else:
        password = environment.get("MATCHER_SASL_PASSWORD", "")
    if not password:
        raise InputError(
            f"SASL needs a {what}. Set MATCHER_SASL_PASSWORD, or put it in --sasl-password-file."
        )
    return password
