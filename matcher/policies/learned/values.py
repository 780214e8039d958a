"""A market's history as the kernels need it. It is a cache, and decides nothing by itself."""

import math

import numpy as np

from matcher.columnar.containers import Space
from matcher.columnar.routines import routine
from matcher.columnar.tape import Tape
from matcher.eligibility.descriptions import write_worker
from matcher.eligibility.index import file_worker
from matcher.eligibility.layout import Workers
from matcher.eligibility.rows import forget_worker, read_worker
from matcher.model.arrays import Records, grown
from matcher.model.history import ANY_HOUR, HOURS, SAMPLE_SIZE, History
from matcher.model.plan import Plan
from matcher.policies.learned import layout, volume
from matcher.policies.learned.layout import LearnedArrays

_CELL_BYTES = 4
_TRUST = 0.99  # in the future. At 1, a market with workers to spare would be content to wait
_DOUBT = 50.0  # with only so many arrivals in recent memory, a table counts for half
_GUESS = 0.5
_PATIENCE = 64  # arrivals: the life of a task that has no deadline, within a day
_DARING = 2.0  # no task expects more than this many times the arrivals that are remembered


class LearnedValues(LearnedArrays):
    def __init__(self, plan: Plan) -> None:
        budget = plan.resolution.table_bytes if plan.resolution else 0
        super().__init__(most_cells=max(budget // _CELL_BYTES, layout.LARGEST_TABLE))
        self._plan, self._count = plan, 0

    def freeze(self, history: History, added: int) -> None:
        """Build tables from the history's frozen sample, whose last `added` entries are new."""
        frozen, tape = history.sample[: history.volume.frozen], Tape()
        if not self._count:
            self.sampled = np.zeros(SAMPLE_SIZE, layout.SAMPLED)
            self.suppliers = np.zeros(SAMPLE_SIZE, layout.SUPPLIER)
            self.order, self.scratch = np.zeros(SAMPLE_SIZE, np.int64), np.zeros(layout.SCRATCH)
        new = frozen[max(0, len(frozen) - added) :]
        for sampled in new:
            write_worker(tape, sampled.traits)
        tape.rewind()
        dropped, end = self._count + len(new) - len(frozen), self.first + self._count
        _turn_ring(self.sample, self.first, dropped, end, len(new), tape)
        self.first, self._count = (self.first + dropped) % SAMPLE_SIZE, len(frozen)
        rows = np.arange(self.first, self.first + self._count) % SAMPLE_SIZE
        self.sampled[rows[len(rows) - len(new) :]] = [(s.price, s.reach, s.hour) for s in new]
        used = self.sampled[rows]
        by_hour = np.bincount(used["hour"], minlength=HOURS + 1).astype(float)
        self.rates, self.nearness = volume.rates(history.volume), volume.nearness(by_hour).ravel()
        self.links = grown(self.links, self.sample.key_space.used)
        self._settle(history, used)
        self.end_epoch()

    def end_epoch(self) -> None:
        self.epoch, self.state_space = self.epoch + 1, Space()

    def _settle(self, history: History, used: Records) -> None:
        prices, remembered = used["price"], sum(history.volume.arrivals)
        evidence = remembered + np.count_nonzero(used["hour"] == ANY_HOUR)
        doubt = _DOUBT**2 / (evidence**2 + _DOUBT**2)
        market, window = self._plan.market, self._plan.market.window
        pace, won = float(self.rates.mean()), prices[prices > 0]
        patience = min(_PATIENCE / pace, volume.DAY) if pace else 0.0
        self.cost_per_km = market.cost_per_km or 0.0
        self.patience = (window and window.length) or patience
        self.window_end = window.span[1] if window else math.inf
        self.horizon = self._plan.horizon if market.workers and window is None else 0
        self.max_hold = math.inf if market.max_hold is None else market.max_hold
        self.most_arrivals = _DARING * remembered
        self.high_price = 0.999 * np.quantile(won, 0.75) if len(won) else 0.0
        self.trust, self.guess = _TRUST * (1 - doubt), _GUESS * doubt


@routine
def _turn_ring(sample: Workers, first: int, dropped: int, end: int, added: int, tape: Tape) -> None:
    for number in range(first, first + dropped):
        forget_worker(sample, number % SAMPLE_SIZE)
    for number in range(end, end + added):
        read_worker(sample, number % SAMPLE_SIZE, tape)
        file_worker(sample, number % SAMPLE_SIZE)
