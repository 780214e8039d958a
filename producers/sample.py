"""The paper's arrivals: independent draws of a worker type, in proportion to the rates."""

import itertools
import random
from collections.abc import Iterator

import msgspec

from matcher.model.events import Arrival
from matcher.model.market import Market

_DRAWS = 1024


def sample(market: Market, seed: int, id_prefix: str) -> Iterator[tuple[str, bytes]]:
    """Endless events, each with its market's name. The types depend on the seed alone."""
    generator, numbers = random.Random(seed), itertools.count(1)
    types = [worker.id for worker in market.workers]
    totals = list(itertools.accumulate(worker.rate for worker in market.workers))
    while True:
        for worker_type in generator.choices(types, cum_weights=totals, k=_DRAWS):
            arrival = Arrival(f"{id_prefix}{next(numbers)}", market.name, worker_type)
            yield market.name, msgspec.json.encode(arrival)
