"""A simulation in words and cells, for the terminal and the page alike."""

from matcher.simulation.results import PolicyResult, Simulation, mean_interval
from matcher.simulation.wording import (
    Columns,
    against_greedy,
    duration,
    filling,
    share,
    without_blanks,
)
from matcher.terminal import amount


def verdict(simulation: Simulation) -> str:
    greedy = _greedy(simulation)
    for result in simulation.policies:
        if greedy and (gain := _against(result, greedy)):
            said = against_greedy(result.policy.capitalize(), *gain, "these runs")
            return said + filling(result.seconds_to_fill, greedy.seconds_to_fill)
    best = max(simulation.policies, key=lambda result: result.utility)
    if not best.utility:
        return "Nothing was earned: no worker type fits a task while it is open."
    return f"{best.policy.capitalize()} earned {amount(best.utility)} a run."


def heading(simulation: Simulation) -> str:
    scenario = simulation.scenario
    parts = [
        f"{simulation.runs:,} run{'s' * (simulation.runs != 1)} "
        f"of {simulation.arrivals:,.0f} arrivals",
        f"{scenario.volume:g} times the forecast" * (scenario.volume != 1),
        f"rates off by σ = {scenario.rate_error:g}" * (scenario.rate_error > 0),
        f"{scenario.decline:.0%} declined" * (scenario.decline > 0),
        f"{scenario.windows} windows" * (scenario.windows > 1),
        "replanning on drift" * scenario.replan,
    ]
    return ", ".join(filter(None, parts))


def columns(simulation: Simulation) -> Columns:
    results, slots = simulation.policies, simulation.slots
    gains = [_against(result, _greedy(simulation)) for result in results]
    proven = any(result.floor is not None for result in results)
    return without_blanks(
        {
            "policy": [r.policy for r in results],
            "utility": [amount(r.utility) for r in results],
            "± 95%": [amount(r.interval[1] - r.utility) if r.interval else "" for r in results],
            "of hindsight": [share(r.ratio_to_hindsight) for r in results],
            "of LP": [share(r.ratio_to_bound) for r in results],
            "LP": ["" if r.bound is None else amount(r.bound) for r in results],
            "floor": [share(r.floor) or "none" * proven for r in results],
            "slots": [f"{r.slots_filled:,.1f}" + f"/{slots or 0:,}" * bool(slots) for r in results],
            "over greedy": [f"{gain[0]:+.1%}" if gain else "" for gain in gains],
            "time to fill": [duration(r.seconds_to_fill) for r in results],
        }
    )


def footnotes(simulation: Simulation) -> list[str]:
    notes = [result.note for result in simulation.policies if result.note]
    if simulation.hindsight is not None:
        notes.append(
            f"Hindsight is {amount(simulation.hindsight)}: no policy can earn more on these runs."
        )
    if any(result.floor is not None for result in simulation.policies):
        notes.append("A floor is the share of the LP that a policy is proven to earn on average.")
    return notes


def _against(
    result: PolicyResult, greedy: PolicyResult | None
) -> tuple[float, tuple[float, float] | None] | None:
    """The gain over greedy as a share of its utility, with an interval from the paired runs."""
    if greedy is None or result is greedy or not greedy.utility:
        return None
    pairs = zip(result.utilities, greedy.utilities, strict=True)
    gains = [(own - other) / greedy.utility for own, other in pairs]
    return result.utility / greedy.utility - 1, mean_interval(gains)


def _greedy(simulation: Simulation) -> PolicyResult | None:
    return next((result for result in simulation.policies if result.policy == "greedy"), None)
