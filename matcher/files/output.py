"""Writing results so that a failure loses nothing and a spreadsheet runs nothing."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from matcher.errors import InputError, MatcherError
from matcher.files.market.table_finder import tables_in
from matcher.files.pairs.single_files import named_files
from matcher.files.reading import TableReading

_FORMULA_SIGNS = ("=", "+", "-", "@")
_BAD_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


def write_atomically(path: Path | str, data: bytes) -> None:
    """Afterwards `path` holds either all of `data` or what it held before."""
    with atomic_writer(path) as stream:
        stream.write(data)


@contextmanager
def atomic_writer(path: Path | str) -> Iterator[IO[bytes]]:
    """`write_atomically` for output that comes in pieces."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            # Replacing a pipe or /dev/stdout would destroy it.
            with path.open("wb") as stream:
                yield stream
        else:
            with _replacing(path.resolve()) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    draft = path.with_name(f".matcher-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_new(files: Mapping[Path, bytes]) -> None:
    """Create all of the files, with their folders, or none. No file is ever replaced."""
    made: list[Path] = []
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                made.append(path)
                stream.write(data)
    except OSError as error:
        for draft in made:
            draft.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"{error.filename}: it exists already. Choose a new name.") from None
        raise _unwritable(path, error) from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> MatcherError:
    return (InputError if isinstance(error, _BAD_PATH) else MatcherError)(
        f"{path}: it cannot be written ({error.strerror}). "
        "Name a file in a folder that exists, is yours to write in, and has room."
    )


def refuse_overwriting(
    out: Path | None, *inputs: Path | None, reading: TableReading | None = None
) -> None:
    """Stop before any work if `out` is one of the inputs, or a table of an input folder."""
    if out is None or not os.path.exists(out):  # noqa: PTH110 (Path.exists raises on a long name)
        return
    for source in filter(None, [*inputs, *named_files(reading)]):
        files = tables_in(source, reading) if source.is_dir() else [source]
        if out.is_file() and any(file.exists() and out.samefile(file) for file in files):
            raise InputError(f"{out}: it is an input of this command. Write to another file.")


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """CSV in UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    # Excel reads UTF-8 only after a byte-order mark, and ASCII is better off without one.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _inert(cell: object) -> object:
    if isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_SIGNS) or cell.startswith(("\t", "\r", "\n"))
    ):
        return f"'{cell}"
    return cell
