"""Figures as a reader wants them, in a simulation and a backtest alike."""

Columns = dict[str, list[str]]
"""A table, by header."""

_UNITS = (("d", 86_400, 2), ("h", 3600, 2), ("min", 60, 1.5))


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    unit, length = unit_for(seconds)
    count = seconds / length
    return f"{count:,.{int(count < 10)}f}".removesuffix(".0") + f" {unit}"


def unit_for(seconds: float) -> tuple[str, float]:
    """A unit that suits a length of time, and its seconds."""
    return next(((unit, n) for unit, n, least in _UNITS if seconds >= least * n), ("s", 1))


def against_greedy(name: str, change: float, interval: tuple[float, float] | None, on: str) -> str:
    """The start of a verdict. `change` and `interval` are shares of greedy's utility."""
    low, high = interval or (change, change)
    doubt = f"95% interval {spanning(interval)}" if interval else "with too little for an interval"
    if low > 0 and change >= 0.0005:
        return f"{name} earned {change:.1%} more than greedy ({doubt})"
    if high < 0 and change <= -0.0005:
        return f"{name} did worse than greedy, earning {-change:.1%} less ({doubt})"
    return f"{name} did no better than greedy, as far as {on} can show ({change:+.1%}, {doubt})"


def filling(seconds: float | None, greedy: float | None) -> str:
    """The end of a verdict."""
    if seconds is None or greedy is None:
        return "."
    return f". Slots took {duration(seconds)} to fill, against {duration(greedy)} under greedy."


def spanning(interval: tuple[float, float] | None) -> str:
    return " to ".join(f"{end:+.1%}" for end in interval or ())


def share(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.3f}"


def without_blanks(columns: Columns) -> Columns:
    """A figure that applies to no row gets no column."""
    return {header: cells for header, cells in columns.items() if any(cells)}


def rows_of(columns: Columns) -> list[tuple[str, ...]]:
    return list(zip(*columns.values(), strict=True))
