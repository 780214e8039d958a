"""The time at which a node served each event of a partition."""

from collections.abc import Iterable

from matcher.kafka.record_batches import Incoming
from matcher.kafka.times import corrections_in, time_of


class TimesUsed:
    def __init__(self, events: Iterable[Incoming]) -> None:
        self._ahead = sorted(corrections_in(events), reverse=True)

    def of(self, record: Incoming) -> float:
        """In seconds. Ask in the order of the log."""
        ahead = self._ahead
        while ahead and ahead[-1][1] < record.offset:
            ahead.pop()
        return (ahead[-1][2] if ahead and ahead[-1][0] <= record.offset else time_of(record)) / 1000
