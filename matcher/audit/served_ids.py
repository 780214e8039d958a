"""The ids that a partition has served, kept apart from the node's own record of them."""

from matcher.model.events import Event
from matcher.store.state_records import MARKS, REMEMBERED_IDS, mark_of

# Between these two ages, whether a node still knows an id depends on how it batched the events.
PROMISED_IDS = 1_000_000
FORGOTTEN_IDS = REMEMBERED_IDS + 200_000


class ServedIds:
    """Remembers at least FORGOTTEN_IDS ids, and at most twice as many."""

    def __init__(self) -> None:
        self.count = 0
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}

    def age(self, market: str, event_id: str) -> int | None:
        """How many events have been served since. None unless it certainly was served."""
        at = self._find(market, event_id)
        return self.count - at // MARKS if at > 0 else None

    def is_retry(self, event: Event) -> bool:
        """Whether its id was certainly served, for an event like this one."""
        at = self._find(event.market, event.id)
        return at > 0 and at % MARKS == mark_of(event)

    def in_doubt(self, event: Event) -> bool:
        return self._find(event.market, event.id) < 0

    def add(self, event: Event, certain: bool = True) -> None:
        self.count += 1
        entry = self.count * MARKS + mark_of(event)
        self._recent[hash((event.market, event.id))] = entry if certain else -1
        if len(self._recent) > FORGOTTEN_IDS:
            self._older, self._recent = self._recent, {}

    def _find(self, market: str, event_id: str) -> int:
        key = hash((market, event_id))
        return self._recent.get(key) or self._older.get(key, 0)
