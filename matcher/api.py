"""The Python API. Import its names from `matcher`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import msgspec
from msgspec.structs import replace

from matcher.engine import Engine, adopt, prepare
from matcher.engine.explanation import Explanation
from matcher.errors import InputError, quoted
from matcher.files.market import load as market_files
from matcher.files.market.python_times import read_time, with_times_read
from matcher.files.output import write_atomically
from matcher.files.reading import TableReading
from matcher.files.tabular.text import read_text
from matcher.model import limits
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Decision, Event, Notice, Rejection, Released, Tick
from matcher.model.market import Market, epoch
from matcher.model.plan import (
    DEFAULT_TABLE_BYTES,
    POLICIES,
    Plan,
    PolicyName,
    decode_plan,
    encode_plan,
    fault_in,
)
from matcher.model.state import State, decode_state, encode_state
from matcher.model.validation import checked, plain_value

if TYPE_CHECKING:
    from matcher.offline.allocation import Allocation
    from matcher.simulation.backtest.comparison import Dispatcher
    from matcher.simulation.backtest.results import Backtest
    from matcher.simulation.results import Simulation

_encode = msgspec.json.Encoder(enc_hook=plain_value).encode
_log = logging.getLogger("matcher")


def load_market(
    source: Path | str | Mapping[str, object],
    *,
    settings: Mapping[str, str | Sequence[str]] | None = None,
) -> Market:
    """Read a market from a path, from "example:NAME", or from a dict shaped like a market file.

    `settings` are further rows for a folder or workbook, such as `{"workers id": "Email"}`.
    Tables and columns that are not read are named in warnings of the logger `matcher.files`.
    """
    reading = TableReading.of_settings(settings or {})
    if isinstance(source, Mapping):
        reading.refuse_unused()
        return market_files.market_from(source)
    return market_files.load_market(source, reading)


def make_plan(
    market: Market,
    policy: PolicyName = "lookahead",
    *,
    seed: int = 0,
    table_bytes: int = DEFAULT_TABLE_BYTES,
) -> Plan:
    """Solve the plan that `Matcher` decides by. `table_bytes` bounds lookahead's tables."""
    from matcher.planning import planner

    return planner.make_plan(_checked(market), policy, seed=seed, table_bytes=table_bytes)


def replan(plan: Plan, state: bytes) -> Plan:
    """Plan what is left of a running market, at the rates seen so far.

    `state` is the `snapshot()` of a `Matcher` that runs `plan`. A market without worker types has
    nothing to solve, and gets `plan` back.
    """
    from matcher.planning import replan as replanning

    _refuse_unsolved(plan)
    stored = decode_state(state, State)
    if stored.plan != plan.id:
        raise InputError(
            f"The state was taken under the plan {quoted(stored.plan)}, and this is "
            f"{quoted(plan.id)}. Pass the plan that its Matcher was made with."
        )
    return replanning.replan(plan, stored, offset=0)


def save_plan(plan: Plan, path: Path | str) -> None:
    """Write a plan as `matcher plan --out` does. A failure leaves the file as it was."""
    _refuse_unsolved(plan)
    write_atomically(path, encode_plan(plan))


def load_plan(path: Path | str) -> Plan:
    """Read a plan that `save_plan` or `matcher plan --out` wrote."""
    text = read_text(path)
    try:
        return decode_plan(text.encode())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def solve(
    market: Market,
    *,
    method: Literal["improved", "rounding", "exact"] = "improved",
    time_limit: float = 30.0,
    seed: int = 0,
    fair: bool = False,
) -> "Allocation":
    """Allocate all workers at once, when everything is known in advance.

    `fair` lifts the worst-off tasks before the total counts. Minimums that cannot be met raise
    nothing: the result is the best partial one, and its `unmet` is not empty.
    """
    from matcher.offline import solver

    return solver.solve(
        _checked(market), method=method, time_limit=time_limit, seed=seed, fair=fair
    )


def simulate(
    market: Market,
    policies: Sequence[PolicyName] = POLICIES,
    *,
    runs: int | Sequence[Sequence[str]] = 20,
    seed: int = 0,
) -> "Simulation":
    """Compare policies. `runs` is a number to sample, or lists of worker type ids."""
    from matcher.simulation.comparison import compare

    return compare(_checked(market), policies, runs, seed=seed)


def backtest(
    log: Path | str | Iterable[Mapping[str, object]],
    market: Market,
    policies: "Sequence[Dispatcher] | None" = None,
    *,
    split: float | datetime | str | None = None,
    decline: float = 0.0,
    seed: int = 0,
    hindsight: bool = True,
) -> "Backtest":
    """Learn on a log before `split`, and compare dispatchers on the rest.

    `log` is a path, or events as dicts that each have a `time`. `decline` is the share of offers
    that are declined. Warnings about the log go to the logger `matcher.files`.
    """
    from matcher.files.platform_lines import log_from
    from matcher.files.platform_reader import read_platform_log
    from matcher.simulation.backtest.comparison import Backtester

    market = _checked(market)
    if isinstance(log, Path | str):
        events = read_platform_log(Path(log), market, None, UTC)
    else:
        events = log_from(log, market, UTC)
    moment = None if split is None else epoch(read_time(split, "split"))
    return Backtester(events, market, moment, decline, seed).compare(policies, hindsight)


class Matcher:
    """Decides in this process, as a node would, except that it does not drop repeated ids.

    Events are dicts shaped like the records of the events topic, and may leave out `market`.
    `time` is in seconds since 1970, and matters only to windows, deadlines and offers.
    An event that a node would write as a dead letter raises InputError.
    """

    def __init__(self, plan: Plan, state: bytes | None = None) -> None:
        """`state` is an earlier `snapshot()`, taken under this plan or another for the market."""
        _refuse_unsolved(plan)
        self._notices: list[Notice] = []
        self._market, self._prepared = plan.market, prepare(plan)
        stored = None if state is None else decode_state(state, State)
        if stored is None or stored.plan == plan.id:
            self._engine = Engine(self._prepared, stored)
        elif stored.market == plan.market.name:
            self._engine, notices = adopt(self._prepared, stored)
            self._notices = [replace(n, time=stored.progress.now) for n in notices]
        else:
            raise InputError(f"The state is of market {quoted(stored.market)}. Use a plan of it.")
        self._warned: set[str] = set()

    @property
    def utility(self) -> float:
        """What the teams are worth so far."""
        return self._engine.utility

    def decide(self, arrival: Mapping[str, object], time: float = 0.0) -> Decision:
        """Answer one arrival."""
        event = self._read(arrival)
        if not isinstance(event, Arrival):
            raise InputError("Only an arrival has a decision. Pass other events to apply().")
        return self._process(event, time)[0]

    def apply(self, event: Mapping[str, object], time: float = 0.0) -> None:
        """Take any event but an arrival. A tick only lets time pass."""
        read = self._read(event)
        if isinstance(read, Arrival):
            raise InputError("An arrival needs a decision. Pass it to decide().")
        self._process(read, time)

    def explain(self, arrival: Mapping[str, object], time: float | None = None) -> Explanation:
        """Each open task with the rule that bars this worker, or its score. Nothing changes.

        It is as of the last event, unless `time` is later.
        """
        event = self._read({"id": "explained", **arrival})
        if not isinstance(event, Arrival):
            raise InputError("Only an arrival can be explained. Leave `event` out.")
        engine = self._engine
        if time is not None:
            engine = Engine(self._prepared, engine.snapshot())
            engine.process([Tick("tick", event.market)], [_checked_time(time)])
        explanation = engine.explain(event)
        if isinstance(explanation, Rejection):
            raise InputError(explanation.message)
        return explanation

    def take_records(self) -> list[Notice]:
        """All records since the last call but the decisions, in order, each with its `time`."""
        notices, self._notices = self._notices, []
        return notices

    def take_releases(self) -> list[Released]:
        """Only the releases among those, and as a node would write them."""
        releases = [notice for notice in self._notices if isinstance(notice, Released)]
        self._notices = [notice for notice in self._notices if not isinstance(notice, Released)]
        return releases if self._market.edition > 1 else [replace(r, time=None) for r in releases]

    def snapshot(self) -> bytes:
        """The whole state, from which another `Matcher` can carry on."""
        return encode_state(self._engine.snapshot())

    def _read(self, record: Mapping[str, object]) -> Event:
        market, ignored = self._market, list[str]()
        try:
            event = decode_event(
                _encode({"market": market.name, **record}), market.edition, ignored
            )
        except (TypeError, ValueError, RecursionError) as error:
            raise InputError(
                f"The event is not JSON: {error}. Pass a dict of plain values."
            ) from None
        if isinstance(event, Rejection):
            raise InputError(event.message)
        if event.market != market.name:
            raise InputError(f"The event is for market {quoted(event.market)}. Use its matcher.")
        for name in ignored:
            if name not in self._warned:
                self._warned.add(name)
                _log.warning(
                    "%s is ignored: it needs edition 2, and the market has 1.", quoted(name)
                )
        return event

    def _process(self, event: Event, time: float) -> list[Decision]:
        outcome, decisions = self._engine.process([event], [_checked_time(time)]), []
        self._engine.forget_delta()
        for record in outcome.timed_records():
            if isinstance(record, Decision):
                decisions.append(record)
            else:
                self._notices.append(record)
        if outcome.rejections:
            raise InputError(outcome.rejections[0][1].message)
        return decisions


def _checked(market: Market) -> Market:
    return checked(with_times_read(market))


def _refuse_unsolved(plan: Plan) -> None:
    if fault := fault_in(plan):
        raise InputError(f"The plan was not solved: {fault}. Make one with make_plan().")


def _checked_time(time: float) -> float:
    if not 0 <= time <= limits.MAX_SECONDS:
        raise InputError(f"time is {time}. Give seconds since 1970.")
    return time
