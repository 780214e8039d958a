"""A simulation in words and cells, for the terminal and the page alike."""

from matcher.simulation.results import PolicyResult, Simulation
from matcher.terminal import amount

HEADERS = ("policy", "utility", "± 95%", "of hindsight", "of LP", "LP", "floor", "slots")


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


def rows(simulation: Simulation) -> list[tuple[str, ...]]:
    return [_row(result, simulation.slots) for result in simulation.policies]


def footnotes(simulation: Simulation) -> list[str]:
    notes = [result.note for result in simulation.policies if result.note]
    if simulation.hindsight is not None:
        notes.append(
            f"Hindsight is {amount(simulation.hindsight)}: no policy can earn more on these runs."
        )
    if any(result.floor is not None for result in simulation.policies):
        notes.append("A floor is the share of the LP that a policy is proven to earn on average.")
    return notes


def _row(result: PolicyResult, slots: int | None) -> tuple[str, ...]:
    filled = f"{result.slots_filled:,.1f}"
    return (
        result.policy,
        amount(result.utility),
        "-" if result.interval is None else amount(result.interval[1] - result.utility),
        _share(result.ratio_to_hindsight, "-"),
        _share(result.ratio_to_bound, "-"),
        "-" if result.bound is None else amount(result.bound),
        _share(result.floor, "none"),
        filled if slots is None else f"{filled}/{slots:,}",
    )


def _share(ratio: float | None, otherwise: str) -> str:
    return otherwise if ratio is None else f"{ratio:.3f}"
