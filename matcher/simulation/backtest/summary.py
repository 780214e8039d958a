"""A backtest in words and cells, for the terminal and the page alike."""

from datetime import UTC, datetime, tzinfo

from matcher.simulation.backtest.results import STRETCHES, Backtest, BacktestRow
from matcher.simulation.wording import (
    Columns,
    against_greedy,
    duration,
    filling,
    share,
    spanning,
    without_blanks,
)
from matcher.terminal import amount

ACTUAL = "actual"
_NAMES = {"batches": "matching in batches", ACTUAL: "your own dispatcher"}


def moment(seconds: float, zone: tzinfo = UTC) -> str:
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M %Z}"


def verdict(result: Backtest) -> str:
    """On the first dispatcher that is not greedy."""
    greedy = row_of(result, "greedy")
    first = next((row for row in result.policies if row is not greedy), None)
    if not any(row.utility for row in result.policies):
        return "Nothing was earned: no worker fitted a task while it was open."
    if first is None or not greedy.utility:
        best = max(result.policies, key=lambda row: row.utility)
        return f"{_name(best).capitalize()} earned {amount(best.utility)}" + (
            ", and greedy nothing." if first else "."
        )
    change, interval = first.over_greedy / greedy.utility, _interval(first, greedy)
    said = against_greedy(_name(first).capitalize(), change, interval, "this log")
    actual = next((row for row in result.policies if row.policy == ACTUAL), first)
    if actual is not first and actual.utility:
        lead = first.utility / actual.utility - 1
        said += (
            f", and earned {abs(lead):.1%} {'less' if lead < 0 else 'more'} than {_name(actual)}"
        )
    return said + filling(first.seconds_to_fill, greedy.seconds_to_fill)


def heading(result: Backtest, zone: tzinfo) -> str:
    declined = f", with {result.decline:.0%} of offers declined" * (result.decline > 0)
    return (
        f"Learned on {result.history_arrivals:,} arrivals, then served {result.arrivals:,} "
        f"arrivals and {result.tasks:,} tasks from {moment(result.split, zone)} to "
        f"{moment(result.end, zone)}{declined}."
    )


def columns(result: Backtest) -> Columns:
    rows, greedy = result.policies, row_of(result, "greedy")
    returning = result.workers < result.arrivals
    return without_blanks(
        {
            "policy": [row.policy for row in rows],
            "utility": [amount(row.utility) for row in rows],
            "of hindsight": [share(row.ratio_to_hindsight) for row in rows],
            "over greedy": [over_greedy(row, greedy) for row in rows],
            "95% interval": [spanning(_interval(row, greedy)) for row in rows],
            "slots filled": [_filled(row) for row in rows],
            "time to fill": [duration(row.seconds_to_fill) for row in rows],
            "distance": ["" if r.distance_km is None else f"{r.distance_km:,.2f} km" for r in rows],
            "got work": [f"{row.workers_matched:.0%}" for row in rows],
            "top tenth": [
                f"{row.busiest_tenth:.0%}" if returning and row.busiest_tenth else ""
                for row in rows
            ],
        }
    )


def footnotes(result: Backtest) -> list[str]:
    notes = []
    if result.hindsight is not None:
        bound = amount(result.hindsight)
        notes.append(f"Hindsight is {bound}: knowing the whole log, nobody could earn more.")
    if result.resampled == "stretches":
        notes.append(f"The log is too short to resample days, so it is cut in {STRETCHES} instead.")
    elif result.resampled is None:
        notes.append("Tasks open at too few times for an interval.")
    for row in result.policies:
        if row.batch_seconds:
            every = duration(row.batch_seconds)
            notes.append(f"batches is a maximum-weight matching every {every}.")
        elif row.policy == ACTUAL:
            notes.append("actual is who was really assigned, each at the earliest possible time.")
    notes.append(
        f"Got work is a share of the {result.workers:,} workers."
        + " Top tenth is the busiest tenth's share of the work."
        * (result.workers < result.arrivals)
    )
    return notes + result.notes


def row_of(result: Backtest, policy: str) -> BacktestRow:
    return next(row for row in result.policies if row.policy == policy)


def over_greedy(row: BacktestRow, greedy: BacktestRow) -> str:
    return (
        f"{row.over_greedy / greedy.utility:+.1%}" if row is not greedy and greedy.utility else ""
    )


def _name(row: BacktestRow) -> str:
    return _NAMES.get(row.policy, row.policy)


def _interval(row: BacktestRow, greedy: BacktestRow) -> tuple[float, float] | None:
    if row.interval is None or not greedy.utility:
        return None
    return row.interval[0] / greedy.utility, row.interval[1] / greedy.utility


def _filled(row: BacktestRow) -> str:
    return f"{row.slots_filled:,}" + (
        "" if row.share_filled is None else f" ({row.share_filled:.0%})"
    )
