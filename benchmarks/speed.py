"""The figures of docs/speed.md: `make bench`, or `python -m benchmarks.speed [PART ...]`.

Each part prints its figures, and then its ratios. The plot goes to build/cost.svg.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import engine, live, planner, recovery, stages, stream
from benchmarks.rig import embedded_broker, median_of, planned

BUILD = Path(__file__).resolve().parents[1] / "build"


def live_part(figures, options):
    with embedded_broker() as broker:
        ratio = _ratios(figures, "live", live.measure(broker, options))
    yield "live traffic / the bare loop", ratio("live", "bare"), "≥ 0.2"
    yield "live traffic / Quix Streams", ratio("live", "quix"), "≥ 5"
    yield "with offers / the bare loop", ratio("offers", "bare"), "≥ 0.2"
    yield "dispatch / the bare loop", ratio("dispatch", "bare"), "≥ 0.1"
    times, linear = f"{options.scale} × dispatch", f"≤ {options.scale}"
    yield f"{times}: throughput", ratio("ten_times", "dispatch"), "≥ 0.5"
    yield f"{times}: memory", ratio("ten_times", "dispatch", "megabytes"), linear
    yield f"{times}: restore", ratio("ten_times", "dispatch", "restore_s"), linear
    for figure in ("median", "p99"):
        latency = ratio("ours_paced", "bare_paced", f"{figure}_ms")
        yield f"dispatch: {figure} latency / the bare loop's", latency, "≤ 2"
    for kind in ("typed", "skills"):
        cost = ratio("decide", "decide", f"{kind}_microseconds", f"{kind}_greedy_microseconds")
        yield f"Matcher.decide / a Python greedy, in time: {kind}", cost, "≤ 5"


def stream_part(figures, options):
    with embedded_broker() as broker:
        ratio = _ratios(figures, "stream", stream.measure(broker, options))
    yield "throughput / the bare loop's", ratio("ours", "bare"), "≥ 0.5"
    yield "throughput / Quix Streams'", ratio("ours", "quix"), "≥ 3"
    yield "throughput / stock Faust's", ratio("ours", "faust"), "≥ 30"
    yield "all forwarded / the bare loop", ratio("forwarded", "bare"), "≥ 0.3"
    yield "throughput / the release's", ratio("ours", "released"), "≥ 1"
    yield "the same on 1,000 markets", ratio("small_markets", "released_small_markets"), "≥ 1"
    yield "Avro / plain JSON", ratio("avro", "ours"), ""
    yield "with traceparent / without", ratio("traced", "ours"), ""
    yield "median latency / the bare loop's", ratio("ours_paced", "bare_paced", "median_ms"), "≤ 2"
    yield "p99 latency / the bare loop's", ratio("ours_paced", "bare_paced", "p99_ms"), "≤ 2"
    yield "1,000 markets / one", ratio("small_markets", "ours"), "≥ 0.5"
    yield "10 × tasks: throughput", ratio("ten_times", "ours"), "≥ 0.5"
    yield "10 × tasks: memory", ratio("ten_times", "ours", "megabytes_per_market"), "≤ 10"
    yield "two nodes / one", ratio("two_nodes", "ours"), ""


def engine_part(figures, _options):
    cost = _keep(figures, "engine_microseconds", engine.microseconds(planned(stream.TASKS)))
    yield "engine / NumPy greedy, in speed", cost["numpy_greedy"] / cost["ours"], "≥ 10"
    _keep(figures, "other_markets_microseconds", engine.other_markets(stream.TASKS))
    _keep(figures, "stage_microseconds", stages.microseconds())
    commands = {
        "help": [Path(sys.executable).with_name("matcher"), "--help"],
        "python": [sys.executable, "-c", ""],
    }
    start = _keep(figures, "start_seconds", {name: _seconds(c) for name, c in commands.items()})
    yield "matcher --help / an empty Python", start["help"] / start["python"], "≤ 20"


def planner_part(figures, _options):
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


def recovery_part(figures, _options):
    with embedded_broker() as broker:
        resumed = _keep(figures, "resume_seconds", recovery.resume_times(broker))
        young, old = _keep(figures, "long_life", recovery.long_life(broker)).values()
    yield "seconds to resume after kill -9", resumed["kill_second_node"], "≤ 10"
    yield "seconds to resume after SIGTERM", resumed["sigterm_second_node"], "≤ 3"
    yield "the same with one node, restarted", resumed["sigterm_restart"], "≤ 3"
    yield "memory at 10 million / 1 million", old["megabytes"] / young["megabytes"], "about 1"
    yield "restore at 10 million / 1 million", old["restore_s"] / young["restore_s"], "about 1"


PARTS = {
    "live": live_part,
    "stream": stream_part,
    "engine": engine_part,
    "planner": planner_part,
    "recovery": recovery_part,
}


def _keep(figures, name, value):
    figures[name] = value
    print(json.dumps({name: value}), flush=True)
    return value


def _ratios(figures, name, runs):
    """Keep each row's medians. The result divides two of them, or gives None for a row not run."""
    rows = _keep(figures, name, {row: median_of(rounds) for row, rounds in runs.items()})

    def ratio(row, other, figure="per_second", others=None):
        if row in rows and other in rows:
            return rows[row][figure] / rows[other][others or figure]
        return None

    return ratio


def _seconds(command):
    def once():
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(21))


def _options():
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    add, rows = parser.add_argument, {"live": live.ROWS, "stream": stream.ROWS}
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default, all")
    add("--rows", nargs="+", metavar="ROW", help=f"only these, of {rows}")
    add("--rounds", type=int, default=3, help="of live and stream")
    add("--events", type=int, default=120_000, help="timed in a round of live")
    add("--warm-up", type=float, default=live.STEADY, help="seconds of event time before those")
    add("--scale", type=int, default=10, help="of the row ten_times of live")
    add("--quix-path", default="", help="a folder from `pip install --target … quixstreams`")
    options = parser.parse_args()
    options.parts = options.parts or list(PARTS)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)!r}. Name some of {', '.join(PARTS)}.")
    known = [row for part in options.parts for row in rows.get(part, ())]
    if unknown := set(options.rows or ()) - set(known):
        parser.error(f"These parts have no row {min(unknown)!r}. See --help.")
    return options


def main():
    options, figures = _options(), {}
    rows = [row for name in options.parts for row in PARTS[name](figures, options)]
    print("\n| Figure | Measured | Target |\n|---|---:|---:|")
    for label, ratio, target in rows:
        if ratio is not None:
            print(f"| {label} | {ratio:.4g} | {target} |")
    if {"stream", "plans"} <= figures.keys() and not options.rows:
        from benchmarks.plot import draw  # only this needs Matplotlib

        BUILD.mkdir(exist_ok=True)
        sizes = {tasks: figures["stream"][row] for tasks, row in stream.SIZES.items()}
        draw(sizes, figures["plans"], BUILD / "cost.svg")


if __name__ == "__main__":
    main()
