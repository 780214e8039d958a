"""Every stored record has a `format`, which is read first: a newer one may not parse as ours."""

from msgspec import Struct


class Versioned(Struct):
    format: int
