"""The parts of a report: one HTML page, with no scripts and nothing to fetch.

Each function escapes the text that it is given, and returns HTML.
"""

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

from matcher.errors import printable
from matcher.simulation.wording import Columns, rows_of

Point = tuple[float, float]

_WIDTH, _HEIGHT = 900, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 24, 34, 44


def whole(title: str, verdict: str, parts: Iterable[str]) -> str:
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    return page.substitute(title=text(title), verdict=text(verdict), body="\n".join(parts))


def text(value: str) -> str:
    return escape(printable(value))


def tagged(tag: str, *values: str) -> str:
    return "".join(f"<{tag}>{text(value)}</{tag}>" for value in values)


def section(title: str, lead: str) -> str:
    return tagged("h2", title) + tagged("p", lead)


def notes(lines: Sequence[str]) -> str:
    return f"<ul>{tagged('li', *lines)}</ul>" if lines else ""


def table(columns: Columns) -> str:
    return grid(list(columns), [tagged("td", *row) for row in rows_of(columns)])


def grid(headers: Sequence[str], rows: Iterable[str], style: str = "") -> str:
    """`rows` are HTML already."""
    head, body = tagged("th", *headers), "".join(f"<tr>{row}</tr>" for row in rows)
    inside = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table class="{style}">{inside}</table></div>'


def bar(label: str, style: str, share: float, figure: str) -> str:
    return (
        f'<div class="bar {style}"><span>{text(label)}</span>'
        f'<div><i style="width:{min(share, 1):.1%}"></i></div><span>{text(figure)}</span></div>'
    )


def legend(styles: Iterable[str]) -> str:
    keys = "".join(f'<span class="{style}"><i></i>{style}</span>' for style in styles)
    return f'<div class="legend">{keys}</div>'


class Chart:
    """Lines and dots over two axes. The first starts at 0."""

    def __init__(self, across: str, right: float, upward: str, low: float, high: float) -> None:
        self._right, self._low, self._high = right or 1.0, low, high if high > low else low + 1
        self._label, self._parts = f"{upward} against {across}", list[str]()
        self._written: list[tuple[float, float, float]] = []
        for tick in _ticks(self._low, self._high):
            x, y = self._at((0, tick))
            self._parts.append(f'<path class="grid" d="M{x} {y}H{_WIDTH - _RIGHT}"/>')
            self._write(x - 8, y + 4, f"{tick:,.10g}", "end")
        for tick in _ticks(0, self._right):
            self._write(self._at((tick, 0))[0], _HEIGHT - _BOTTOM + 18, f"{tick:,.10g}")
        self._write((_WIDTH + _LEFT) / 2, _HEIGHT - 4, across)
        self._write(0, 13, upward, "start")

    def level(self, value: float, label: str) -> None:
        x, y = self._at((self._right, value))
        self._parts.append(f'<path class="bound" d="M{_LEFT} {y}H{x}"/>')
        self._write(x, y - 6, label, "end")

    def line(self, style: str, points: Iterable[Point]) -> None:
        corners = " ".join("{},{}".format(*self._at(point)) for point in points)
        self._parts.append(f'<polyline class="{style}" points="{corners}"/>')

    def dot(self, style: str, point: Point, label: str) -> None:
        """The label goes above, or else on the first free line below."""
        (x, y), half = self._at(point), 3.6 * len(label)
        self._parts.append(f'<circle class="{style}" cx="{x}" cy="{y}" r="5"/>')
        middle = min(max(x, _LEFT + half), _WIDTH - half)
        for line in (y - 11, y + 20, y - 26, y + 35):
            if all(abs(line - b) > 13 or abs(middle - a) > half + h for a, b, h in self._written):
                self._written.append((middle, line, half))
                self._write(middle, line, label)
                return

    def html(self) -> str:
        box = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{text(self._label)}"'
        return f'<div class="scroll"><svg {box}>{"".join(self._parts)}</svg></div>'

    def _at(self, point: Point) -> Point:
        across, up = point[0] / self._right, (point[1] - self._low) / (self._high - self._low)
        return (
            round(_LEFT + across * (_WIDTH - _LEFT - _RIGHT), 1),
            round(_HEIGHT - _BOTTOM - up * (_HEIGHT - _TOP - _BOTTOM), 1),
        )

    def _write(self, x: float, y: float, label: str, style: str = "") -> None:
        self._parts.append(f'<text x="{x:g}" y="{y:g}" class="{style}">{text(label)}</text>')


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * m for m in (1, 2, 5, 10) if (high - low) / (power * m) <= 6)
    return [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
