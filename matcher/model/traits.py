"""What a worker has, and a task may ask for: skills, a place and attributes."""

import unicodedata
from functools import lru_cache
from typing import Annotated

from msgspec import Meta, Struct, field

from matcher.model import limits

Name = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Skills = Annotated[tuple[Name, ...], Meta(max_length=limits.MAX_SKILLS_EACH)]
Number = Annotated[float, Meta(ge=-1e300, le=1e300)]
Factor = Annotated[float, Meta(ge=0, le=limits.MAX_WEIGHT)]
Kilometres = Annotated[float, Meta(ge=0, le=1e9)]

Attribute = bool | Number | Annotated[str, Meta(max_length=limits.MAX_NAME_LENGTH)]
Attributes = Annotated[dict[Name, Attribute], Meta(max_length=limits.MAX_ATTRIBUTES)]
Choices = Annotated[tuple[Attribute, ...], Meta(max_length=limits.MAX_ATTRIBUTES)]
Scores = dict[Name, Factor]


@lru_cache(maxsize=1 << 16)
def skill_key(skill: str) -> str:
    """What two spellings of one skill have in common: letter case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", skill).casefold().split())


class Place(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """A point on the Earth, in degrees."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class Bounds(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A condition on an attribute: a number from `min` to `max`, and `not` any of some values."""

    min: Number | None = None
    max: Number | None = None
    not_: Attribute | Choices | None = field(default=None, name="not")


Where = Annotated[dict[Name, Attribute | Choices | Bounds], Meta(max_length=limits.MAX_ATTRIBUTES)]


class Traits(Struct, frozen=True, array_like=True, gc=False):
    """What is remembered of a worker, to tell later which tasks they would fit."""

    skills: tuple[str, ...]
    place: Place | None = None
    radius_km: Kilometres | None = None
    attributes: Attributes | None = None
    quality: Factor = 1.0
