"""A market's history as the kernels need it. It is a cache, and decides nothing by itself."""

import math
from collections.abc import Sequence

import numpy as np

from matcher.eligibility.layout import Listing
from matcher.eligibility.listings import WorkerListing
from matcher.model.arrays import Records, grown
from matcher.model.history import ANY_HOUR, HOURS, SAMPLE_SIZE, History, Sampled
from matcher.model.plan import Plan
from matcher.policies.layout import Arrays
from matcher.policies.learned import layout, volume
from matcher.policies.learned.layout import LearnedArrays
from matcher.policies.learned.scoring import score_edges

_CELL_BYTES = 4
_TRUST = 0.99  # in the future. At 1, a market with workers to spare would be content to wait
_DOUBT = 50.0  # with only so many arrivals in recent memory, a table counts for half
_GUESS = 0.5
_PATIENCE = 64  # arrivals: the life of a task that has no deadline, within a day
_DARING = 2.0  # no task expects more than this many times the arrivals that are remembered


class LearnedValues:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._listing = plan, WorkerListing()
        self._frozen: Sequence[Sampled] = ()
        budget = plan.resolution.table_bytes if plan.resolution else 0
        self._most_cells = max(budget // _CELL_BYTES, layout.LARGEST_TABLE)
        self._arrays = LearnedArrays(
            settings=np.zeros(1, layout.SETTINGS),
            sampled=np.zeros(0, layout.SAMPLED),
            rates=np.zeros(HOURS),
            nearness=np.zeros((HOURS, HOURS + 1)),
            headers=np.zeros(0, layout.TABLE),
            cells=np.zeros(layout.LARGEST_TABLE, np.float32),
            suppliers=np.zeros(SAMPLE_SIZE, layout.SUPPLIER),
            order=np.zeros(SAMPLE_SIZE, np.int64),
            links=np.zeros(0, np.int32),
            scratch=np.zeros(layout.SCRATCH),
        )
        self._epoch = 0

    def freeze(self, history: History, added: int) -> None:
        """Build tables from the history's frozen sample, whose last `added` entries are new."""
        frozen, listing = history.sample[: history.volume.frozen], self._listing
        if added >= len(frozen) or listing.count > 4 * SAMPLE_SIZE or not self._frozen:
            listing = self._listing = WorkerListing()
            added, self._frozen = len(frozen), ()
        first = listing.count + added - len(frozen)
        for number in range(listing.count - len(self._frozen), first):
            listing.remove(number)
        new, self._frozen = frozen[len(frozen) - added :], frozen
        for sampled in new:
            listing.describe(sampled.traits)
            listing.file()
        facts = grown(self._arrays.sampled, listing.count)
        facts[listing.count - added : listing.count] = [(s.price, s.reach, s.hour) for s in new]
        used = facts[first : listing.count]
        self._arrays = self._arrays._replace(
            sampled=facts,
            rates=volume.rates(history.volume),
            nearness=volume.nearness(np.bincount(used["hour"], minlength=HOURS + 1).astype(float)),
            links=grown(self._arrays.links, listing.keys_used),
        )
        self._settle(history, first, used)

    def forget_tables(self) -> None:
        """The tasks have new numbers."""
        self._arrays.headers["epoch"], self._arrays.settings["used"] = 0, 0

    def score(self, view: Arrays, roles: Listing, now: float, left: float) -> None:
        arrays = self._arrays
        if len(arrays.headers) < len(view.tasks):
            arrays = self._arrays = arrays._replace(headers=grown(arrays.headers, len(view.tasks)))
        score_edges(view, roles, self._listing.arrays, arrays, float(now), float(left))
        if (epoch := arrays.settings.item(0)[0]) != self._epoch:
            self._make_room(epoch)

    def _make_room(self, epoch: int) -> None:
        """The cells ran out. How often that happens changes no decision."""
        cells = self._arrays.cells
        self._epoch = epoch
        if len(cells) < self._most_cells:
            larger = np.zeros(min(4 * len(cells), self._most_cells), np.float32)
            used = self._arrays.settings["used"][0]
            larger[:used] = cells[:used]
            self._arrays = self._arrays._replace(cells=larger)

    def _settle(self, history: History, first: int, used: Records) -> None:
        prices, remembered = used["price"], sum(history.volume.arrivals)
        evidence = remembered + np.count_nonzero(used["hour"] == ANY_HOUR)
        doubt = _DOUBT**2 / (evidence**2 + _DOUBT**2)
        market, window = self._plan.market, self._plan.market.window
        pace, won = float(self._arrays.rates.mean()), prices[prices > 0]
        patience = min(_PATIENCE / pace, volume.DAY) if pace else 0.0
        self._epoch += 1
        self._arrays.settings[0] = (
            *(self._epoch, 0, first, market.cost_per_km or 0.0),
            (window and window.length) or patience,
            self._plan.horizon if market.workers and window is None else 0,
            window.span[1] if window else math.inf,
            math.inf if market.max_hold is None else market.max_hold,
            _DARING * remembered,
            0.999 * np.quantile(won, 0.75) if len(won) else 0.0,
            _TRUST * (1 - doubt),
            _GUESS * doubt,
        )
