"""Which of a market's tables, and of the files that its settings name, hold pairs."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import get_args

from matcher.errors import InputError, quoted
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.layouts import (
    PLAIN_COLUMNS,
    Kind,
    PairSource,
    as_export,
    has_columns,
)
from matcher.files.pairs.preflib import PrefLibSheet
from matcher.files.pairs.single_files import as_source, open_file, weighted
from matcher.files.tabular.cells import folded
from matcher.files.tabular.sheets import CsvSheet, Sheet
from matcher.files.tabular.tables import Table

KINDS: tuple[Kind, ...] = get_args(Kind)
MAX_PAPERS = "max papers"
LONE = "\0"
"""The name of a file of bids or scores that is a market by itself."""
# Edition 1 reads the other names only on request, as its folders may hold such tables already.
_ALWAYS_READ = KINDS[:4]


class PairSources:
    """`sheets` are the tables that have no other use, by name. `find` gives the one of a name.

    `unlisted` has "task" or "worker" if the market has no table of them.
    """

    def __init__(
        self,
        path: Path,
        sheets: Mapping[str, Sheet],
        find: Callable[[str], Sheet | None],
        settings: SettingsTable,
        unlisted: Sequence[str],
    ) -> None:
        self.path, self._settings, self.unlisted = path, settings, unlisted
        self.is_lone = LONE in sheets
        self._on_request = "task" in unlisted or "bid scores" in settings or "scores" in settings
        self._may_score = self._on_request or settings.edition() > 1
        self._chosen: dict[Sheet, PairSource] = {}
        self.guessed: list[Sheet] = []
        given = [*self._given("scores"), *self._given("constraints")]
        self.files = [file for file, _ in given]
        quotas = find(MAX_PAPERS) if self._may_score else None
        self.max_papers: list[Sheet] = [quotas] if quotas else []
        for file, _ in self._files(MAX_PAPERS):
            self.max_papers.append(CsvSheet(file))
            self.files.append(file)
        # A file that a setting names is read once, as the setting says.
        again = [s for s in sheets.values() if any(_is_file(s, file) for file in self.files)]
        if not self.is_lone:
            self._choose({name: s for name, s in sheets.items() if s not in again}, find)
        elif not again:
            self._chosen[sheets[LONE]] = as_source(sheets[LONE], "scores", folded(path.stem))
        self.used = [*self._chosen, *again, *self.max_papers]
        self.sources = [source for sheet, source in self._chosen.items() if sheet not in again]
        self.sources += [source for _, source in given]

    @property
    def hold_scores(self) -> bool:
        """As far as can be told before the tables are opened."""
        kinds = ("bids", "scores", *["pairs"] * self._on_request)
        return self._may_score and any(source.kind in kinds for source in self.sources)

    def become_scores(self, source: PairSource, table: Table) -> bool:
        if source.kind != "pairs":
            return self._may_score and source.kind in ("bids", "scores")
        return self._on_request or (
            self._may_score and ("score" in table.columns or has_bids(table))
        )

    def _choose(self, sheets: Mapping[str, Sheet], find: Callable[[str], Sheet | None]) -> None:
        for kind in KINDS if self._may_score else _ALWAYS_READ:
            if sheet := find(kind):
                self._chosen[sheet] = as_source(sheet, kind, kind)
        if "pairs" in self._settings:
            if not (sheet := find(self._settings["pairs"])):
                raise InputError(
                    f"{self._settings.places['pairs']}: {self.path} holds no table "
                    f"{quoted(self._settings['pairs'])}. Put it there, or correct the name."
                )
            self._chosen.setdefault(sheet, as_source(sheet, "pairs", self._settings["pairs"]))
        may_guess = "pairs" not in self._settings and not any(map(find, _ALWAYS_READ))
        others = {name: sheet for name, sheet in sheets.items() if sheet not in self._chosen}
        exports = {name: found for name in others if (found := as_export(others[name], name))}
        bids = [name for name, export in exports.items() if export.kind == "bids"]
        if any(source.kind in ("pairs", "bids") for source in self._chosen.values()):
            exports = {name: export for name, export in exports.items() if name not in bids}
        elif len(bids) > 1:
            raise self._several(bids)
        self._chosen |= {others[name]: export for name, export in exports.items()}
        if may_guess and not bids:
            self._guess({name: sheet for name, sheet in others.items() if name not in exports})

    def _guess(self, sheets: Mapping[str, Sheet]) -> None:
        """Only a table with values: one of workers and tasks alone may be an earlier result."""
        likely = [
            name for name in sheets if has_columns(sheets[name], PLAIN_COLUMNS, *PLAIN_COLUMNS)
        ]
        if len(likely) > 1:
            raise self._several(likely)
        for name in likely:
            self.guessed.append(sheets[name])
            self._chosen[sheets[name]] = PairSource(sheets[name], "pairs")

    def _several(self, names: list[str]) -> InputError:
        return InputError(
            f"{self.path}: any of {quoted(names)} could be its pairs. "
            "Name one in the settings table, as pairs."
        )

    def _given(self, kind: Kind) -> Iterator[tuple[Path, PairSource]]:
        for file, weight in self._files(kind):
            source = as_source(open_file(file), kind, folded(file.stem))
            yield file, source._replace(weight=weight)

    def _files(self, setting: str) -> Iterator[tuple[Path, float]]:
        for given, place, is_stored in self._settings.paths.get(setting, ()):
            name, weight = weighted(given) if setting == "scores" else (given, 1.0)
            folder = self.path if self.path.is_dir() else self.path.parent
            file = folder / name if is_stored else Path(name)
            if not os.path.isfile(file):  # noqa: PTH113 (Path.is_file can raise)
                raise InputError(f"{place}: there is no file {quoted(name)}. Check the path.")
            yield file, weight


def has_bids(table: Table) -> bool:
    return not {"bid", "bidder"}.isdisjoint(table.match.headings)


def _is_file(sheet: Sheet, file: Path) -> bool:
    return isinstance(sheet, CsvSheet | PrefLibSheet) and sheet.path.samefile(file)
