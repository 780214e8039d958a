"""The Python side of the loop: it lays a state out, runs events, and answers what the loop asks."""

import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from matcher.columnar.containers import push
from matcher.columnar.tape import Tape
from matcher.eligibility.descriptions import write_role
from matcher.eligibility.rows import read_role
from matcher.engine import decision_size, own_utility
from matcher.engine.bookkeeper import Bookkeeper
from matcher.engine.changes import ChangeLog
from matcher.engine.laying_out import Layout
from matcher.engine.learning import Learning
from matcher.engine.loop.events import serve
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.restoring import join_in_bulk
from matcher.engine.outcome import Outcome
from matcher.engine.overlap import PIECE, Overlap
from matcher.engine.prepared_plan import Prepared
from matcher.engine.size_limits import SizeLimits
from matcher.engine.tape_writer import TapeWriter
from matcher.engine.task_changes import TaskChanges
from matcher.errors import MatcherError
from matcher.model import limits
from matcher.model.arrays import SmallInts
from matcher.model.events import Event, Rejection, TaskOpened, TaskUpdated
from matcher.model.state_changes import Seated
from matcher.policies import layout
from matcher.policies.learned.layout import TABLE
from matcher.policies.learned.values import LearnedValues


class Driver(FlatState):
    def __init__(self, prepared: Prepared, log: ChangeLog) -> None:
        board, plan, values = prepared.board, prepared.plan, LearnedValues(prepared.plan)
        super().__init__(
            plan=board.arrays,
            policy=prepared.policy,
            planned=board.planned,
            board=board.copy_rows(),
            teams=prepared.teams.copy(),
            learned=values,
        )
        self.prepared, self.log, self.state, self.market = prepared, log, log.state, plan.market
        self._take_settings()
        self.learning, sizes = Learning(plan, log, self.counts, values), SizeLimits(prepared, log)
        sizes.bound(self)
        self.keeper = Bookkeeper(prepared, log, self.learning, sizes)
        self.layout = Layout(prepared, self.state, self, self.keeper)
        self.task_changes = TaskChanges(
            self.market, log, self, self.keeper, self.layout, self.learning, sizes
        )
        self.unfiled_picks: list[SmallInts] = []
        """For each run, the numbers of its seats above the rows of their tasks."""
        self._writer, self._overlap = TapeWriter(prepared, self.state.edition), Overlap()
        self.layout.lay_all()
        if self.unplanned or not self.market.workers:
            self.learning.start()

    @property
    def only_planned(self) -> bool:
        """Whether an arrival of a type depends on nothing but its planned edges."""
        return self.planned > 0 and not (
            self.second_edition or self.unplanned or self.counts.active
        )

    def serve(
        self, events: list[Event | Rejection], times: Sequence[float], first: int, outcome: Outcome
    ) -> None:
        """`first` is their place in the batch."""
        keeper, writer, taken = self.keeper, self._writer, list(events)
        keeper.outcome, keeper.events, keeper.taken, keeper.first = outcome, events, taken, first
        writer.only_planned = self.only_planned
        if len(events) > 2 * PIECE and not self.custom:
            self._overlap.run(
                len(events),
                lambda start: writer.write_events(taken, times[start : start + PIECE], start),
                self._serve_piece,
            )
        else:
            serve(self, writer.write_events(taken, times, 0), 0)
        self.catch_up()
        keeper.events = keeper.taken = ()
        outcome.rejections += [(at, e) for at, e in enumerate(taken, first) if type(e) is Rejection]

    def _serve_piece(self, tape: Tape, start: int) -> Callable[[], None]:
        serve(self, tape, start)
        return self.keeper.take_effects(self)

    def _take_settings(self) -> None:
        market, board = self.market, self.prepared.board
        self.clock.follow(self.prepared.plan, self.state.progress)
        self.second_edition, self.second_try = self.state.edition > 1, board.second_try
        self.calls = self.second_edition and self.prepared.plan.policy == "lookahead"
        self.accept_within, self.cost_per_km = market.accept_within or 0, market.cost_per_km or 0
        self.max_hold = math.inf if market.max_hold is None else market.max_hold
        self.custom = bool((self.board.tasks["kind"] == layout.CUSTOM).any())
        self.row_space.used, self.need_space.used = board.planned, len(board.skills)
        self.learned.headers = np.zeros(board.planned, TABLE)
        self.run.slack, self.run.scratch = self.state.progress.slack, np.empty(layout.SCRATCH)
        self.most_waiting, people = limits.MAX_WAITING, self.workers.people
        people.limit = market.worker_limit or people.limit

    # The loop calls the rest by name.

    def catch_up(self) -> None:
        self._overlap.await_books()
        self.keeper.catch_up(self)
        self.state.progress.slack = self.run.slack

    def file_seats(self) -> None:
        """Those that runs of plain arrivals took, which until now needed only the board."""
        self.catch_up()
        unfiled, self.state.unfiled, self.unfiled = self.state.unfiled, [], False
        for picks, bulk in zip(self.unfiled_picks, unfiled, strict=True):
            self.state.change(Seated(seats := bulk.seats()))
            arrivals = np.array([hash(seat.arrival) for seat in seats], np.int64)
            numbers, rows = picks.astype(np.int64)
            join_in_bulk(self, numbers, rows, arrivals)
        self.unfiled_picks = []

    def list_plan(self) -> None:
        self.catch_up()
        self.plan_listed, tape = True, self.layout.writer.tape
        for row in np.flatnonzero(self.board.tasks["open"][: self.planned]).tolist():
            at = self.keeper.rows[row]
            write_role(tape, at.task, at.part, at.task.span)
            tape.rewind()
            read_role(self.roles, row, tape, -1)

    def change_task(self, place: int) -> None:
        self.catch_up()
        keeper = self.keeper
        if rejection := self.task_changes.apply(
            cast(TaskOpened | TaskUpdated, keeper.events[place])
        ):
            keeper.outcome.rejections.append((keeper.first + place, rejection))

    def order_by_task_id(self, are_seats: int) -> None:
        self.catch_up()
        taken, rows = self.taken.items[: self.taken.count], self.keeper.rows
        ids = [
            rows[row].id for row in (self.holders["row"][taken] if are_seats else taken).tolist()
        ]
        taken[:] = taken[sorted(range(len(ids)), key=ids.__getitem__)]

    def find_met(self, row: int, position: int) -> None:
        self.catch_up()
        at = self.keeper.rows[row]
        for need in sorted(at.met_by(self.state.teams[at.id][position].member.skills)):
            push(self.met, need)

    def check_edges(self, visitor: int, is_large: int) -> bool:
        """Whether there is an objection to the arrival whose edges were just found."""
        self.catch_up()
        keeper = self.keeper
        arrival = keeper.arrival(self.visitors["who"].item(visitor))
        if is_large and not decision_size.fits(self.board, keeper.rows, arrival.capacity or 1):
            keeper.objection = decision_size.TOO_LARGE
            return True
        try:
            own_utility.add_gains(self.market, self.state, keeper.rows, self, arrival)
        except MatcherError as error:
            keeper.objection = Rejection("utility_failed", str(error))
            return True
        return False

    def ask_utilities_of_pool(self) -> None:
        """A pair on which a user's utility fails is not made: no event could take the blame."""
        self.catch_up()
        edges, keeper = self.board.found(), self.keeper
        for visitor in np.unique(edges["profile"]).tolist():
            arrival = keeper.arrival(self.visitors["who"].item(visitor))
            own = edges["profile"] == visitor
            try:
                own_utility.add_gains(self.market, self.state, keeper.rows, self, arrival, own)
            except MatcherError:
                edges["ceiling"][own] = edges["value"][own] = 0

    def solve_matching(self, lines: int, columns: int) -> None:
        from scipy.optimize import linear_sum_assignment  # slow to import, and often not needed

        weights = self.weights[: lines * columns].reshape(lines, columns)
        self.matched[:lines] = -1
        self.matched.put(*linear_sum_assignment(weights, maximize=True))

    def renew_sample(self) -> None:
        self.catch_up()
        self.learning.renew()

    def freeze_sample(self) -> None:
        self.catch_up()
        self.learning.freeze()
        self.board.hopes["until"] = -1
