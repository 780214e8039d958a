"""Working out one arrival's or one task's edges, and seating by them, a call at a time."""

from typing import NamedTuple

import numpy as np

from matcher.eligibility.listings import Commitments, Described, RoleListing, WorkerListing
from matcher.model.arrays import Records, bytes_of, grown, packing
from matcher.model.events import Arrival
from matcher.policies import Policy, layout, pairing
from matcher.policies.assigning import take_first, unseat
from matcher.policies.board import Board
from matcher.policies.layout import Arrays, Run

_PROFILE, _ARRIVAL, _TALLY = map(packing, (layout.PROFILE, layout.ARRIVAL, layout.TALLY))


class Pick(NamedTuple):
    row: int
    seat: int
    gain: float
    value: float
    score: float
    covers: tuple[str, ...]


class Pairs:
    """Holds the edges that were found last, in a view of the board that has them in place of the
    plan's. `worker` is the one whom the next call is about, unless it names a listing."""

    def __init__(self, board: Board, closed: list[int], cost_per_km: float) -> None:
        self._board, self._cost = board, cost_per_km
        self.roles, self.worker = RoleListing(), WorkerListing()
        for task, part in zip(board.tasks, board.parts, strict=True):
            self.roles.add(task, part)
        for row in closed:
            self.roles.remove(row)
        self.count = 0
        self._base: Arrays | None = None
        self._room = self._link_room = 0
        self.view = board.arrays._replace(
            edges=np.zeros(0, layout.EDGE),
            links=np.zeros(0, np.int32),
            profiles=np.zeros(1, layout.PROFILE),
        )
        arrival, tally = np.zeros(1, layout.ARRIVAL), np.zeros(1, layout.TALLY)
        self.run = self._run_of(arrival, tally)
        self._profile, self._arrival, self._tally = map(
            bytes_of, (self.view.profiles, arrival, tally)
        )

    @property
    def edges(self) -> Records:
        return self.view.edges[: self.count]

    def describe(self, arrival: Arrival, commitments: Commitments | None) -> None:
        self.worker.clear()
        self.worker.describe(arrival, arrival.tasks, arrival.exclude, arrival.scores, commitments)

    def describe_traits(self, worker: Described) -> None:
        self.worker.clear()
        self.worker.describe(worker)

    def of_worker(self, workers: WorkerListing, number: int, first_row: int = 0) -> int:
        """Find the rows to which a worker would add, and return the reason to give if none."""
        self._reserve(0, 0)
        found = self.count if first_row else 0
        self.count, reason = pairing.find_tasks(
            self.view, self.roles.arrays, workers.arrays, number, self._cost, first_row, found
        )
        return reason

    def of_type(self, number: int, bound: bool) -> None:
        """Take a type's planned edges. If it is `bound` by commitments, `worker` has those."""
        self._reserve(0, 0)
        arrays = self._board.arrays
        first, last, *_ = arrays.profiles.item(number)
        roles, worker = self.roles.arrays, self.worker.arrays
        edges = arrays.edges[first:last]
        self.count = pairing.copy_planned(self.view, edges, arrays.links, roles, worker, bound)

    def of_row(self, row: int, workers: WorkerListing) -> None:
        self._reserve(workers.count, workers.keys_used)
        self.count = pairing.find_workers(
            self.view, self.roles.arrays, workers.arrays, row, self._cost
        )

    def of_pair(self, row: int, workers: WorkerListing, number: int) -> bool:
        """Whether the rules allow the pair, and the row has a free slot."""
        self._reserve(0, 0)
        self.count = 1
        return pairing.find_pair(
            self.view, self.roles.arrays, row, workers.arrays, number, self._cost
        )

    def best(self, most: int, at_once: bool) -> list[tuple[float, float, int, int, int]]:
        """The scored edges that are among the `most` best, ties included, in no order.

        Each is its score, the row's urgency and order, the row, and the worker's number.
        """
        count = pairing.keep_best(self.view, self.run.scores, most, at_once)
        edges, detail = self.view.edges[:count].tolist(), self.view.details.item
        return [(e[2], *detail(e[4])[1::-1], e[4], e[5]) for e in edges]

    def share_listed(self) -> float:
        self._reserve(0, 0)
        return pairing.share_listed(self.view, self.roles.arrays, self.worker.arrays)

    def set_arrival(
        self, worker: int, time: float, outlook: tuple[float, float], random: int = 0
    ) -> None:
        """`outlook` is the arrivals left and their pace."""
        _ARRIVAL.pack_into(self._arrival, 0, worker, random, time, *outlook, 0, 0, 0)

    def decide(
        self, policy: Policy, capacity: int, kind: int, drawn: bool, slack: float
    ) -> tuple[list[Pick], int, float, bool]:
        """The picks, the reason if there are none, the slack, and whether any pick clashed."""
        self._begin(min(capacity, self.count), capacity, kind, drawn, slack)
        policy.decide(self.view, self.run)
        _, slack, _, picks, _, clashes = _TALLY.unpack_from(self._tally)
        return self._picks(picks), _ARRIVAL.unpack_from(self._arrival)[-1], slack, clashes > 0

    def take(self, kind: int) -> Pick:
        """Seat the arrival, of this type's number, on the one pair that was found."""
        self._begin(1, 1, kind, False, 0.0)
        take_first(self.view, self.run)
        return self._picks(1)[0]

    def give_back(self, seat: int) -> float:
        """Free the seat of the one pair that was found, and return what its skills had added."""
        return unseat(self.view, seat)

    def _begin(self, seats: int, capacity: int, kind: int, drawn: bool, slack: float) -> None:
        self._board.reserve_seats(seats)
        self._reserve(0, 0)
        _PROFILE.pack_into(self._profile, 0, 0, self.count, capacity, 0, 0.0, 0.0, kind, drawn)
        _TALLY.pack_into(self._tally, 0, 0.0, slack, self._board.seats, 0, 0, 0)

    def _picks(self, count: int) -> list[Pick]:
        board, picks, start = self._board, [], 0
        for at in range(count):
            gain, value, score, row, _, end = self.run.picks.item(at)
            covers = tuple(map(board.skills.__getitem__, self.run.covered[start:end].tolist()))
            picks.append(Pick(row, board.seats + at, gain, value, score, covers))
            start = end
        board.seats += count
        return picks

    def _reserve(self, edges: int, links: int) -> None:
        """Follow the board's growth. There is always room for all of its rows and needs."""
        arrays = self._board.arrays
        if arrays is self._base and edges < self._room and links <= self._link_room:
            return
        view, self._base = self.view, arrays
        self.view = arrays._replace(
            edges=grown(view.edges, max(edges, len(arrays.tasks)) + 1),
            links=grown(view.links, max(links, len(arrays.needs))),
            profiles=view.profiles,
        )
        if self.view.edges is not view.edges or self.view.links is not view.links:
            self._room, self._link_room = len(self.view.edges), len(self.view.links)
            self.run = self._run_of(self.run.arrivals, self.run.tally)

    def _run_of(self, arrival: Records, tally: Records) -> Run:
        size = len(self.view.edges) + 1
        picks, covered = np.zeros(size, layout.PICK), np.zeros(len(self.view.links), np.int32)
        return Run(arrival, picks, covered, tally, np.zeros(size, np.int64), *np.zeros((2, size)))
