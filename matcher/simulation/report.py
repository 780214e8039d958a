"""A simulation as a page."""

from matcher.simulation import page, summary
from matcher.simulation.results import PolicyResult, Simulation
from matcher.terminal import amount

_TIMELESS = "The market has no window, so no time passes, and there is no time to fill."


def render(simulation: Simulation) -> str:
    results = simulation.policies
    top = max(simulation.hindsight or 0, *(max(result.curve) for result in results)) or 1.0
    timeless = all(r.seconds_to_fill is None and r.slots_filled for r in results)
    parts = [
        page.tagged("p", f"{summary.heading(simulation)}. Every policy saw the same arrivals."),
        page.tagged("h2", "Policies side by side"),
        *(page.bar(r.policy, r.policy, r.utility / top, _earned(r)) for r in results),
        page.table(summary.columns(simulation)),
        page.notes(summary.footnotes(simulation) + [_TIMELESS] * timeless),
        page.tagged("h2", "Utility over time"),
        page.legend(result.policy for result in results),
        _chart(simulation, top),
        *_uncovered(results[0]),
    ]
    return page.whole(f"Simulation of {simulation.market}", summary.verdict(simulation), parts)


def _earned(result: PolicyResult) -> str:
    ratio = result.ratio_to_hindsight
    return amount(result.utility) if ratio is None else f"{ratio:.1%} of hindsight"


def _uncovered(result: PolicyResult) -> list[str]:
    if not result.uncovered:
        return []
    most = result.uncovered[0].tasks
    lead = f"Open tasks that lack the skill at the end of a run under {result.policy}, on average."
    return [page.section("Skills most often left uncovered", lead)] + [
        page.bar(s.skill, "plain", s.tasks / most, f"{s.tasks:,.1f} of {s.wanted_by:,} tasks")
        for s in result.uncovered
    ]


def _chart(simulation: Simulation, top: float) -> str:
    chart = page.Chart("arrivals", simulation.arrivals, "mean utility", 0, top)
    if simulation.hindsight is not None:
        chart.level(simulation.hindsight, "hindsight bound")
    for result in simulation.policies:
        step = simulation.arrivals / (len(result.curve) - 1)
        chart.line(result.policy, ((k * step, value) for k, value in enumerate(result.curve)))
    return chart.html()
