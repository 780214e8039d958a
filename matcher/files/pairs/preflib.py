"""PrefLib's categorical preferences, as a table of bids.

After lines such as `# CATEGORY NAME 1: Yes`, a line `2: {1,4},3,{}` says that two voters put the
alternatives 1 and 4 in the first category, 3 in the second, and none in the third.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.tabular.cells import folded
from matcher.files.tabular.sheets import Header
from matcher.files.tabular.text import read_lines
from matcher.model import limits

UNLISTED = "unlisted"
"""The bid on a paper that a voter's line leaves out, in a file with no category of conflicts."""

_NAME = re.compile(r"#\s*(CATEGORY|ALTERNATIVE) NAME\s+(\d{1,9})\s*:(.*)", re.IGNORECASE)
_COUNT = re.compile(r"#\s*NUMBER (ALTERNATIVES|VOTERS)\s*:\s*(\d{1,9})", re.IGNORECASE)
_CATEGORY = r"\d{1,9}|\{(?:\d{1,9}(?:,\d{1,9})*+)?\}"
_PREFERENCE = re.compile(rf"(\d{{1,9}}):((?:{_CATEGORY})(?:,(?:{_CATEGORY}))*+)")


class PrefLibSheet:
    """Alternatives are tasks, under their names. The workers are voter-1, voter-2 and so on."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        self._categories: dict[int, str] = {}
        self._alternatives: dict[int, str] = {}
        self._stated: dict[str, int] = {}
        self._lines: list[tuple[int, int, str]] = []
        for number, line in enumerate(read_lines(path, limits.MAX_FILE_BYTES), 1):
            self._take(number, " ".join(line.split()))
        self._check_size()

    def headers(self) -> Iterator[Header]:
        yield Header(0, ("bidder", "paper", "bid"))

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        names = self._alternatives
        if len(set(names.values()) - {""}) < len(names):
            names = {number: str(number) for number in names}
        # PrefLib's conferences that have no such category show a conflict by leaving it out.
        absent = "no bid" if "conflict" in map(folded, self._categories.values()) else UNLISTED
        voters = 0
        for line, count, text in self._lines:
            bids = self._bids(line, text)
            for voter in range(voters + 1, voters + count + 1):
                for number, name in names.items():
                    yield f"voter-{voter}", name, bids.get(number, absent)
            voters += count

    def _take(self, number: int, line: str) -> None:
        if named := _NAME.fullmatch(line):
            names = self._categories if named[1].upper() == "CATEGORY" else self._alternatives
            names[int(named[2])] = named[3].strip()
        elif stated := _COUNT.fullmatch(line):
            self._stated[stated[1].lower()] = int(stated[2])
        elif line and not line.startswith("#"):
            if not (preference := _PREFERENCE.fullmatch(re.sub(r"\s*([:,{}])\s*", r"\1", line))):
                raise self._fault(
                    number, f"it is {quoted(line)}. Write it as in 1: {{2,5}},3,{{}}."
                )
            self._lines.append((number, int(preference[1]), preference[2]))

    def _check_size(self) -> None:
        for what, names in (("CATEGORY", self._categories), ("ALTERNATIVE", self._alternatives)):
            if not names:
                raise InputError(f"{self.name}: it has no line # {what} NAME 1. Add the names.")
        voters = sum(count for _, count, _ in self._lines)
        for what, found in (("alternatives", len(self._alternatives)), ("voters", voters)):
            if (stated := self._stated.get(what, found)) != found:
                raise InputError(
                    f"{self.name}: it states {stated:,} {what}, but has {found:,}. "
                    "Fetch it again if it is cut short, or correct the number."
                )
        if voters > limits.MAX_WORKER_TYPES or voters * len(self._alternatives) > limits.MAX_SCORES:
            raise InputError(
                f"{self.name}: it has over {limits.MAX_WORKER_TYPES:,} voters, or over "
                f"{limits.MAX_SCORES:,} pairs of a voter and an alternative. Split it."
            )

    def _bids(self, line: int, text: str) -> dict[int, str]:
        categories = re.findall(_CATEGORY, text)
        if list(range(1, len(categories) + 1)) != sorted(self._categories):
            cause = f"it has {len(categories)} categories, and {len(self._categories)} are named."
            raise self._fault(line, f"{cause} Write {{}} for an empty one.")
        bids: dict[int, str] = {}
        for category, members in enumerate(categories, 1):
            for number in map(int, re.findall(r"\d+", members)):
                if number in bids or number not in self._alternatives:
                    cause = "is there twice" if number in bids else "is not named above"
                    raise self._fault(line, f"the alternative {number} {cause}. Correct it.")
                bids[number] = self._categories[category]
        return bids

    def _fault(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}")
