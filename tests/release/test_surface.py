"""A program that was written against a release keeps working."""

import pytest

from tests.release.builds import CHECKOUT, RECORDED, RELEASES
from tests.release.facts import breaks
from tests.release.surface import PARTS


@pytest.mark.parametrize("part", PARTS)
def test_nothing_is_taken_from_a_released_surface(part, kafka):
    assert RELEASES
    current = set(part(CHECKOUT, kafka))
    for release in RELEASES:
        recorded = RECORDED / release / "surface" / f"{part.__name__}.txt"
        found = breaks(set(recorded.read_text("utf-8").splitlines()), current)
        assert not found, "\n".join([f"This breaks programs written against {release}:", *found])


def test_a_loss_or_a_new_demand_is_a_break_and_an_addition_is_not():
    released = {"f(): takes a", "f(): needs a"}
    assert not breaks(released, {"f(): takes a", "f(): takes b", "g(): needs c"})
    assert breaks(released, {"f(): takes b"}) == ["lost  f(): takes a"]
    assert breaks(released, released | {"f(): needs b"}) == ["new   f(): needs b"]
