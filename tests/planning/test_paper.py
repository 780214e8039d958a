"""The planner's floors against the paper's formulas, and the page that maps it to the code."""

import ast
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import pdtr
from scipy.stats import poisson

from matcher.planning.floors import BOUNDED_COVERAGE, SUBMODULAR, UNBOUNDED_COVERAGE

ROOT = Path(__file__).resolve().parents[2]


def big_h(q):
    return quad(lambda zeta: math.exp(-zeta) * pdtr(q, zeta * q), 0, 1)[0]


def big_phi(b):
    sizes = np.arange(2, b + 1)
    chances = np.append(poisson.pmf(sizes[:-1], b), poisson.sf(b - 1, b))
    return poisson.pmf(1, b) / b + chances @ (1 - np.exp(-1 + (1 - 1 / b) ** sizes))


def test_h_has_its_minimum_of_0_580_at_2():
    assert min(range(101), key=big_h) == 2
    assert big_h(2) == pytest.approx((19 - 67 / math.e**3) / 27)
    assert BOUNDED_COVERAGE <= big_h(2) < BOUNDED_COVERAGE + 0.001
    assert big_h(0) == pytest.approx(UNBOUNDED_COVERAGE)


def test_phi_has_its_minimum_of_0_436_at_4():
    assert min(range(2, 1001), key=big_phi) == 4
    assert SUBMODULAR <= big_phi(4) < SUBMODULAR + 0.001


@pytest.mark.parametrize("page", ["paper.md", "offline.md"])
def test_every_file_function_and_test_that_a_page_names_exists(page):
    named = re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", (ROOT / "docs" / page).read_text())
    assert named
    for file, name in named:
        defined = {getattr(node, "name", "") for node in ast.parse((ROOT / file).read_text()).body}
        assert not name or name in defined, f"{file} has no {name}"
