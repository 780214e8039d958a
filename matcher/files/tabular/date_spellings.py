"""One date and time, in its usual spellings."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from matcher.model import limits

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)(?::(?P<minute>\d\d))?"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATE_PARTS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|[ ,./年月日-]+")
_LETTERS = re.compile(r"(.*(?:\d|[ap]\.?m\.?)) \(?([a-z]{1,4}t|msk)\)?( \d{4})?", re.I)


def readings(text: str, zone: tzinfo) -> tuple[float, float]:
    """What `text` means if days come first, and if months do. NaN where it means nothing."""
    if len(text) > 100:
        return math.nan, math.nan
    try:
        seconds = since_1970(datetime.fromisoformat(text), zone)
    except ValueError:
        text = " ".join(text.casefold().split())
    else:
        return seconds, seconds
    if lettered := without_letters(text):
        one, other = readings(lettered[0], UTC)
        return _by_letters(one, lettered[1], zone), _by_letters(other, lettered[1], zone)
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    clock = _CLOCK.search(text)
    if clock:
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    day_first, month_first = _days(text)
    seconds = _seconds(day_first, clock, zone)
    return seconds, seconds if month_first == day_first else _seconds(month_first, clock, zone)


def without_letters(text: str) -> tuple[str, str] | None:
    """A time without the letters of its zone, and those letters."""
    found = _LETTERS.fullmatch(" ".join(text.split())) if len(text) <= 100 else None
    clock = _CLOCK.search(found[1].casefold()) if found else None
    if not found or not clock or clock["utc"] or clock["sign"] or found[2].upper() == "GMT":
        return None
    if any(month.startswith(found[2].casefold()) for month in _MONTHS):  # 9:00 17 Oct 2030
        return None
    return found[1] + (found[3] or ""), found[2].upper()


def _by_letters(clock: float, letters: str, zone: tzinfo) -> float:
    """`clock` is the time as if in UTC. Letters alone are no guide: CST lies in three continents.

    Some exports write EST all year, so the zone's other season counts too, with its own offset.
    """
    if math.isnan(clock):
        return clock
    shown = datetime.fromtimestamp(clock, UTC).replace(tzinfo=zone)
    for moment in (shown, shown.replace(month=1, day=15), shown.replace(month=7, day=15)):
        name = moment.tzname() or ""
        if letters in (name, re.sub("^([ECMP])[SD]T$", r"\1T", name)):
            return clock - (moment.utcoffset() or timedelta()).total_seconds()
    return math.nan


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[datetime | None, datetime | None]:
    parts = [part for part in _DATE_PARTS.split(text) if part]
    if len(parts) != 3:
        return None, None
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        day = _day(first, second, third)
    elif first.isalpha():
        day = _day(third, first, second)
    elif second.isalpha():
        day = _day(third, second, first)
    else:
        return _day(third, second, first), _day(third, first, second)
    return day, day


def _day(year: str, month: str, day: str) -> datetime | None:
    named = [n for n, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    try:
        century = 2000 if len(year) == 2 else 0
        return datetime(century + int(year), named[0] if named else int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _seconds(day: datetime | None, clock: re.Match[str] | None, zone: tzinfo) -> float:
    try:
        return since_1970(_at(day, clock) if clock else day, zone) if day else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hour, second = int(clock["hour"]), float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    minute, micro = int(clock["minute"] or 0), int(second % 1 * 1e6)
    moment = datetime(day.year, day.month, day.day, hour, minute, int(second), micro)
    if not (clock["utc"] or clock["sign"]):
        return moment
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return moment.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))


def since_1970(moment: datetime, zone: tzinfo) -> float:
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    return seconds if 0 <= seconds <= limits.MAX_SECONDS else math.nan
