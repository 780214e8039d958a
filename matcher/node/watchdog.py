"""Names the market whose work does not end. It has a thread, since the event loop may be held."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from matcher.errors import quoted
from matcher.node.logging import log

PATIENCE_SECONDS = 10.0
_REMINDER_SECONDS = 60

_working: dict[int, tuple[str, float]] = {}
"""By thread, a market and when its work began."""


@contextmanager
def watched(market: str) -> Iterator[None]:
    thread = threading.get_ident()
    _working[thread] = market, time.monotonic()
    try:
        yield
    finally:
        del _working[thread]


def start_watchdog() -> None:
    threading.Thread(target=_watch, name="watchdog", daemon=True).start()


def _watch() -> None:
    told: dict[tuple[str, float], float] = {}
    while True:
        time.sleep(PATIENCE_SECONDS / 10)
        now, working = time.monotonic(), _working.copy()
        told = {work: when for work, when in told.items() if now - when < _REMINDER_SECONDS}
        for thread, work in working.items():
            market, since = work
            if now - since > PATIENCE_SECONDS and work not in told:
                told[work] = now
                log.warning(
                    "Market %s: one step has run for %.0f s, and is now in %s. If that is a "
                    "utility of yours that hangs, correct it and restart the node.",
                    *(quoted(market), now - since, _place(thread)),
                    extra={"market": market},
                )


def _place(thread: int) -> str:
    if (frame := sys._current_frames().get(thread)) is None:
        return "no function"
    return f"{frame.f_code.co_name} ({frame.f_code.co_filename}, line {frame.f_lineno})"
