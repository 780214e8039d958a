"""The time at which a node serves an event whose timestamp cannot be right."""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.event_batch import runs_of
from matcher.kafka.times import Correction
from matcher.model.arrays import Ints

_TOLERANCE_MS = 250  # synchronised clocks differ by less
_EARLIEST_MS = 10**11  # in 1973, which is later than any timestamp that was given in seconds


def implausible(times: Ints, now: int) -> NDArray[np.bool_]:
    return (times < _EARLIEST_MS) | (times > now + _TOLERANCE_MS)


def corrected(times: Ints, markets: Ints, now: int, backlog: bool) -> Ints:
    """The node's clock in place of each implausible time, unless the log shows an earlier one.

    The clock of a node that lags would make the acceptances that wait in the log late. So a
    time is no later than any that follows in its market, nor with a backlog than the batch's last.
    """
    wrong = implausible(times, now)
    if not wrong.any():
        return times
    if backlog and not wrong.all():
        now = min(now, int(times[~wrong].max()))
    bounds = np.where(wrong, now, times)
    order = np.argsort(markets, kind="stable")
    for _, run in runs_of(markets[order]):
        backwards = order[run][::-1]
        bounds[backwards] = np.minimum.accumulate(bounds[backwards])
    return np.where(wrong, bounds, times)


def as_corrections(offsets: Ints, times: Ints) -> list[Correction]:
    """Neighbours with the same time share one."""
    breaks = (np.diff(offsets) != 1) | (np.diff(times) != 0)
    firsts, lasts = np.append(True, breaks), np.append(breaks, True)
    columns = offsets[firsts].tolist(), offsets[lasts].tolist(), times[firsts].tolist()
    return list(zip(*columns, strict=True))
