"""The figures of docs/speed.md: `make bench`, or name some of stream, engine, planner, recovery.

Each part prints its figures, and then its ratios. The plot goes to build/cost.svg.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import engine, planner, recovery, stream
from benchmarks.plot import draw
from benchmarks.rig import embedded_broker, median_of, planned

BUILD = Path(__file__).resolve().parents[1] / "build"


def stream_part(figures):
    with embedded_broker() as broker:
        rows = {name: median_of(runs) for name, runs in stream.measure(broker).items()}
    _keep(figures, "stream", rows)

    def ratio(row, other, figure="per_second"):
        return rows[row][figure] / rows[other][figure]

    yield "throughput / the bare loop's", ratio("ours", "bare"), "≥ 0.5"
    yield "throughput / Quix Streams'", ratio("ours", "quix"), "≥ 3"
    yield "throughput / stock Faust's", ratio("ours", "faust"), "≥ 30"
    yield "all forwarded / the bare loop", ratio("forwarded", "bare"), "≥ 0.3"
    yield "median latency / the bare loop's", ratio("ours_paced", "bare_paced", "median_ms"), "≤ 2"
    yield "p99 latency / the bare loop's", ratio("ours_paced", "bare_paced", "p99_ms"), "≤ 2"
    yield "1,000 markets / one", ratio("small_markets", "ours"), "≥ 0.5"
    yield "10 × tasks: throughput", ratio("ten_times", "ours"), "≥ 0.5"
    yield "10 × tasks: memory", ratio("ten_times", "ours", "megabytes_per_market"), "≤ 10"
    yield "two nodes / one", ratio("two_nodes", "ours"), ""


def engine_part(figures):
    cost = _keep(figures, "engine_microseconds", engine.microseconds(planned(stream.TASKS)))
    yield "engine / NumPy greedy, in speed", cost["numpy_greedy"] / cost["ours"], "≥ 10"
    _keep(figures, "other_markets_microseconds", engine.other_markets(stream.TASKS))
    commands = {
        "help": [Path(sys.executable).with_name("matcher"), "--help"],
        "python": [sys.executable, "-c", ""],
    }
    start = _keep(figures, "start_seconds", {name: _seconds(c) for name, c in commands.items()})
    yield "matcher --help / an empty Python", start["help"] / start["python"], "≤ 20"


def planner_part(figures):
    lp = _keep(figures, "lp", planner.lp_against_highs()._asdict())
    _keep(figures, "rounding_seconds", planner.rounding_seconds())
    _keep(figures, "long_market_seconds", planner.long_market_seconds())
    *_, middle, largest = _keep(
        figures, "plans", [planner.plan_cost(n)._asdict() for n in planner.SIZES]
    )
    yield "the LP / HiGHS called directly", lp["seconds"] / lp["highs_seconds"], "≤ 1.5"
    yield "plan of 1,000,000 edges / 100,000", largest["seconds"] / middle["seconds"], "≤ 20"
    yield "its peak memory in GB", largest["peak_bytes"] / 1e9, "< 8"
    yield "its LP value / bound", largest["share_of_bound"], "≥ 0.99"


def recovery_part(figures):
    with embedded_broker() as broker:
        resumed = _keep(figures, "resume_seconds", recovery.resume_times(broker))
        young, old = _keep(figures, "long_life", recovery.long_life(broker)).values()
    yield "seconds to resume after kill -9", resumed["kill_second_node"], "≤ 10"
    yield "seconds to resume after SIGTERM", resumed["sigterm_second_node"], "≤ 3"
    yield "memory at 10 million / 1 million", old["megabytes"] / young["megabytes"], "about 1"
    yield "restore at 10 million / 1 million", old["restore_s"] / young["restore_s"], "about 1"


PARTS = {
    "stream": stream_part,
    "engine": engine_part,
    "planner": planner_part,
    "recovery": recovery_part,
}


def _keep(figures, name, value):
    figures[name] = value
    print(json.dumps({name: value}), flush=True)
    return value


def _seconds(command):
    def once():
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(21))


def main():
    names, figures = sys.argv[1:] or list(PARTS), {}
    if unknown := set(names) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)!r}. Name some of {', '.join(PARTS)}.")
    rows = [row for name in names for row in PARTS[name](figures)]
    print("\n| Figure | Measured | Target |\n|---|---:|---:|")
    for label, ratio, target in rows:
        print(f"| {label} | {ratio:.4g} | {target} |")
    if {"stream", "plans"} <= figures.keys():
        BUILD.mkdir(exist_ok=True)
        sizes = {tasks: figures["stream"][row] for tasks, row in stream.SIZES.items()}
        draw(sizes, figures["plans"], BUILD / "cost.svg")


if __name__ == "__main__":
    main()
