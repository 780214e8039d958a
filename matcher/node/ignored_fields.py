"""Says, now and then, that a market of edition 1 passes over fields of edition 2."""

import math
import time
from collections.abc import Collection

from matcher.errors import quoted
from matcher.node.logging import log

_QUIET_SECONDS = 600


class IgnoredFields:
    def __init__(self) -> None:
        self._told: dict[tuple[str, str], float] = {}

    def tell(self, market: str, fields: Collection[str]) -> None:
        now = time.monotonic()
        last = (self._told.get((market, field), -math.inf) for field in fields)
        if min(last, default=now) > now - _QUIET_SECONDS:
            return
        self._told |= {(market, field): now for field in fields}
        log.warning(
            "Market %s has edition 1, which ignores these fields of its events: %s. "
            'To make them count, publish it with "edition": 2.',
            *(quoted(market), ", ".join(sorted(fields))),
            extra={"market": market},
        )
