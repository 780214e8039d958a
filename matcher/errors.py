"""The failures that a user is told about in words, without a traceback."""

import json


class MatcherError(Exception):
    """Something went wrong that is not the input's fault. Commands exit with 1."""


class InputError(MatcherError, ValueError):
    """Bad input. Each problem names its place, cause and fix. Commands exit with 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on instead of showing."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(value: object) -> str:
    """A user's value as a message shows it: in JSON's spelling, on one line, and short."""
    text = printable(json.dumps(value, ensure_ascii=False, default=str))
    return text if len(text) <= 80 else f"{text[:77]}..."
