"""Seating a run's arrivals, in order, by whichever policy a plan names."""

from matcher.columnar.routines import routine
from matcher.policies.greedy import decide_greedily
from matcher.policies.layout import GREEDY, ROUNDING, Arrays, Policy, Run
from matcher.policies.lookahead.policy import decide_by_lookahead
from matcher.policies.rounding import decide_by_rounding


@routine
def decide(arrays: Arrays, run: Run, policy: Policy) -> None:
    run.pick_count = run.covered_count = run.clashes = 0
    if policy.kind == GREEDY:
        decide_greedily(arrays, run)
    elif policy.kind == ROUNDING:
        decide_by_rounding(arrays, run)
    else:
        decide_by_lookahead(arrays, run, policy)
