"""Worker types and their rates in a window, from the arrivals of the past."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import gammaln, xlogy

from matcher.errors import InputError
from matcher.forecast.worker_types import Types
from matcher.model import limits
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market, Window, WorkerType
from matcher.model.validation import checked

MINUTE, HOUR, DAY, WEEK = 60.0, 3600.0, 86_400.0, 604_800.0
_QUIET = 0.05  # a stretch with no more than this share of a period's arrivals counts as closed


class HeldOut(Struct):
    """How a forecast from the earlier periods did on the last one."""

    forecast: float
    actual: int
    error: float
    """The sum over types of |forecast − actual|, as a share of the actual arrivals."""
    chance: float
    """The error that exact rates would still have, on average, under Poisson arrivals."""


class Forecast(Struct):
    seconds: float
    """The window's length."""
    periods: float
    """How many past windows the rates are the mean of."""
    arrivals: int
    merged: int
    """Arrivals whose rare skill set went into a type with only part of it."""
    held_out: HeldOut | None
    workers: list[WorkerType]
    warnings: list[str]


class Periods(NamedTuple):
    """Each arrival's period, counted back from the last as 0, or -1 outside all of them."""

    number: Ints
    whole: float


def forecast(
    times: Sequence[float],
    kind_of: Sequence[int],
    kinds: Sequence[WorkerType],
    market: Market | None,
    *,
    seconds: float | None = None,
    start: float | None = None,
    history: float = math.inf,
    max_types: int = 200,
) -> Forecast:
    """Forecast the window from `start`, or any window. A kind with no id is a raw skill set."""
    at, kind = np.asarray(times, float), np.asarray(kind_of, np.int64)
    recent = at > at.max() - history
    at, kind = at[recent], kind[recent]
    if at.min() == at.max():
        raise InputError("The arrivals all have the same time, so no rate follows. Log for longer.")
    seconds = seconds or _natural_length(at.max() - at.min())
    periods = _rolling(at, seconds) if start is None else _seasonal(at, start, seconds)
    used = periods.number >= 0
    warnings = _gap_warnings(at)
    types = Types(kinds, np.bincount(kind[used], minlength=len(kinds)), market, max_types)
    number, worker = periods.number[used], types.number_of[kind[used]]
    number, worker = number[worker >= 0], worker[worker >= 0]
    if not len(worker):
        raise InputError(
            *types.warnings, "No arrival is left for this window. Check the log and the options."
        )
    counts = np.bincount(worker, minlength=len(types.workers))
    last = np.bincount(worker[number == 0], minlength=len(types.workers))
    rates = (float(f"{count / periods.whole:.6g}") for count in counts)
    held_out = _held_out((counts - last) / (periods.whole - 1), last) if periods.whole > 1 else None
    if held_out is None:
        warnings.append("The log has too few whole windows to test the forecast on the last one.")
    return Forecast(
        seconds=seconds,
        periods=periods.whole,
        arrivals=len(worker),
        merged=types.merged,
        held_out=held_out,
        workers=[replace(w, rate=rate) for w, rate in zip(types.workers, rates, strict=True)],
        warnings=warnings + types.warnings,
    )


def _natural_length(span: float) -> float:
    return next((length for length in (DAY, HOUR, MINUTE) if span >= 1.25 * length), 1.0)


def _rolling(at: Floats, seconds: float) -> Periods:
    """Back to back, the last ending with the log."""
    back = at.max() - at
    number = (back // seconds).astype(np.int64)
    oldest = int(number.max())
    if oldest == 0:
        # n arrivals span n − 1 gaps.
        return Periods(number, min(1.0, float(back.max()) * len(at) / (len(at) - 1) / seconds))
    # The log starts within its oldest period. That is whole if the part before is always quiet.
    before = (number < oldest) & (back % seconds > back.max() % seconds)
    if before.sum() <= _QUIET * (number < oldest).sum():
        return Periods(number, oldest + 1)
    return Periods(np.where(number < oldest, number, -1), oldest)


def _seasonal(at: Floats, start: float, seconds: float) -> Periods:
    """The same hours in earlier weeks or else days, if the log holds them twice."""
    for cycle in (WEEK, DAY):
        if seconds > cycle:
            break
        cycles, phase = np.divmod(at - start, cycle)
        inside = phase < seconds
        if not inside.any() and at.max() - at.min() >= 2 * cycle:
            return Periods(np.full(len(at), -1), 1)
        first, last = cycles[at.argmin()], cycles[at.argmax()]
        # A period that the log starts or ends within is whole only if the rest is always quiet.
        quiet = _QUIET * inside.sum()
        first += (inside & (phase < phase[at.argmin()])).sum() > quiet
        last -= (inside & (phase > phase[at.argmax()])).sum() > quiet
        if last > first:
            within = inside & (cycles >= first) & (cycles <= last)
            return Periods(
                np.where(within, last - cycles, -1).astype(np.int64), int(last - first) + 1
            )
    return _rolling(at, seconds)


def _gap_warnings(at: Floats) -> list[str]:
    gaps = np.diff(np.sort(at))
    if gaps.max() > max(WEEK, gaps.sum() / 2):
        return [
            f"The log has a gap of {gaps.max() / DAY:,.0f} days, which lowers every rate. "
            "Correct stray times, or keep the recent part with --history."
        ]
    return []


def _held_out(rates: Floats, actual: Ints) -> HeldOut:
    floor = np.floor(rates)
    # The mean absolute deviation of a Poisson count.
    deviation = 2 * np.exp(xlogy(floor + 1, rates) - rates - gammaln(floor + 1))
    return HeldOut(
        forecast=float(rates.sum()),
        actual=int(actual.sum()),
        error=float(np.abs(rates - actual).sum() / max(1, actual.sum())),
        chance=float(deviation.sum() / max(1, rates.sum())),
    )


def forecast_market(
    result: Forecast, name: str, known: Market | None, start: float | None
) -> Market:
    """The known market, or one without tasks, with the forecast's worker types and window."""
    if start is None:
        window = Window(length=result.seconds)
    else:
        first, last = (min(limits.MAX_SECONDS, end) for end in (start, start + result.seconds))
        window = Window(datetime.fromtimestamp(first, UTC), datetime.fromtimestamp(last, UTC))
    base = known or Market(name, (), ())
    return checked(replace(base, name=name, workers=tuple(result.workers), window=window))
