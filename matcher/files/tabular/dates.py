"""Columns of dates and times, in which one cell may settle what another means."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems
from matcher.files.tabular.date_spellings import readings, since_1970, without_letters
from matcher.model import limits

Order = Literal["day-first", "month-first"]

_NUMBER = re.compile(r"\d{1,19}([.,]\d+)?(e\+?\d\d?)?", re.I)
_SERIAL_DAYS = (20_000, 80_000)  # the years 1954 to 2119
_SERIAL_ZERO = datetime(1899, 12, 30)
_FIX = "Write a time such as 2030-05-17 09:00, with an offset such as +02:00 if it needs one."
_TIME_OF_DAY = re.compile(r"\d\d?(:\d.*| ?[ap]\.?m\.?)", re.I)


class SameDay(str):
    """A time of day that was given its row's date. An end may yet turn out to lie a day later."""


def is_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(text))


def on_day(day: str, time: str) -> str:
    """`day` may be a spreadsheet's, with midnight attached or as a serial number."""
    if not is_time_of_day(time):
        return time
    if day.isdecimal() and len(day) == 5 and _SERIAL_DAYS[0] <= int(day) <= _SERIAL_DAYS[1]:
        day = (_SERIAL_ZERO + timedelta(days=int(day))).isoformat()
    return SameDay(f"{day.removesuffix('T00:00:00')} {time}")


class Moments:
    """A column of times. Whether days or months come first is settled for all of it at once."""

    def __init__(self, problems: Problems, place: Callable[[int], str], zone: tzinfo = UTC) -> None:
        self._problems, self._place, self._zone = problems, place, zone
        self._day_first, self._month_first = array("d"), array("d")
        self._numbers = array("q")
        self._examples: dict[str, tuple[int, str]] = {}

    def add(self, row: int, name: str, text: str) -> None:
        if _NUMBER.fullmatch(text):
            self._numbers.append(len(self._day_first))
            day_first = month_first = float(text.replace(",", "."))
            if _from_count(day_first) > limits.MAX_SECONDS:
                day_first = month_first = math.nan
        else:
            day_first, month_first = readings(text, self._zone)
        if math.isnan(day_first) and math.isnan(month_first):
            self._refuse(row, name, text)
        elif day_first != month_first:
            only = "month-first" if math.isnan(day_first) else "day-first"
            shows = only if math.isnan(day_first + month_first) else "either"
            if shows not in self._examples:
                self._examples[shows] = row, f"{name} is {quoted(text)}"
        self._day_first.append(day_first)
        self._month_first.append(month_first)

    def seconds(self, order: Order | None, remedy: str) -> Sequence[float]:
        """Seconds since 1970, in the order added. `remedy` tells how to state `order`."""
        shown = [name for name in ("day-first", "month-first") if name in self._examples]
        chosen = order or next(iter(shown), None)
        if chosen is None and "either" in self._examples:
            row, said = self._examples["either"]
            self._problems.add(
                self._place(row),
                f"{said}, which is ambiguous: the day or the month may come first. {remedy}",
            )
        for other in set(shown) - {chosen}:
            row, said = self._examples[other]
            self._problems.add(
                self._place(row),
                f"{said}, which is {other} where dates are {chosen}. Write all dates one way.",
            )
        times = array("d", self._month_first if chosen == "month-first" else self._day_first)
        convert = self._meaning([times[at] for at in self._numbers])
        for at in self._numbers:
            times[at] = convert(times[at])
        return times

    def _refuse(self, row: int, name: str, text: str) -> None:
        fix, lettered = _FIX, without_letters(text)
        if lettered and not all(map(math.isnan, readings(lettered[0], self._zone))):
            if lettered[1] in self._examples:
                return
            self._examples[lettered[1]] = row, text
            fix = (
                f"The time zone {self._zone} does not use {lettered[1]}. Name one that does, such "
                "as America/New_York for EST, in --time-zone for a log or the setting time zone "
                "for a market's tables. Or write an offset such as -05:00."
            )
        self._problems.add(self._place(row), f"{name} is {quoted(text)}. {fix}")

    def _meaning(self, numbers: list[float]) -> Callable[[float], float]:
        """What bare numbers stand for: a spreadsheet's days, 20300517, or a count since 1970."""
        if all(_SERIAL_DAYS[0] <= number <= _SERIAL_DAYS[1] for number in numbers):
            return lambda days: since_1970(
                _SERIAL_ZERO + timedelta(seconds=round(days * 86_400)), self._zone
            )
        if not any(math.isnan(_from_digits(number, self._zone)) for number in numbers):
            return lambda number: _from_digits(number, self._zone)
        return _from_count


def parse_moment(
    text: str, place: str = "A time", order: Order | None = None, zone: tzinfo = UTC
) -> float:
    """One time, as seconds since 1970."""
    problems = Problems()
    moments = Moments(problems, lambda _: place, zone)
    moments.add(0, "it", text.strip())
    seconds = moments.seconds(order, "Write the year first, as in 2030-05-17.")
    problems.refuse_any()
    return seconds[0]


def find_zone(name: str, place: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{place}: the time zone {quoted(name)} is not known. Write one such as Europe/Paris."
        ) from None


def _from_digits(number: float, zone: tzinfo) -> float:
    digits = f"{number:.0f}"
    if len(digits) not in (8, 12, 14) or not digits.startswith("20"):
        return math.nan
    return readings(f"{digits[:8]}T{digits[8:] or '00'}", zone)[0]


def _from_count(count: float) -> float:
    """Seconds, milliseconds, microseconds or nanoseconds, which differ too much to confuse."""
    for per_second in (1, 1e3, 1e6):
        if count < limits.MAX_SECONDS * per_second:
            return count / per_second
    return count / 1e9
