"""A plan as `matcher plan` and `matcher replan` print it."""

from typing import TYPE_CHECKING

from matcher.terminal import amount, say

if TYPE_CHECKING:
    from matcher.model.plan import Plan


def summary(plan: "Plan") -> dict[str, object]:
    from matcher.planning.floors import explain_floor

    return {
        "market": plan.market.name,
        "plan": plan.id,
        "policy": plan.policy,
        "tasks": len(plan.market.tasks),
        "worker_types": len(plan.market.workers),
        "horizon": plan.horizon,
        "bound": plan.bound,
        "lp_value": plan.lp_value,
        "expected": plan.expected,
        "floor": plan.floor,
        "floor_reason": explain_floor(plan),
        "note": plan.note,
        "round": plan.round,
        "published": plan.created > 0,
    }


def one_line(plan: "Plan") -> str:
    bound = "" if plan.bound is None else f", bound {amount(plan.bound)}"
    return (
        f"{_title(plan)} ({len(plan.market.tasks):,} open tasks, "
        f"{plan.horizon:,} more arrivals expected{bound})"
    )


def show(plan: "Plan") -> None:
    from matcher.planning.floors import explain_floor

    market = plan.market
    types = f"{len(market.workers):,} worker types, {plan.horizon:,} arrivals expected"
    say(_title(plan))
    say(
        f"  market    {len(market.tasks):,} tasks, {types if market.workers else 'no worker types'}"
    )
    say(f"  policy    {plan.policy}")
    if not market.workers:
        say("  bound     none: without worker types there is no LP to solve")
    elif plan.bound is None:
        say(f"  bound     none is certified; the LP reached {amount(plan.lp_value)}")
    else:
        say(f"  bound     {amount(plan.bound)}, which no policy can beat on average")
    if plan.expected is not None:
        say(f"  expected  {amount(plan.expected)} in simulation")
    floor = "none" if plan.floor is None else f"{amount(plan.floor)} on average, proven"
    say(f"  floor     {floor}: {explain_floor(plan)}")
    if plan.note:
        say(plan.note)


def _title(plan: "Plan") -> str:
    return f"{'Published' if plan.created else 'Solved'} plan {plan.id} for {plan.market.name}"
