"""TLS and SASL settings. Secrets come from the environment or a file, and are never shown."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from matcher.errors import InputError, quoted

MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_LONGEST_PASSWORD = 64 * 1024


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


def tls_context(
    ca: Path | None, cert: Path | None, key: Path | None, environment: Mapping[str, str]
) -> ssl.SSLContext:
    """Always verifies the broker's certificate and name: against `ca`, or the system's store."""
    if key and not cert:
        raise InputError("--tls-key is given alone. Add the certificate with --tls-cert.")
    for flag, path in (("--tls-ca", ca), ("--tls-cert", cert), ("--tls-key", key)):
        if path and not path.exists():
            raise InputError(f"{flag}: {path} does not exist. Correct the path.")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"--tls-ca: {ca} has no readable certificate. Give a PEM file.") from None
    if cert:
        try:
            # Given no passphrase at all, OpenSSL would prompt for one.
            context.load_cert_chain(cert, key, environment.get("MATCHER_TLS_KEY_PASSWORD", ""))
        except (OSError, ValueError):
            raise InputError(
                f"--tls-cert: {cert} cannot be used with the key in {key or cert}. Give a matching "
                "pair of PEM files, and any passphrase in MATCHER_TLS_KEY_PASSWORD."
            ) from None
    return context


def sasl_login(
    mechanism: str | None,
    username: str | None,
    password_file: Path | None,
    environment: Mapping[str, str],
) -> Login | None:
    if not (mechanism or username or password_file):
        return None
    if not mechanism or mechanism.upper() not in MECHANISMS:
        given = quoted(mechanism) if mechanism else "missing"
        raise InputError(f"--sasl-mechanism is {given}. Use one of {', '.join(MECHANISMS)}.")
    if not username:
        raise InputError("SASL needs a user. Add --sasl-username.")
    password = _read(password_file) if password_file else environment.get("MATCHER_SASL_PASSWORD")
    if not password:
        raise InputError(
            "SASL needs a password. Set MATCHER_SASL_PASSWORD, or put it in --sasl-password-file."
        )
    return Login(mechanism.upper(), username, password)


def _read(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as file:
            return file.read(_LONGEST_PASSWORD).rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        # The path is not shown, in case the password itself was given in its place.
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
        raise InputError(
            f"--sasl-password-file cannot be read ({cause}). Name a file that holds the password."
        ) from None
