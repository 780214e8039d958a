import numpy as np

from matcher.columnar.routines import routine
from matcher.model.arrays import Floats
from matcher.policies.learned.surpluses import LANES, add_surpluses


@routine
def added(nets: Floats, weights: Floats, adds: Floats, rates: Floats, surpluses: Floats) -> None:
    add_surpluses(nets, weights, adds, rates, surpluses)


def test_each_lane_adds_its_suppliers_in_order_to_the_last_bit():
    draw = np.random.default_rng(0)
    nets, weights, adds = draw.normal(size=50), draw.random(50), draw.normal(size=LANES)
    nets[0] = -adds[0]  # a supplier who is worth just their price is not bought
    rates, surpluses = np.ones(LANES), np.ones(LANES)
    added(nets, weights, adds, rates, surpluses)
    for lane in range(LANES):
        rate = surplus = 1.0
        for net, weight in zip(nets, weights, strict=True):
            if net + adds[lane] > 0:
                rate, surplus = rate + weight, surplus + weight * (net + adds[lane])
        assert (rates[lane], surpluses[lane]) == (rate, surplus)
