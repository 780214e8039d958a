"""The plot of cost against size."""

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator


def draw(sizes, plans, path):
    """`sizes` has a node's figures by number of tasks, and `plans` is from `planner.plan_cost`."""
    tasks, edges = list(sizes), [plan["edges"] for plan in plans]
    panels = [
        ("Node: µs per arrival", "tasks", tasks, [1e6 / s["per_second"] for s in sizes.values()]),
        (
            "Node: MB per market",
            "tasks",
            tasks,
            [s["megabytes_per_market"] for s in sizes.values()],
        ),
        ("Planner: seconds", "edges", edges, [plan["seconds"] for plan in plans]),
    ]
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, (title, unit, size, cost) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.loglog(size, [cost[0] * n / size[0] for n in size], ":", color="grey", label="linear")
        axes.loglog(size, cost, "o-", color="#0072b2", label="measured")
        axes.set(title=title, xlabel=unit)
        axes.set_xticks(size, [f"{n:,}" for n in size])
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.minorticks_off()
        axes.legend(frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cost"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
