"""Every stored record has a `format`, which is read first: a newer one may not parse as ours."""

from collections.abc import Callable

from msgspec import Struct

from matcher.errors import MatcherError


class _Versioned(Struct):
    format: int


def check_format(
    decode: Callable[..., _Versioned],
    data: bytes,
    newest: int,
    subject: str,
    error: Callable[[str], MatcherError],
) -> None:
    """`decode` is that of JSON or MessagePack, and raises its own errors for damage."""
    number = decode(data, type=_Versioned).format
    if not 1 <= number <= newest:
        raise error(
            f"{subject} has format {number}, and this release reads up to format {newest}. "
            "Upgrade gig-matcher here."
        )
