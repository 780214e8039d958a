"""The keys of JSON objects, taken as the headers of a table that each line may choose anew."""

import json
from collections.abc import Container, Mapping
from functools import lru_cache
from pathlib import Path

from matcher.errors import InputError
from matcher.files.problems import not_read, remark, unread
from matcher.files.reading import ColumnChoices
from matcher.files.tabular.cells import split_list
from matcher.files.tabular.filters import is_kept
from matcher.files.tabular.headers import Columns, HeaderMatch

_MOST_KEYS = 1_000


class JsonKeys:
    """Lines whose `event` is among `other_events` are neither filtered nor accounted for."""

    def __init__(self, columns: Columns, choices: ColumnChoices, other_events: Container[object]):
        self._columns, self._choices, self._other_events = columns, choices, other_events
        self._match = lru_cache(maxsize=256)(self._matched)
        self._account = lru_cache(maxsize=256)(self._accounted)
        used = choices.reading.used
        self._demanded = {
            one.place
            for one in choices.directives
            if one.key == "only" and (one.table or one.place not in used)
        }
        self._seen: dict[str, None] = {}
        self._unread: dict[str, None] = {}
        self._kept = self._dropped = 0

    def values(self, entry: Mapping[str, object]) -> dict[str, object] | None:
        """By field, or None if a filter leaves the line out."""
        keys = tuple(entry)
        match, fields = self._match(keys)
        values = {field: entry[key] for field, key in fields if entry[key] is not None}
        for field in match.mapped:
            parts = [entry[keys[at]] for at in match.fields[field]]
            if len(parts) > 1:
                values[field] = _joined(field, [part for part in parts if part is not None])
        if isinstance(event := values.get("event"), str) and event in self._other_events:
            return values
        has_demanded = self._account(keys)
        if not has_demanded or not is_kept(match.filters, lambda f: _text(entry[keys[f.at]])):
            self._dropped += 1
            return None
        self._kept += 1
        return values

    def account(self, path: Path) -> None:
        self._choices.reading.seen[self._choices.table] = list(self._seen)
        if self._unread:
            how = self._choices.how("FIELD", "KEY")
            unread(path, f"{not_read(list(self._unread), 'field')} To read one, {how}.")
        if self._dropped and not self._kept:
            self._choices.reading.refuse_unused()
            raise InputError(f"{path}: every arrival is left out. Check the filter.")
        if self._dropped:
            total = self._kept + self._dropped
            remark(path, f"{self._dropped:,} of {total:,} arrivals are left out by a filter.")

    def _matched(self, keys: tuple[str, ...]) -> tuple[HeaderMatch, list[tuple[str, str]]]:
        match = HeaderMatch(keys, self._columns, self._choices)
        return match, [(field, keys[columns[0]]) for field, columns in match.fields.items()]

    def _accounted(self, keys: tuple[str, ...]) -> bool:
        """Whether such a line has every key by which lines are kept."""
        match, _ = self._match(keys)
        applied = {one.place for one in match.applied}
        self._choices.reading.used |= applied
        spare = match.free() - match.hushed - {one.at for one in match.filters}
        if len(self._seen) < _MOST_KEYS:
            self._seen |= dict.fromkeys(keys)
            self._unread |= dict.fromkeys(keys[at] for at in sorted(spare))
        return self._demanded <= applied


def _text(value: object) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _joined(field: str, parts: list[object]) -> object:
    if field != "skills":
        return " ".join(map(_text, parts))
    lists = (split_list(part) if isinstance(part, str) else part for part in parts)
    return [skill for one in lists for skill in (one if isinstance(one, list) else [one])]
