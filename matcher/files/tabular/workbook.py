"""The sheets of an .xlsx workbook, as rows of text."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, time, timedelta
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, Any

from matcher.errors import InputError, quoted
from matcher.files.tabular.cells import StoredNumber
from matcher.files.tabular.sheets import HEADER_WITHIN, NO_VALUE, Header
from matcher.files.tabular.text import open_bytes
from matcher.model import limits

_MAX_SHEET_ROWS = 1_048_576
_ZERO_PADDED = re.compile(r"00+")
_OTHER_FORMATS = (".xls", ".xlsb", ".ods", ".numbers")


def is_workbook(path: Path) -> bool:
    if path.suffix.strip().lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx.")
    return path.suffix.strip().lower() in (".xlsx", ".xlsm")


class WorkbookSheet:
    def __init__(self, path: Path, values: Any, formulas: Callable[[], Any]) -> None:
        self.name = f"{path}, sheet {quoted(values.title)}"
        self._path, self._values, self._formulas = path, values, formulas

    def headers(self) -> Iterator[Header]:
        for row, cells in enumerate(islice(self._read(1, limits.MAX_COLUMNS), HEADER_WITHIN), 1):
            if filled := [at for at, cell in enumerate(cells) if cell.strip()]:
                yield Header(row, list(map(str, cells[: filled[-1] + 1])))

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        return self._read(header.row + 1, len(header.cells))

    def _read(self, first: int, width: int) -> Iterator[list[str]]:
        """Each row has `width` cells, or as many more as hold something."""
        from openpyxl.cell.read_only import EMPTY_CELL, ReadOnlyCell

        formulas = None
        with _readable(self._path):
            for row, whole in _numbered(self._values, first, limits.MAX_COLUMNS):
                cells = whole[:width]
                if ReadOnlyCell in map(type, whole[width:]):
                    filled = (n for n, cell in enumerate(whole, 1) if cell.value is not None)
                    cells = whole[: max([width, *filled])]
                if row > _MAX_SHEET_ROWS:
                    raise InputError(
                        f"{self.name}: it has over {_MAX_SHEET_ROWS:,} rows. Split it."
                    )
                texts = [_text(cell) for cell in cells]
                # A formula that a script wrote has no value yet, and would pass for an empty cell.
                if any(
                    c is not EMPTY_CELL and c.value is None and c.data_type == "n" for c in cells
                ):
                    formulas = formulas or _numbered(
                        self._formulas()[self._values.title], row, width
                    )
                    written = next(cells for number, cells in formulas if number == row)
                    for at, cell in enumerate(written):
                        if cell.data_type == "f" and cells[at].data_type == "n":
                            texts[at] = texts[at] or NO_VALUE
                yield texts


@contextmanager
def open_workbook(path: Path) -> Iterator[dict[str, WorkbookSheet]]:
    """The sheets by their titles."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")

        def load(values: bool) -> Any:
            from openpyxl import load_workbook

            stream = stack.enter_context(open_bytes(path, limits.MAX_FILE_BYTES))
            with _readable(path):
                _check_unpacked_size(path, stream)
                return load_workbook(stream, read_only=True, data_only=values, keep_links=False)

        formulas = cache(lambda: load(values=False))
        yield {s.title: WorkbookSheet(path, s, formulas) for s in load(values=True).worksheets}


def _check_unpacked_size(path: Path, stream: IO[bytes]) -> None:
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(stream) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path}: it unpacks to {size // 1024**2:,} MiB, and the limit is "
            f"{limits.MAX_WORKBOOK_BYTES // 1024**2} MiB. Save the sheets that are needed as CSV."
        )


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever a damaged part happens to raise
        raise InputError(
            f"{path}: it is damaged, has a password, or is no workbook ({quoted(str(error))}). "
            "Save it again as .xlsx, without a password."
        ) from None


def _numbered(sheet: Any, first: int, width: int) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    return enumerate(sheet.iter_rows(min_row=first, max_col=width), first)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return StoredNumber(value.total_seconds())
    if isinstance(value, float) and not value.is_integer():
        return StoredNumber(value)
    # The id 007 is often the number 7 in the format 000.
    padding = _ZERO_PADDED.fullmatch(cell.number_format)
    return str(int(value)).zfill(len(padding[0]) if padding else 0)
