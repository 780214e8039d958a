"""Finding the header among a sheet's first rows, and with it a CSV file's separator."""

from collections.abc import Sequence

from matcher.errors import InputError
from matcher.files.reading import ColumnChoices
from matcher.files.tabular.headers import Columns, HeaderMatch
from matcher.files.tabular.sheets import Header, Sheet


def find_header(
    sheet: Sheet,
    wanted: Columns,
    needed: Sequence[Sequence[str]],
    choices: ColumnChoices,
    guesses: Columns,
) -> tuple[Header, HeaderMatch]:
    """The first row that has all it needs without a guess, or else the one that comes nearest."""

    def met(match: HeaderMatch) -> int:
        return sum(not match.fields.keys().isdisjoint(group) for group in needed)

    tried: list[tuple[Header, HeaderMatch]] = []
    for header in sheet.headers():
        match = HeaderMatch(header.cells, wanted, choices)
        is_whole = met(match) == len(needed)
        for field, patterns in guesses.items():
            group = next((group for group in needed if field in group), [field])
            if match.fields.keys().isdisjoint(group):
                match.guess(field, patterns)
        if is_whole:
            return header, match
        tried.append((header, match))
    if not tried:
        groups = ", ".join(" or ".join(group) for group in needed)
        raise InputError(f"{sheet.name}: it is empty. Start it with the header {groups}.")
    widths = [sum(map(bool, match.headings)) for _, match in tried]
    wide = min(max(widths), max(2, max(widths) // 2))
    top = next(h.row for (h, _), width in zip(tried, widths, strict=True) if width >= wide)

    def fit(at: int) -> tuple[int, ...]:
        header, match = tried[at]
        sure = len(match.fields) - len(match.guessed)
        # Above the first wide row lie titles. Below it, a word such as "volunteer" is only data.
        counts = met(match) > 1 or header.row == top or (sure > 0 and header.row > top)
        return met(match) * counts, sure * counts, header.row == top, widths[at]

    return tried[max(range(len(tried)), key=fit)]
