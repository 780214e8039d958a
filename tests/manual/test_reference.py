import inspect
from typing import get_args

import pytest

import matcher
from manual import python_api, reference


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_committed_reference_is_that_of_the_code(name):
    assert (reference.FOLDER / name).read_text("utf-8") == reference.text(name), (
        "Run python -m manual.reference"
    )


def our_classes(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("matcher."):
        yield hint
    for part in hint if isinstance(hint, list) else get_args(hint):
        yield from our_classes(part)


def test_every_type_that_a_public_name_takes_returns_or_holds_is_public():
    public = [getattr(matcher, name) for name in matcher.__all__]
    assert [thing.__name__ for thing in public] == matcher.__all__
    annotated = [*public, *python_api.methods(matcher.Matcher).values()]
    used = {
        kind for thing in annotated for kind in our_classes([*python_api.hints(thing).values()])
    }
    assert {matcher.Allocation, matcher.WaitEnded, matcher.Bounds, matcher.Member} <= used
    assert used - {*public} == set()
