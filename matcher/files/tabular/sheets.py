"""Rows of text, from a CSV file or a workbook, before it is known which row is the header."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, Protocol

from matcher.errors import InputError
from matcher.files.tabular.text import read_lines
from matcher.model import limits

HEADER_WITHIN = 100
NO_VALUE = "a formula with no saved value"
_END = "\0end"


class Header(NamedTuple):
    row: int
    cells: Sequence[str]
    separator: str = ""
    lines: int = 1


class Sheet(Protocol):
    """A CSV file, or one sheet of a workbook."""

    @property
    def name(self) -> str: ...

    def headers(self) -> Iterator[Header]:
        """Each way in which one of the first rows could be the header."""

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        """Every row below the header, empty ones too."""


class CsvSheet:
    def __init__(self, path: Path, *, is_log: bool = False) -> None:
        self.path, self.name = path, str(path)
        self._limit = limits.MAX_LOG_BYTES if is_log else limits.MAX_FILE_BYTES
        self._most = limits.MAX_LOG_ROWS if is_log else limits.MAX_ROWS
        csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))

    def headers(self) -> Iterator[Header]:
        lines = list(islice(read_lines(self.path, self._limit), HEADER_WITHIN))
        for row, line in enumerate(lines, 1):
            for separator in ",;\t|":
                if line.strip() and line.count(separator) < limits.MAX_COLUMNS:
                    yield _header(row, lines[row - 1 :], separator)

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        lines = islice(read_lines(self.path, self._limit), header.row + header.lines - 1, None)
        # A quote left open swallows the rest of the file, and so this last line too.
        reader = csv.reader(chain(lines, [_END]), delimiter=header.separator, skipinitialspace=True)
        row = header.row + 1
        try:
            for cells in reader:
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    break
                if row > self._most:
                    raise InputError(f"{self.name}: it has over {self._most:,} rows. Split it.")
                yield cells
                row += 1
        except csv.Error:
            pass
        raise InputError(
            f'{self.name}, row {row}: a quote (") is never closed. Close or remove it.'
        )


def _header(row: int, lines: Sequence[str], separator: str) -> Header:
    """A form's question may run over several lines, in quotes."""
    reader = csv.reader([*lines, _END], delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        cells = next(reader)
        if reader.line_num <= len(lines) and len(cells) <= limits.MAX_COLUMNS:
            return Header(row, cells, separator, reader.line_num)
    cells = next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True))
    return Header(row, cells, separator)
