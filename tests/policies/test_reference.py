"""The policies on the shared markets, against an independent implementation's figures."""

import json

import pytest

from matcher.files.market.load import load_market
from matcher.files.runs import read_runs
from matcher.simulation.comparison import compare
from tests.shared_data import shared


@pytest.mark.parametrize(
    ("name", "required"),
    [("scarce", 0.975), ("sparse", 0.95), ("bibsonomy-2020", 0.98), ("diverse", 0.96)],
)
def test_each_policy_reaches_its_figure(name, required):
    reference = json.loads(shared("markets/reference.json").read_text())[name]
    market = load_market(shared(f"markets/{name}.json"))
    runs = read_runs(shared(f"markets/{name}.runs.txt"), market)
    results = compare(market, runs=runs, hindsight=False).policies
    ratio = {result.policy: result.utility / reference["hindsight"] for result in results}
    assert ratio["greedy"] == pytest.approx(reference["greedy"], abs=0.01)
    assert ratio["rounding"] == pytest.approx(reference["rounding"], abs=0.05)
    assert ratio["lookahead"] >= required
