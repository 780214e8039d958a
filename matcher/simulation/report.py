"""A simulation as one HTML page, with no scripts and nothing to fetch."""

import math
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template

from matcher.errors import printable
from matcher.simulation import summary
from matcher.simulation.results import PolicyResult, Simulation
from matcher.terminal import amount

_WIDTH, _HEIGHT = 820, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 16, 20, 44


def render(simulation: Simulation) -> str:
    page = Template(files(__package__).joinpath("report.html").read_text("utf-8"))
    first = simulation.policies[0]
    return page.substitute(
        market=_text(simulation.market),
        heading=_text(summary.heading(simulation)),
        bars="".join(_policy_bar(result, _top(simulation)) for result in simulation.policies),
        headers=_cells("th", summary.HEADERS),
        rows="".join(f"<tr>{_cells('td', row)}</tr>" for row in summary.rows(simulation)),
        footnotes=" ".join(map(_text, summary.footnotes(simulation))),
        legend="".join(
            f'<span class="{result.policy}"><i></i>{result.policy}</span>'
            for result in simulation.policies
        ),
        chart=_chart(simulation),
        policy=first.policy,
        uncovered=_uncovered(first),
    )


def _text(value: str) -> str:
    return escape(printable(value))


def _cells(tag: str, values: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values)


def _top(simulation: Simulation) -> float:
    peaks = (max(result.curve) for result in simulation.policies)
    return max(simulation.hindsight or 0, *peaks) or 1.0


def _bar(label: str, style: str, share: float, figure: str) -> str:
    return (
        f'<div class="bar {style}"><span>{_text(label)}</span>'
        f'<div><i style="width:{share:.1%}"></i></div><span>{_text(figure)}</span></div>'
    )


def _policy_bar(result: PolicyResult, top: float) -> str:
    ratio = result.ratio_to_hindsight
    figure = amount(result.utility) if ratio is None else f"{ratio:.1%} of hindsight"
    return _bar(result.policy, result.policy, result.utility / top, figure)


def _uncovered(result: PolicyResult) -> str:
    if not result.uncovered:
        return "<p>No open task lacked a skill at the end of any run.</p>"
    most = result.uncovered[0].tasks
    return "".join(
        _bar(one.skill, "skill", one.tasks / most, f"{one.tasks:,.1f} of {one.wanted_by:,} tasks")
        for one in result.uncovered
    )


def _ticks(top: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10(top / 5))
    step = next(power * m for m in (1, 2, 5, 10) if top / (power * m) <= 6)
    return [step * k for k in range(int(top / step) + 1)]


def _chart(simulation: Simulation) -> str:
    top, arrivals = _top(simulation), max(simulation.arrivals, 1)

    def x(share: float) -> float:
        return round(_LEFT + share * (_WIDTH - _LEFT - _RIGHT), 1)

    def y(utility: float) -> float:
        return round(_HEIGHT - _BOTTOM - utility / top * (_HEIGHT - _TOP - _BOTTOM), 1)

    parts = []
    for tick in _ticks(top):
        parts.append(f'<path class="grid" d="M{x(0)} {y(tick)}H{x(1)}"/>')
        parts.append(f'<text x="{x(0) - 8}" y="{y(tick) + 4}" class="end">{tick:,g}</text>')
    for tick in _ticks(arrivals):
        parts.append(f'<text x="{x(tick / arrivals)}" y="{y(0) + 18}">{tick:,g}</text>')
    parts.append(f'<text x="{x(0.5)}" y="{_HEIGHT - 4}">arrivals</text>')
    if simulation.hindsight is not None:
        level = y(simulation.hindsight)
        parts.append(f'<path class="bound" d="M{x(0)} {level}H{x(1)}"/>')
        parts.append(f'<text x="{x(1)}" y="{level - 6}" class="end">hindsight bound</text>')
    for result in simulation.policies:
        last = len(result.curve) - 1
        points = " ".join(f"{x(k / last)},{y(value)}" for k, value in enumerate(result.curve))
        parts.append(f'<polyline class="{result.policy}" points="{points}"/>')
    label = "Mean utility against arrivals, for each policy"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}">'
        f"{''.join(parts)}</svg>"
    )
