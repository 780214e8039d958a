"""How many arrivals to expect at each hour of the day."""

import math

import numpy as np
from msgspec.structs import replace

from matcher.model.arrays import Floats
from matcher.model.history import HOURS, Volume

HOUR, DAY = 3600.0, 86_400.0

_MEMORY = 14 * DAY
_HOURLY_DOUBT = 1.5  # an hour's own count outweighs the mean of all hours past this many arrivals
_LEVEL_MEMORY, _LEVEL_DOUBT = 400.0, 40.0  # in arrivals
_NEAR_HOURS, _FAR_WEIGHT = 3, 0.003


def hour_of(time: float) -> int:
    return int(time // HOUR) % HOURS


def renewed(volume: Volume, now: float) -> Volume:
    """With the counts since the last renewal folded in."""
    since = now if volume.renewed is None else min(now, volume.renewed)
    seconds, arrivals = (
        _seconds_by_hour(now) - _seconds_by_hour(since),
        np.array(volume.new_arrivals),
    )
    seconds = np.maximum(seconds, 0)
    kept, lately = math.exp((since - now) / _MEMORY), math.exp(-arrivals.sum() / _LEVEL_MEMORY)
    lately *= kept
    usual = _usual_rates(volume)
    return replace(
        volume,
        arrivals=(kept * np.array(volume.arrivals) + arrivals).tolist(),
        seconds=(kept * np.array(volume.seconds) + seconds).tolist(),
        actual=lately * volume.actual + float(arrivals.sum()) * bool(usual.any()),
        expected=lately * volume.expected + min(float(usual @ seconds), 1e100),
        made=lately * volume.made + volume.new_made,
        lost=lately * volume.lost + volume.new_lost,
        renewed=now,
        new_arrivals=[0.0] * HOURS,
        new_made=0,
        new_lost=0,
    )


def rates(volume: Volume) -> Floats:
    """Per second, of those who will keep what they are given."""
    level = (volume.actual + _LEVEL_DOUBT) / (volume.expected + _LEVEL_DOUBT)
    keeping = max(0.0, 1 - volume.lost / (volume.made + 1))
    return _usual_rates(volume) * min(level, 2.0) * keeping


def nearness(sampled_by_hour: Floats) -> Floats:
    """See `LearnedArrays`. The last hour stands for samples that have none."""
    apart = np.abs(np.subtract.outer(np.arange(HOURS), np.arange(HOURS)))
    near = np.maximum(_FAR_WEIGHT, 1 - np.minimum(apart, HOURS - apart) / _NEAR_HOURS)
    near = np.column_stack([near, near.mean(axis=1)])
    chances: Floats = near / np.maximum(near @ sampled_by_hour, 1e-9)[:, None]
    return chances


def _usual_rates(volume: Volume) -> Floats:
    arrivals, seconds = np.array(volume.arrivals), np.array(volume.seconds)
    if seconds.sum() < 1e-3 or arrivals.sum() < 1e-3:
        return np.zeros(HOURS)
    usual: Floats = (arrivals + _HOURLY_DOUBT) / (
        seconds + _HOURLY_DOUBT * seconds.sum() / arrivals.sum()
    )
    return usual


def _seconds_by_hour(time: float) -> Floats:
    """Since 1970."""
    days, today = divmod(time, DAY)
    seconds: Floats = days * HOUR + np.clip(today - HOUR * np.arange(HOURS), 0, HOUR)
    return seconds
