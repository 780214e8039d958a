"""Reading a secret from its file."""

import codecs
from pathlib import Path

from matcher.errors import InputError

LONGEST_SECRET = 64 * 1024


def read_secret(flag: str, path: Path, what: str = "password") -> str:
    """Without its last line break. Errors leave out the path, in case it is the secret itself."""
    try:
        with path.open("rb") as file:
            data = file.read(LONGEST_SECRET + 1)
        if len(data) <= LONGEST_SECRET:
            # Windows PowerShell's > writes UTF-16.
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            return data.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
        cause: str | None = "over 64 KiB"
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
    raise InputError(f"{flag} cannot be read ({cause}). Name a file that holds the {what}.")
