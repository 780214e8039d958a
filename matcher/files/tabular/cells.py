"""Numbers, lists and lengths of time, as people type them in a cell."""

import re
import unicodedata
from collections.abc import Iterable

from matcher.errors import quoted

_LIST_SEPARATOR = re.compile(r"[,;|\n，；、｜]")
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I),
    ",": re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)(e[+-]?\d+)?", re.I),
}
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_LENGTH = re.compile(
    r"(\d+(?:\.\d+|,\d\d?)?)? ?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?) ?"
)
_CLOCK = re.compile(r"(\d{1,6}):(\d\d):(\d\d)")


class StoredNumber(str):
    """A number that a workbook holds as one, so that its point is certainly a decimal point."""


class Unclear(ValueError):
    """A cell with no meaning, or with two. The message gives the cause and the fix."""


class Numbers:
    """Reads one table's numbers. Its other cells, or its separator, settle what 1,234 means."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        typed = {
            _plain(c).strip() for c in cells if not (c.isdigit() or isinstance(c, StoredNumber))
        }
        self._shown = {marks[0] for marks in map(_decimal_marks, typed) if len(marks) == 1}
        self._usual = "," if separator == ";" else "."

    def read(self, name: str, cell: str) -> int | float | str:
        """The number in `cell`, or else the cell itself, for the market's rules to refuse."""
        if cell.isdecimal() and len(cell) < 15:
            return int(cell)
        text = _plain(cell)
        marks = ["."] if isinstance(cell, StoredNumber) else _decimal_marks(text)
        if not marks or len(text) > 100:
            return cell
        if len(marks) == 2 and (either := _EITHER.fullmatch(text)):
            marks = list(self._shown or {self._usual} & {either[1]})
            if len(marks) != 1:
                whole = text.replace(either[1], "")
                raise Unclear(
                    f"{name} is {quoted(cell)}, which may or may not mean {whole}. "
                    f"Write {whole}, or {text}0 for the fraction."
                )
        number = float(text.replace("," if marks[0] == "." else ".", "").replace(",", "."))
        return int(number) if number.is_integer() and abs(number) < 1e15 else number


def split_list(cell: str) -> list[str]:
    """The items between commas, semicolons, bars or line breaks, also from inside ["a", "b"]."""
    items = _LIST_SEPARATOR.split(cell)
    if cell[:1] + cell[-1:] in ("[]", "{}"):
        items = [item.strip().strip("'\"") for item in _LIST_SEPARATOR.split(cell[1:-1])]
    return list(dict.fromkeys(filter(None, map(str.strip, items))))


def parse_seconds(text: str) -> float | None:
    """A length of time: 90, 15m, 1h 30m, 2 days, or 0:05:00."""
    text = " ".join(_plain(text).casefold().split())
    if len(text) > 100:
        return None
    if re.fullmatch(r"\d+(\.\d+|,\d\d?)?", text):
        text += "s"
    if clock := _CLOCK.fullmatch(text):
        text = "{}h{}m{}s".format(*clock.groups())
    parts = re.findall(r"[\d.,]* ?[a-z]+ ?", text)
    lengths = [found for part in parts if (found := _LENGTH.fullmatch(part))]
    if not text or "".join(found[0] for found in lengths) != text:
        return None
    return sum(float((n[1] or "1").replace(",", ".")) * _UNITS[n[2][0]] for n in lengths)


def spell_seconds(seconds: float) -> str:
    """The reverse of `parse_seconds`, in the largest unit that divides the length."""
    unit = next((unit for unit in "dhm" if seconds % _UNITS[unit] == 0), "s")
    return f"{seconds / _UNITS[unit]:.12g}{unit}"


def _plain(cell: str) -> str:
    return _GROUPING_SPACE.sub("", unicodedata.normalize("NFKC", cell))


def _decimal_marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
