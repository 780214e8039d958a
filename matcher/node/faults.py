"""Which of a partition's markets have failed. It outlasts a restore, but not a rebalance.

An engine that has raised is worthless, and so is the batch that it was in. The partition is
restored, and the market is a *suspect*, whose events are served so that a failure can be undone.
A suspect that fails in a way which no event explains is *set aside*.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from matcher.errors import quoted
from matcher.kafka.dead_letters import Refusal
from matcher.kafka.protocol import LinkError
from matcher.node.intake import described
from matcher.node.logging import log
from matcher.node.watchdog import watched
from matcher.store.plan_records import Manifest

_SUSPECT_SECONDS = 60
_LOG_SECONDS = 10


class BatchLost(LinkError):
    """The partition's memory is worthless, and its next attempt will do better."""


class Aside(NamedTuple):
    plan: str
    cause: str
    lost_round: int | None = None
    """If its state cannot be read, the round. Only the end of that brings the market back."""


class Faults:
    def __init__(self, partition: int) -> None:
        self.suspects: dict[str, float] = {}
        """When each last failed."""
        self.aside: dict[str, Aside] = {}
        self.most_records: int | None = None
        """Of one batch, while so many events fail that a whole fetch would take too long."""
        self._partition, self._logged = partition, -math.inf

    @contextmanager
    def blaming(self, market: str, plan: str) -> Iterator[None]:
        """Around every use of an engine."""
        try:
            with watched(market):
                yield
        except BatchLost:
            raise
        except Exception as error:
            if market in self.suspects:
                self.set_aside(market, Aside(plan, described(error)), error)
            else:
                self.suspects[market] = time.monotonic()
            raise BatchLost(f"Market {quoted(market)} raised {described(error)}.") from error

    def set_aside(self, market: str, aside: Aside, error: Exception | None = None) -> None:
        self.suspects.pop(market, None)
        if self.aside.get(market) == aside:
            return
        self.aside[market] = aside
        log.error(
            "Market %s is SET ASIDE: %s. Its state is kept, and its events become dead letters. %s",
            *(quoted(market), aside.cause, _way_back(aside)),
            exc_info=error,
            extra={"partition": self._partition, "market": market, "plan": aside.plan},
        )

    def bars(self, manifest: Manifest) -> bool:
        """Whether this plan is known not to bring its market back."""
        aside = self.aside.get(manifest.market)
        if aside is None or manifest.retired:
            return False
        return manifest.plan == aside.plan or manifest.round == aside.lost_round

    def refusal(self, market: str) -> Refusal | None:
        if (aside := self.aside.get(market)) is None:
            return None
        message = f"Market {quoted(market)} is set aside: {aside.cause}. {_way_back(aside)}"
        return Refusal("market_set_aside", f"{message} Then send this event again.")

    def event_failed(self, market: str, event: str, error: Exception) -> None:
        self.suspects[market] = now = time.monotonic()
        if now - self._logged > _LOG_SECONDS:
            self._logged = now
            log.error(
                "Market %s: the event %s raised %s, and is a dead letter. Report this.",
                *(quoted(market), quoted(event), described(error)),
                exc_info=error,
                extra={"partition": self._partition, "market": market},
            )

    def relax(self, served: set[str], began: float) -> None:
        """After a batch, which began at that time and gave events to these markets."""
        if self.most_records and max(self.suspects.values(), default=-math.inf) < began:
            self.most_records = 2 * self.most_records if self.most_records < 100_000 else None
        for market in served & self.suspects.keys():
            if began - self.suspects[market] > _SUSPECT_SECONDS:
                del self.suspects[market]


def _way_back(aside: Aside) -> str:
    if aside.lost_round is None:
        return "Publish a new plan or restart the node to try again, or else use --new-round."
    return "Upgrade to a release that reads it, or give it up with `matcher plan --new-round`."
