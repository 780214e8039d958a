"""Consecutive plain arrivals in a fixed market, decided in one call and never made objects."""

from itertools import repeat

import msgspec
import numpy as np

from matcher.columnar.event_batch import PLAIN, EventBatch
from matcher.engine import pace
from matcher.engine.decisions import Decisions
from matcher.engine.driver import Driver
from matcher.engine.loop.events import pass_time
from matcher.engine.loop.timers import next_due
from matcher.engine.outcome import Outcome
from matcher.engine.planned_names import PlannedNames
from matcher.model.arrays import Floats, Records
from matcher.model.state_changes import SeatedInBulk
from matcher.policies import layout
from matcher.policies.assigning import measure
from matcher.policies.deciding import decide
from matcher.policies.layout import Run

NOT_IN_A_RUN = -1

SHORTEST_RUN = 8
"""Fewer arrivals are decided sooner one by one."""

_LONGEST_RUN = 4096
_MOST_OUTPUT = 1_000_000  # picks and needs per call of the policy
_encode_lines = msgspec.json.Encoder().encode_lines


def profiles(names: PlannedNames, events: EventBatch) -> Records:
    """Each event's worker type, or NOT_IN_A_RUN."""
    types = map(names.usual.get, events.types(), repeat(NOT_IN_A_RUN))
    profiles = np.fromiter(types, np.int32, len(events))
    profiles[events.kinds != PLAIN] = NOT_IN_A_RUN
    return profiles


def serve(
    driver: Driver, events: EventBatch, profiles: Records, times: Floats, outcome: Outcome
) -> int:
    """Take the leading arrivals, up to the next timer, and return how many."""
    plan, names = driver.prepared.plan, driver.prepared.names
    driver.keeper.outcome = outcome
    pass_time(driver, times.item(0))
    driver.catch_up()
    count = max(1, int(np.searchsorted(times[:_LONGEST_RUN], next_due(driver))))
    arrivals = np.zeros(count, layout.ARRIVAL)
    arrivals["profile"], arrivals["time"] = profiles[:count], times[:count]
    count, *room = measure(driver.plan.profiles, arrivals, _MOST_OUTPUT)
    events, arrivals = events[:count], arrivals[:count]
    arrivals["worker"] = events.worker_hashes
    if driver.policy.draws:
        arrivals["random"] = events.randoms(plan.seed)
    run = _decide(driver, arrivals, *room)
    seated = _seat(driver, events, run, outcome)
    outcome.add_run(Decisions(plan, run, events, seated, names.types, names.skills))
    driver.log.observed.update(names.type_ids[profiles[:count]].tolist())
    return count


def _seat(driver: Driver, events: EventBatch, run: Run, outcome: Outcome) -> SeatedInBulk:
    picks, names = run.picks[: run.pick_count], driver.prepared.names
    taken = picks["arrival"]
    taking, times = events[taken], run.arrivals["time"][taken]
    seated = SeatedInBulk(
        names.tasks.lines(picks["task"]),
        taking.id_lines(),
        taking.worker_lines(),
        names.members.lines(run.arrivals["profile"][taken]),
        _encode_lines(picks["gain"].tolist()),
    )
    if len(picks):
        driver.log.seat_later(seated)
        driver.unfiled_picks.append(np.array([picks["seat"], picks["task"]], np.int32))
        driver.unfiled, driver.filled = True, driver.filled + len(picks)
        progress = driver.state.progress
        waited = np.maximum(0, times - driver.board.details["opened"][picks["task"]])
        outcome.fill_seconds += waited.tolist()
        progress.fills += len(picks)
        progress.fill_seconds += float(waited.sum())
    return seated


def long_runs(profiles: Records) -> list[tuple[int, int]]:
    """The start and the end of each."""
    if NOT_IN_A_RUN not in profiles:
        return [(0, len(profiles))]
    breaks = np.concatenate([[-1], np.flatnonzero(profiles == NOT_IN_A_RUN), [len(profiles)]])
    long = np.flatnonzero(np.diff(breaks) > SHORTEST_RUN)
    return list(zip((breaks[long] + 1).tolist(), breaks[long + 1].tolist(), strict=True))


def _decide(driver: Driver, arrivals: Records, picks: int, covered: int, widest: int) -> Run:
    board, plan, progress = driver.board, driver.plan, driver.state.progress
    board.grow("seats", board.seat_space.used + picks)
    run = Run(
        arrivals=arrivals,
        picks=np.empty(picks, layout.PICK),
        covered=np.empty(covered, np.int32),
        best=np.empty(widest + 1, np.int64),
        scores=np.zeros(widest + 1),
        ceilings=np.empty(widest),
        scratch=driver.run.scratch,
        utility=progress.utility,
        slack=progress.slack,
    )
    pace.advance(driver.clock, run)
    own = board.edges, board.links, board.profiles
    board.edges, board.links, board.profiles = plan.edges, plan.links, plan.profiles
    decide(board, run, driver.policy)
    board.edges, board.links, board.profiles = own
    progress.utility, driver.run.slack = run.utility, run.slack
    driver.clock.now = arrivals["time"].item(-1)
    driver.catch_up()
    return run
