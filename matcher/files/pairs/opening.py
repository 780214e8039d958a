"""Opening tables of pairs: which of their columns count, and whether their bids become scores."""

from collections.abc import Container, Iterator
from itertools import islice
from typing import NamedTuple

from matcher.errors import InputError, quoted
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.finder import PairSources
from matcher.files.pairs.headless import is_number
from matcher.files.pairs.layouts import COLUMNS, PLAIN_COLUMNS, Kind, PairSource
from matcher.files.pairs.words import FIXES, BidWords, Mark, is_bid_word
from matcher.files.problems import Problems, remark
from matcher.files.reading import ColumnChoices, Directive
from matcher.files.tabular.cells import word
from matcher.files.tabular.tables import Table

MARK_OF_KIND: dict[str, Mark] = {"conflicts": "conflict", "forced": "forced"}
"""What a row means in a table that has no values, if not that the pair is eligible."""
_NEEDED = (["worker"], ["task"])
_SAMPLE = 200  # rows


class PairTable(NamedTuple):
    source: PairSource
    table: Table
    scoring: bool
    """Whether its bids become scores."""


class _SharedChoices(ColumnChoices):
    """For one of several tables of pairs, any of which a mapping or a filter may be meant for."""

    def binds(self, one: Directive) -> bool:
        return False


def open_tables(
    found: PairSources,
    settings: SettingsTable,
    words: BidWords,
    workers: Container[str],
    problems: Problems,
) -> Iterator[PairTable]:
    """`workers` are the ids in the table of workers, if there is one."""
    choices = settings.choices("pairs", has_settings=not found.is_lone)
    shared = _SharedChoices(*choices) if len(found.sources) > 1 else choices
    for source in found.sources:
        try:
            table = Table(source.sheet, COLUMNS, _NEEDED, shared).checked()
            opened = PairTable(source, table, found.become_scores(source, table))
            _prefer_listed_names(table, workers)
            _settle_columns(opened, words)
        except InputError as error:
            problems.extend(error.problems)
        else:
            yield opened


def _prefer_listed_names(table: Table, workers: Container[str]) -> None:
    """EasyChair gives a member's number and name, and a table of workers may go by either."""
    if "member name" in table.match.headings and "worker" not in table.mapped:
        sample = list(islice(table.sheet.rows(table.header), _SAMPLE))
        at = max(
            (table.columns["worker"], table.match.headings.index("member name")),
            key=lambda at: sum(row[at].strip() in workers for row in sample if len(row) > at),
        )
        table.columns["worker"], table.match.fields["worker"] = at, [at]


def _settle_columns(opened: PairTable, words: BidWords) -> None:
    """Drop the columns that count for nothing in this table, so that they are named as unread."""
    table, kind = opened.table, opened.source.kind
    if "value" in table.columns and table.heading("value") == "conflict" and not words.listed:
        table.match.fields["conflict"] = table.match.fields.pop("value")
        table.columns["conflict"] = table.columns.pop("value")
    is_usual = "value" in table.columns and "value" not in table.mapped
    if is_usual and not _holds_values(table, kind):
        del table.columns["value"]
    if "score" in table.columns and not opened.scoring:
        _drop_scores(opened)
    if kind == "constraints" and "value" not in table.columns:
        raise InputError(
            f"{table.place(table.header.row)}: there is no column value. {FIXES['constraints']}"
        )
    if kind in ("pairs", "bids", "scores") and len(table.columns) == 2 and not opened.source.export:
        _refuse_hidden_values(table)


def _holds_values(table: Table, kind: Kind) -> bool:
    """Conflicts may give their reasons, and a column such as available may hold days."""
    is_doubtful = kind == "eligibility" and table.heading("value") not in PLAIN_COLUMNS["value"]
    if kind not in MARK_OF_KIND and not is_doubtful:
        return True
    (cells,) = table.distinct([table.columns["value"]]).values()
    if is_doubtful:
        return any(map(is_bid_word, cells))
    return "-1" in (words := set(map(word, cells))) and words <= {"-1", "0", "1"}


def _drop_scores(opened: PairTable) -> None:
    table = opened.table
    cause = (
        f"{quoted(table.heading('score'))} holds scores, which edition 1 has not. "
        "To use them, set the edition to 2."
    )
    del table.columns["score"]
    if opened.source.kind in ("pairs", "bids"):
        if len(table.columns) == 2 and not opened.source.export:
            raise InputError(f"{table.place(table.header.row)}: {cause}")
        remark(table.sheet.name, cause)


def _refuse_hidden_values(table: Table) -> None:
    spare, how = table.spare(), table.choices.how
    for at, cells in table.distinct(list(spare)).items() if spare else ():
        if cells and all(is_bid_word(cell) or is_number(cell) for cell in cells):
            raise InputError(
                f"{table.place(table.header.row)}: the column {quoted(spare[at])} may tell "
                f"eligible pairs from conflicts. To read it, {how('value', spare[at])}. "
                f"Otherwise {how('ignore', spare[at])}."
            )
