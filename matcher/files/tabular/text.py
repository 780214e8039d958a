"""The one place where a user's file is opened, and its bytes become text."""

import codecs
import io
import os
import re
import stat
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from matcher.errors import InputError, quoted
from matcher.files.problems import remark
from matcher.files.tabular.encodings import code_page, is_partly_utf8, marked_encoding
from matcher.model import limits

_BLOCK = 1024**2
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}")


def read_text(path: Path | str) -> str:
    """A whole file, in whatever encoding it was saved, with every line ending as a newline."""
    with _decoded(Path(path), limits.MAX_FILE_BYTES) as stream:
        return _cleaned(stream.read())


def read_lines(path: Path | str, limit: int = limits.MAX_LOG_BYTES) -> Iterator[str]:
    """The lines of a file too large to hold, each with its newline."""
    with _decoded(Path(path), limit) as stream:
        lines = 0
        while block := stream.read(_BLOCK):
            rest = stream.readline(limits.MAX_LINE_LENGTH)
            lines += block.count("\n")
            if len(rest) == limits.MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}, line {lines + 1}: it has over {limits.MAX_LINE_LENGTH:,} characters. "
                    "Put each record on a line of its own."
                )
            lines += 1
            yield from io.StringIO(_cleaned(block + rest))


def first_character(path: Path) -> str:
    """The first that is not a space, which tells JSON from a table."""
    return next((line.lstrip()[0] for line in read_lines(path) if line.strip()), "")


def name_from(file_name: str) -> str:
    """A file's name as a market's: the same text whatever the locale and the file system."""
    return unicodedata.normalize("NFC", os.fsencode(file_name).decode(errors="replace").strip())


@contextmanager
def open_bytes(path: Path, limit: int) -> Iterator[IO[bytes]]:
    """A file of at most `limit` bytes that can be read twice, even if it is a pipe."""
    try:
        with path.open("rb") as stream:
            status = os.fstat(stream.fileno())
            if stat.S_ISREG(status.st_mode):
                _check_size(path, status.st_size, limit)
                yield stream
                return
            with tempfile.TemporaryFile() as copy:
                while block := stream.read(_BLOCK):
                    copy.write(block)
                    _check_size(path, copy.tell(), limits.MAX_FILE_BYTES)
                copy.seek(0)
                yield copy
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: it is a folder. Name a file.") from None
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None


def _cleaned(text: str) -> str:
    """Without the marks that `cat` and `copy` leave, and a code fence copied with it."""
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
    return _FENCE.sub("", text) if "```" in text else text


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: it is larger than {limit // 1024**2:,} MiB. Split it.")


@contextmanager
def _decoded(path: Path, limit: int) -> Iterator[IO[str]]:
    with open_bytes(path, limit) as stream:
        encoding = _encoding(path, stream)
        stream.seek(0)
        try:
            with io.TextIOWrapper(cast("io.BufferedReader", stream), encoding) as text:
                yield text
        except UnicodeDecodeError:
            raise InputError(
                f"{path}: it starts as {encoding.removesuffix('-sig').upper()} but does not go on "
                "so. Save all of it as UTF-8."
            ) from None


def _encoding(path: Path, stream: IO[bytes]) -> str:
    start = stream.read(4096)
    if encoding := marked_encoding(start):
        return encoding
    if b"\0" in start:
        raise InputError(f"{path}: it is not text. Unpack it, or save it as UTF-8 text.")
    stream.seek(0)
    decoder, has_utf8 = codecs.getincrementaldecoder("utf-8")(), False
    try:
        while block := stream.read(_BLOCK):
            has_utf8 |= not decoder.decode(block).isascii()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        position = stream.tell() - len(error.object) + error.start
        sample = error.object + stream.readline(_BLOCK)
        if has_utf8 or is_partly_utf8(sample):
            raise InputError(
                f"{path}, line {_line_at(stream, position)}: it is not UTF-8, but other parts of "
                "the file are. Retype it, and save the whole file as UTF-8."
            ) from None
        return _guess(path, sample)
    return "utf-8"


def _line_at(stream: IO[bytes], position: int) -> int:
    stream.seek(0)
    sizes = (min(_BLOCK, position - at) for at in range(0, position, _BLOCK))
    return 1 + sum(stream.read(size).count(b"\n") for size in sizes)


def _guess(path: Path, sample: bytes) -> str:
    encoding = code_page(sample)
    if encoding is None:
        raise InputError(f"{path}: its encoding is not known. Save it as UTF-8.")
    word = _FOREIGN_WORD.search(sample.decode(encoding, "replace"))
    remark(
        path,
        f"it is not UTF-8, so it was read as {encoding}, giving {quoted(word and word[0])}. "
        "If that is wrong, save it as UTF-8.",
    )
    return encoding
