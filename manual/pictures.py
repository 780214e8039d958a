"""Draw docs/pictures: `make pictures`. The numbers come from the market on the page of concepts."""

import json
import math
import re
from itertools import product
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import matcher
from matcher.model.utility import coverage, diversity

DOCS = Path(__file__).resolve().parents[1] / "docs"
BLUE, ORANGE, GREY, PALE = "#0072b2", "#d55e00", "#57606a", "#eef1f4"
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pictures",
    "font.size": 11,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def kitchen() -> matcher.Market:
    block = re.search(r"```json\n(.*?)```", (DOCS / "concepts.md").read_text("utf-8"), re.S)
    return matcher.load_market(json.loads(block[1]))


def holding(axes: Axes) -> None:
    arrivals = ["trainee", "trainee", "trainee", "chef", "trainee"]
    words = {"held_for_better": "slot is held", "tasks_full": "job is full"}
    axes.text(-0.6, 2, "checks in", ha="right", va="center", color=GREY)
    for x, kind in enumerate(arrivals):
        axes.text(x, 2, kind, ha="center", va="center", weight="bold")
        if x:
            _arrow(axes, (x - 0.66, 2), (x - 0.34, 2))
    for y, policy, colour in ((1, "greedy", ORANGE), (0, "lookahead", BLUE)):
        live = matcher.Matcher(matcher.make_plan(kitchen(), policy))
        axes.text(-0.6, y, policy, ha="right", va="center", color=colour, weight="bold")
        for x, kind in enumerate(arrivals):
            decision = live.decide({"id": f"a{x}", "type": kind})
            if decision.tasks:
                _box(axes, x, y, f"gets it: +{decision.tasks[0].gain:g}", colour)
            else:
                _box(axes, x, y, words[decision.reason])
    axes.set_title("One job with one slot. A trainee is worth 2 to it, and a chef 10.", size=12)
    axes.set(xlim=(-1.5, 4.5), ylim=(-0.5, 2.5))
    axes.set_axis_off()


def worth(axes: Axes) -> None:
    task, sizes = matcher.Task("task", 4, {"skill": 1}), range(5)
    teams = [[matcher.Member(None, ("skill",))] * size for size in sizes]
    for name, values, colour in (
        ("value of 1", list(sizes), GREY),
        ("diversity, weight 1", [diversity(task, team) for team in teams], BLUE),
        ("coverage, weight 1", [coverage(task, team) for team in teams], ORANGE),
    ):
        axes.plot(sizes, values, "o-", color=colour)
        axes.text(4.12, values[-1], name, va="center", color=colour)
    axes.set(xlabel="members with the same skill", ylabel="team's worth", xlim=(-0.1, 5.5))
    axes.set(xticks=sizes, yticks=sizes)


def kept(axes: Axes) -> None:
    market = kitchen()
    live, left, values = matcher.Matcher(matcher.make_plan(market)), [], []
    for number in range(1, market.horizon):
        left.append(market.horizon - number)
        values.append(live.explain({"type": "trainee"}).tasks[0].kept)
        live.decide({"id": f"a{number}", "type": "trainee"})
    axes.plot(left, values, "o-", color=BLUE)
    axes.text(left[0], values[0] - 2.6, "the slot, if it is kept", color=BLUE)
    for kind, verdict in (("chef", "more, so they get it"), ("trainee", "less, so it is held")):
        gain = live.explain({"type": kind}).tasks[0].gain
        axes.axhline(gain, color=GREY, linestyle=":")
        axes.text(left[0], gain + 0.4, f"a {kind} adds {verdict}", color=GREY)
    axes.set(xlabel="arrivals still to come", ylabel="worth", xticks=left, ylim=(0, 11.8))
    axes.invert_xaxis()


def floor(axes: Axes) -> None:
    market = kitchen()
    plan = matcher.make_plan(market)
    evenings = list(product(market.workers, repeat=market.horizon))
    chances = [math.prod(worker.rate / market.horizon for worker in run) for run in evenings]
    runs = [[worker.id for worker in run] for run in evenings]
    results = matcher.simulate(market, ["lookahead", "greedy"], runs=runs).policies
    means = [np.dot(chances, result.utilities) for result in results]
    bars = axes.barh([result.policy for result in results], means, 0.6, color=[BLUE, ORANGE])
    axes.bar_label(bars, fmt="%.2f", padding=-36, color="white", weight="bold")
    for name, value in (("floor", plan.floor), ("bound", plan.bound)):
        axes.axvline(value, color="black", linestyle=":")
        axes.text(value, 1.55, f"{name} {value:.2f}", ha="center")
    axes.set(xlabel="average utility, over all possible evenings", xlim=(0, 10), ylim=(-0.5, 1.45))


def flow(axes: Axes) -> None:
    for x, y, text, colour in (
        (0, 0.5, "your\nplatform", ORANGE),
        (1.5, 1, "matcher.events", None),
        (1.5, 0, "matcher.assignments", None),
        (3, 0.5, "nodes\nmatcher run", BLUE),
        (4.4, 1, "matcher.plans", None),
        (4.4, 0, "matcher.state", None),
        (4.4, 2, "matcher plan", BLUE),
    ):
        _box(axes, x, y, text, colour)
    for start, end in (
        ((0.42, 0.65), (0.9, 0.95)),
        ((2.1, 0.95), (2.5, 0.68)),
        ((2.5, 0.32), (2.27, 0.1)),
        ((0.73, 0.1), (0.42, 0.35)),
        ((3.83, 0.95), (3.5, 0.68)),
        ((3.5, 0.32), (3.83, 0.05)),
        ((4.4, 1.7), (4.4, 1.3)),
    ):
        _arrow(axes, start, end)
    axes.text(1.5, 1.42, "arrivals, tasks, answers", ha="center", color=GREY)
    axes.text(1.5, -0.55, "decisions, offers, releases", ha="center", color=GREY)
    axes.set(xlim=(-0.5, 5.1), ylim=(-0.7, 2.4))
    axes.set_axis_off()


def _box(axes: Axes, x: float, y: float, text: str, colour: str | None = None) -> None:
    frame = {"boxstyle": "round,pad=0.5", "facecolor": colour or PALE, "edgecolor": "none"}
    ink = {"color": "white", "weight": "bold"} if colour else {"color": GREY}
    axes.text(x, y, text, ha="center", va="center", bbox=frame, **ink)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": GREY})


SIZES = {holding: (8.4, 2), worth: (6.4, 2.3), kept: (6.4, 2.6), floor: (6.4, 1.9), flow: (8, 2.4)}

if __name__ == "__main__":
    with matplotlib.rc_context(STYLE):
        for draw, size in SIZES.items():
            figure = Figure(figsize=size, layout="constrained")
            draw(figure.subplots())
            path = DOCS / "pictures" / f"{draw.__name__}.svg"
            figure.savefig(path, metadata={"Date": None, "Creator": None})
