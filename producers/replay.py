"""Events from a JSON Lines file."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matcher.errors import InputError
from matcher.files.tabular.text import read_lines
from matcher.model.event_reader import decode_events
from matcher.model.events import Arrival, Rejection

_MOST_PROBLEMS = 10


@contextmanager
def checked_log(path: Path) -> Iterator[tuple[int, Iterator[tuple[str, bytes]]]]:
    """The number of events, and each with its market's name. A bad line stops all of them."""
    # The copy is what gets sent: the log may be a pipe, or change after it was checked.
    with tempfile.TemporaryFile() as copy:
        count, problems = 0, []
        for number, line in enumerate(read_lines(path), 1):
            if not (value := line.strip().encode()):
                continue
            (event,) = decode_events([value])
            if isinstance(event, Rejection):
                problems.append(f"{path}, line {number}: {event.message}")
            elif isinstance(event, Arrival) and event.type is None and event.skills is None:
                problems.append(f'{path}, line {number}: Give the arrival a "type" or "skills".')
            else:
                copy.write(b"%s\t%s\n" % (json.dumps(event.market).encode(), value))
                count += 1
            if len(problems) == _MOST_PROBLEMS:
                break
        if problems:
            raise InputError(*problems, "Nothing was sent.")
        if not count:
            raise InputError(f"{path}: it has no events. Write one JSON object on each line.")
        copy.seek(0)
        rows = (row[:-1].partition(b"\t") for row in copy)
        yield count, ((json.loads(market), value) for market, _, value in rows)
