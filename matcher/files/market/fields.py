"""The fields that a market file has in each edition, and what an unknown name may have meant."""

from collections.abc import Container
from functools import cache

import msgspec
from msgspec import Struct
from msgspec.structs import FieldInfo

from matcher.files.problems import USUAL_EXTRAS, closest
from matcher.model.editions import NEWER_FIELDS
from matcher.model.market import Edition, Market, Task

# Edition 1 has these too, but older files may hold names like them, which must stay harmless.
_ADDED_TO_BOTH = ("edition", "max_hold", "history")
_MISTAKEN = {"name": ("market", "id"), "skills": ("weights",), "types": ("workers",)}
_MISTAKEN_IN_EDITION_2 = {
    **_MISTAKEN,
    **dict.fromkeys(("slots", "count", "headcount"), ("capacity",)),
    **dict.fromkeys(("lat", "latitude"), ("lat", "place")),
    **dict.fromkeys(("lon", "lng", "long", "longitude"), ("lon", "place")),
    "location": ("place",),
    "radius": ("radius_km",),
    "role": ("id", "roles"),
    "minimum": ("min",),
    "maximum": ("max",),
}


@cache
def fields_of(kind: type[Struct], edition: Edition) -> dict[str, FieldInfo]:
    hidden = NEWER_FIELDS.get(kind, ()) if edition == 1 else ()
    return {f.encode_name: f for f in msgspec.structs.fields(kind) if f.name not in hidden}


@cache
def required_of(kind: type[Struct], edition: Edition) -> tuple[str, ...]:
    stated = ("capacity", "weights") if kind is Task and edition == 1 else ()
    return tuple(n for n, f in fields_of(kind, edition).items() if f.required or n in stated)


def misspelt(key: str, kind: type[Struct], edition: Edition, given: Container[str]) -> str | None:
    """The field that `key` was probably meant to be, in an entry that has the fields `given`."""
    names = tuple(fields_of(kind, edition))
    if edition == 1:
        mistaken = _MISTAKEN.get(key, ())
        alike = tuple(name for name in names if kind is not Market or name not in _ADDED_TO_BOTH)
    else:
        mistaken = _MISTAKEN_IN_EDITION_2.get(key, ())
        alike = tuple(name for name in names if name not in given and key not in USUAL_EXTRAS)
    return next((n for n in mistaken if n in names and n not in given), None) or closest(key, alike)
