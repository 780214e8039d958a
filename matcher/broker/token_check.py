"""The settings by which the embedded broker lets in only clients with a signed token."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile

from matcher.errors import InputError

KEYS_URL = "sasl.oauthbearer.jwks.endpoint.url"
_OAUTH = "org.apache.kafka.common.security.oauthbearer"
_KEY_TYPES = ("RSA", "EC", "OKP", "oct")
_LARGEST_KEY_SET = 1 << 20


@dataclass(frozen=True)
class TokenCheck:
    """Tokens must be signed by a key in the file `jwks`, and be meant for `audience`."""

    jwks: Path
    audience: str | None = None

    def __post_init__(self) -> None:
        try:
            with self.jwks.open("rb") as file:
                keys = json.loads(file.read(_LARGEST_KEY_SET))["keys"]
            if keys and all(key["kty"] in _KEY_TYPES for key in keys):
                return
            cause: str | None = f"it needs keys, each with a kty of {', '.join(_KEY_TYPES)}"
        except OSError as error:
            cause = error.strerror
        except (ValueError, LookupError, TypeError, RecursionError):
            cause = 'it is not JSON with "keys", each with its "kty"'
        raise InputError(
            f"--jwks: {self.jwks} cannot be used ({cause}). Save your issuer's JSON Web Key Set."
        )

    @contextmanager
    def settings(self) -> Iterator[dict[str, str]]:
        """Kafka's, for a listener named SASL_PLAINTEXT. They hold while the block lasts."""
        # Kafka reads a copy, because it knows one encoding, and no path with a space in it.
        with NamedTemporaryFile("w", suffix=".jwks") as copy:
            json.dump(json.loads(self.jwks.read_bytes()), copy)
            copy.flush()
            listener, login = "listener.name.sasl_plaintext", f"{_OAUTH}.OAuthBearerLoginModule"
            yield {
                "listener.security.protocol.map": (
                    "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT"
                ),
                f"{listener}.sasl.enabled.mechanisms": "OAUTHBEARER",
                f"{listener}.oauthbearer.sasl.jaas.config": f"{login} required;",
                f"{listener}.oauthbearer.sasl.server.callback.handler.class": (
                    f"{_OAUTH}.OAuthBearerValidatorCallbackHandler"
                ),
                KEYS_URL: Path(copy.name).as_uri(),
                **({"sasl.oauthbearer.expected.audience": self.audience} if self.audience else {}),
            }
