"""Numbers, lists and lengths of time, as people type them in a cell."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from matcher.errors import quoted

_LIST_SEPARATOR = re.compile(r"[,;|\n，；、｜]")
_ITEM_IN_QUOTES = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*(?:,|$)""")
_BRACKET = re.compile(r"[()\[\]{}（）\n]")
_OPENING = {")": "(", "]": "[", "}": "{", "）": "（"}
_SIGNED = re.compile(r"([+\-−–]?) ?(\d+)(?:[.,]0{1,2})?")
_TICKS = {
    **dict.fromkeys(("yes", "y", "true", "1", "x", "on", "checked", "ja", "oui", "sí", "si"), True),
    **dict.fromkeys("✓✔☑✅√●•", True),
    **dict.fromkeys(("", "no", "n", "false", "0", "off", "unchecked", "nein", "non"), False),
    **dict.fromkeys(("none", "null", "n/a", "na", "nan", "\\n", *"-–—☐❌"), False),
    **dict.fromkeys(("wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("falsch", "faux", "falso"), False),
}
NEXT_CELL = "\x1e"
"""Stands between the cells of several columns that make one list."""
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


def folded(name: str) -> str:
    """A header, file name or keyword, without its letter case, spacing and underscores."""
    return " ".join(re.split(r"[\s_\-]+", unicodedata.normalize("NFKC", name).casefold())).strip()


@lru_cache(maxsize=4096)
def word(cell: str) -> str:
    """A value to compare. As `folded`, except that signs count: -1 is not 1, and A- is not A."""
    text = unicodedata.normalize("NFKC", cell).replace("\ufe0f", "").strip()
    if number := _SIGNED.fullmatch(text):
        return "-" * (number[1] not in "+" and number[2] != "0") + number[2]
    core = text.strip("-")
    before, _, after = text.partition(core) if core else (text, "", "")
    return before + folded(core) + after


def tick(cell: str) -> bool | None:
    """Whether a cell says yes, or None if it says neither yes nor no. An empty one says no."""
    return _TICKS.get(word(cell))


def split_list(cell: str) -> list[str]:
    """The distinct items of a list."""
    return list(dict.fromkeys(list_items(cell)))


def list_items(cell: str, separator: re.Pattern[str] = _LIST_SEPARATOR) -> list[str]:
    """What stands between commas, semicolons, bars or line breaks, also inside ["a", "b"].

    Those in brackets do not count.
    """
    if NEXT_CELL in cell:
        return [item for one in cell.split(NEXT_CELL) for item in list_items(one, separator)]
    ends, inner = cell[:1] + cell[-1:], cell[1:-1]
    if ends in ("[]", "{}", "()") and inner and not _ITEM_IN_QUOTES.sub("", inner).strip():
        items = [a or b for a, b in _ITEM_IN_QUOTES.findall(inner)]
    elif ends in ("[]", "{}") and ends[1] not in unbracketed(inner):
        items = [item.strip().strip("'\"") for item in _cut(inner, separator)]
    else:
        items = _cut(cell, separator)
    return list(filter(None, map(str.strip, items)))


def unbracketed(text: str) -> str:
    """With each pair of brackets on one line blotted out, and all else in its place."""
    opened: list[tuple[str, int]] = []
    spans: list[tuple[int, int]] = []
    for found in _BRACKET.finditer(text):
        if found[0] == "\n":
            opened.clear()
        elif found[0] not in _OPENING:
            opened.append((found[0], found.start()))
        elif opened and opened[-1][0] == _OPENING[found[0]]:
            start = opened.pop()[1]
            while spans and spans[-1][0] > start:
                spans.pop()
            spans.append((start, found.end()))
    pieces, done = [], 0
    for start, end in spans:
        pieces += [text[done:start], "_" * (end - start)]
        done = end
    return "".join(pieces) + text[done:]


def _cut(text: str, separator: re.Pattern[str]) -> list[str]:
    if not _BRACKET.search(text):
        return separator.split(text)
    cuts = [found.start() for found in separator.finditer(unbracketed(text))]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, None], strict=True)]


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
