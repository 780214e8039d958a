"""Giving tasks to those who wait: at once, or under lookahead when one side is about to leave."""

import heapq
from collections.abc import Iterable

import numpy as np

from matcher.columnar.event_batch import worker_hash
from matcher.engine.offers import Offers
from matcher.engine.outcome import Outcome
from matcher.engine.tentative import NEIGHBOURS, Edge, Side, best_match
from matcher.engine.waiters import Waiter, Waiters
from matcher.errors import MatcherError
from matcher.model import limits
from matcher.model.events import Arrival, Assignment, WaitEnd
from matcher.model.market import Member

LARGE_POOL = 500
"""With more waiting, a side that must act takes its own best edge, and no matching is solved."""

_Ranked = tuple[float, float, int, int, int, Waiter]


class Pool:
    def __init__(self, offers: Offers, waiters: Waiters) -> None:
        self._offers, self._teams, self._learning = offers, offers.teams, offers.learning
        self.waiters, self._progress = waiters, self._teams.state.progress
        self.rows: set[int] = set()
        """Those with a slot that has not been offered to the pool yet."""

    def is_full(self, arrival: Arrival) -> bool:
        waiters = self.waiters
        return len(waiters.by_arrival) >= limits.MAX_WAITING and not waiters.earlier(arrival)

    def admit(self, arrival: Arrival, taken: int, price: float, outcome: Outcome) -> None:
        """An arrival has had its decision by itself, and waits on if it wants to."""
        free, now = (arrival.capacity or 1) - taken, self._progress.now
        self._replace(arrival, outcome)
        if arrival.wait:
            waiter = self.waiters.new(arrival, now, free)
            if not free:
                self._sample(waiter, price)
            self.waiters.begin(waiter, now + arrival.wait)
        elif self._learning.active:
            self._learning.sample(arrival, now, 0.0 if free else price, self._teams.pairs)

    def receive(self, arrival: Arrival, outcome: Outcome) -> list[Assignment]:
        """Decide an arrival, whose edges were just scored, with the others in mind."""
        now, given = self._progress.now, list[Assignment]()
        acts = self._teams.pairs.count and self._teams.pairs.best(1, bool(arrival.wait))
        self._replace(arrival, outcome)
        waiter = self.waiters.new(arrival, now, arrival.capacity or 1)
        if acts:
            self.waiters.relist(waiter)
            given += self._match(waiter, outcome) if not arrival.wait else ()
            given += (assignment for _, assignment in self._pair_at_once([waiter], outcome))
        if arrival.wait:
            self.waiters.begin(waiter, now + arrival.wait)
        else:
            self.waiters.unlist(waiter)
            self._sample(waiter, 0.0)
        return given

    def end(self, waiter: Waiter, reason: WaitEnd, outcome: Outcome) -> None:
        self._sample(waiter, 0.0)
        self.waiters.end(waiter, reason, outcome)

    def give_back(self, arrival: str) -> None:
        """A seat of this arrival was released."""
        waiter = self.waiters.by_arrival.get(arrival)
        if waiter and waiter.free < (waiter.arrival.capacity or 1):
            waiter.free += 1
            self.waiters.store(waiter)
            self._teams.touched.add(waiter.person)

    def settle(
        self, outcome: Outcome, called: Iterable[int] = (), leaving: Iterable[Waiter] = ()
    ) -> None:
        """Offer the pool what has changed. These rows and workers can wait no longer."""
        waiters, touched, rows = self.waiters, self._teams.touched, self.rows
        freed = list(filter(None, map(waiters.by_person.get, touched)))
        freed.sort(key=lambda waiter: waiter.order)  # a set's order differs between processes
        for waiter in freed:
            waiters.relist(waiter)
        touched.clear()
        if waiters.by_number:
            sides: list[Side] = [*freed, *sorted(rows, key=self._slots_of)]
            if self._offers.plan.policy == "lookahead":
                late = [waiter for waiter in freed if waiter.last_call <= self._progress.now]
                acting: list[Side] = list(dict.fromkeys([*leaving, *late, *called]))
                sides += (side for side in acting if self._act(side, outcome))
            for waiter, given in self._pair_at_once(sides, outcome):
                self._offers.announce(waiter.arrival, given, outcome)
            touched.clear()
        rows.clear()

    def _act(self, side: Side, outcome: Outcome) -> bool:
        """Commit the side's tentative matches, and tell if it should still take what it can."""
        arrays, now = self._teams.board.arrays, self._progress.now
        overdue = not isinstance(side, Waiter) and arrays.tasks["greedy_from"][side] <= now
        if overdue or not self._offers.learned:
            return True
        while edge := self._best_match(side):
            given = self._commit(edge[1], edge[2], edge[0], outcome)
            self._offers.announce(edge[2].arrival, given, outcome)
        return False

    def _match(self, waiter: Waiter, outcome: Outcome) -> list[Assignment]:
        given = []
        while waiter.free and (edge := self._best_match(waiter)):
            given.append(self._commit(edge[1], waiter, edge[0], outcome))
        return given

    def _has_room(self, side: Side) -> bool:
        return side.number >= 0 if isinstance(side, Waiter) else self._slots_of(side)[1] > 0

    def _best_match(self, side: Side) -> Edge | None:
        return best_match(
            side, self._best_edges, self._slots_of, len(self.waiters.by_number) > LARGE_POOL
        )

    def _slots_of(self, row: int) -> tuple[int, int]:
        arrays = self._teams.board.arrays
        return arrays.details["order"].item(row), arrays.tasks["free"].item(row)

    def _best_edges(self, side: Side) -> list[Edge]:
        return [(-rank[0], rank[4], rank[5]) for rank in self._ranked(side, False, NEIGHBOURS)]

    def _pair_at_once(self, sides: list[Side], outcome: Outcome) -> list[tuple[Waiter, Assignment]]:
        """The highest score first, then the earliest deadline, then the longest wait.

        Each side stands in line with its best edge. Gains only fall as teams grow, so the first
        in line is greedy's best of all if its edge is still as good as it was.
        """
        line = [
            (best[0], at) for at, side in enumerate(sides) if (best := self._ranked(side, True, 1))
        ]
        heapq.heapify(line)
        made, fresh = [], True
        while line:
            rank, at = heapq.heappop(line)
            best = [rank] if fresh else self._ranked(sides[at], True, 1)
            if best == [rank]:
                made.append((rank[5], self._commit(rank[4], rank[5], -rank[0], outcome)))
                best, fresh = self._ranked(sides[at], True, 1), False
            if best:
                heapq.heappush(line, (best[0], at))
        return made

    def _ranked(self, side: Side, at_once: bool, most: int) -> list[_Ranked]:
        """A side's best edges. With `at_once`, none of those that are in suspense."""
        pairs, waiters = self._teams.pairs, self.waiters
        if not self._has_room(side):
            return []
        if isinstance(side, Waiter):
            pairs.of_worker(waiters.listing, side.number)
        else:
            pairs.of_row(side, waiters.listing)
        if not pairs.count:
            return []
        self._ask_utilities()
        self._offers.score()
        ranked = [
            (
                -score,
                urgency,
                waiters.by_number[number].order,
                order,
                row,
                waiters.by_number[number],
            )
            for score, urgency, order, row, number in pairs.best(most, at_once)
        ]
        ranked.sort()
        return ranked[:most]

    def _ask_utilities(self) -> None:
        """A pair on which a user's utility fails is not made: no event could take the blame."""
        if self._teams.board.custom:
            edges = self._teams.pairs.edges
            for number in np.unique(edges["profile"]).tolist():
                arrival, theirs = self.waiters.by_number[number].arrival, edges["profile"] == number
                try:
                    self._offers.ask_utilities(Member(arrival.type, arrival.skills or ()), theirs)
                except MatcherError:
                    edges["ceiling"][theirs] = edges["value"][theirs] = 0

    def _commit(self, row: int, waiter: Waiter, score: float, outcome: Outcome) -> Assignment:
        teams, arrival = self._teams, waiter.arrival
        teams.pairs.of_pair(row, self.waiters.listing, waiter.number)
        self._ask_utilities()
        teams.pairs.set_arrival(worker_hash(arrival.worker), self._progress.now, (0.0, 0.0))
        pick = teams.pairs.take(teams.prepared.types.numbers.get(arrival.type, -1))
        given = self._offers.record(arrival, pick, outcome)
        waiter.free -= 1
        if not waiter.free:
            self._sample(waiter, score)
        self.waiters.store(waiter)
        self.waiters.relist(waiter)
        return given

    def _sample(self, waiter: Waiter, price: float) -> None:
        if not waiter.sampled and self._learning.active:
            waiter.sampled = True
            self._learning.sample(waiter.arrival, waiter.since, price, self._teams.pairs)

    def _replace(self, arrival: Arrival, outcome: Outcome) -> None:
        if self.waiters.by_arrival:
            for waiter in self.waiters.earlier(arrival):
                self.end(waiter, "replaced", outcome)
