"""The plan: all that the planner hands to the engine. It is data, and names no code."""

import hashlib
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from matcher.errors import InputError, printable
from matcher.model import limits
from matcher.model.formats import check_format
from matcher.model.history import Amount
from matcher.model.market import Market, Rate
from matcher.model.validation import problems

PLAN_FORMAT = 2
"""The newest. A plan is written in format 1 unless its market needs more."""

PolicyName = Literal["lookahead", "rounding", "greedy"]
POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
DEFAULT_TABLE_BYTES = 1_000_000_000

Index = Annotated[int, Meta(ge=0)]


class Flows(Struct, frozen=True):
    """The LP's solution where it is positive, as columns. Tasks are numbered role by role."""

    task: tuple[Index, ...] = ()
    worker: tuple[Index, ...] = ()
    x: tuple[Amount, ...] = ()


class Resolution(Struct, frozen=True):
    """How finely lookahead's value tables are built. Nodes rebuild the tables from this."""

    times: Annotated[int, Meta(ge=2, le=256)]
    """How many counts of arrivals left are stored."""
    exact_skills: Annotated[int, Meta(ge=0, le=12)]
    """A coverage task with at most this many skills has a value for every subset of them."""
    levels: Annotated[int, Meta(ge=2, le=64)]
    """Other tasks have a value for this many shares of their weight left."""
    table_bytes: Annotated[int, Meta(ge=0)]
    """Tasks whose table does not fit within this many bytes use the rollout."""


class Basis(Struct, frozen=True):
    """The live state that a replan was solved from."""

    origin: str
    """The id of the plan, made from a market file, that the replan descends from."""
    offset: int
    arrivals: Index
    pace: Amount
    """Arrivals per second, or 0 if that was not known."""
    observed: tuple[Rate, ...]
    """Arrivals of each worker type since the origin. Older ones fade in a rolling window."""


class Plan(Struct, frozen=True, kw_only=True):
    """How one market is to be matched."""

    format: int = 1
    id: str = ""
    market: Market
    """The tasks that were open when it was solved, and the worker types as first forecast."""
    policy: PolicyName
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    horizon: Annotated[int, Meta(ge=1, le=int(limits.MAX_HORIZON))] = 1
    rates: tuple[Rate, ...] = ()
    """The rates that it was solved for, one per worker type. They add up to `horizon`."""
    flows: Flows = Flows()
    prices: tuple[Amount, ...] = ()
    """What one more slot of each worker type would add to the utility."""
    resolution: Resolution | None = None
    lp_value: Amount = 0.0
    """The value of `flows`. Like the next three, it includes the utility already earned."""
    bound: Amount | None = None
    """No policy expects more than this. None where no bound could be certified."""
    expected: Amount | None = None
    """The mean utility of this plan in simulation."""
    floor: Amount | None = None
    """The expected utility is proven to be at least this. None where no proof applies."""
    note: str | None = None
    """What the planner chose on the user's behalf, in words."""
    basis: Basis | None = None
    round: Index = 0
    """A plan of another round starts the market afresh."""
    retired: bool = False
    created: float = 0.0
    """When it was published, in seconds since 1970. 0 until then."""

    @property
    def origin(self) -> str:
        return self.id if self.basis is None else self.basis.origin


def sealed(plan: Plan) -> Plan:
    """The plan with its id, which is a digest of everything else in it."""
    plan = msgspec.structs.replace(plan, id="", format=format_for(plan.market))
    return msgspec.structs.replace(plan, id=hashlib.sha256(encode_plan(plan)).hexdigest()[:16])


def format_for(market: Market) -> int:
    """The oldest format that holds the market's plans and state, which older nodes may share."""
    return 1 if market.edition == 1 and market.workers else 2


def encode_plan(plan: Plan) -> bytes:
    return msgspec.json.encode(plan)


def decode_plan(data: bytes) -> Plan:
    """Read a plan, and check all that the compiled kernels take on trust."""
    try:
        check_format(msgspec.json.decode, data, PLAN_FORMAT, "The plan", InputError)
        plan = msgspec.json.decode(data, type=Plan)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise _damaged(printable(str(error))) from None
    if not plan.retired and (fault := fault_in(plan)):
        raise _damaged(fault)
    return plan


def _damaged(cause: str) -> InputError:
    return InputError(f"The plan is damaged ({cause}). Make it again with `matcher plan`.")


def fault_in(plan: Plan) -> str | None:
    flows, types = plan.flows, len(plan.market.workers)
    roles = sum(len(task.parts) for task in plan.market.tasks)
    if problem := next(problems(plan.market, live=plan.basis is not None, stored=True), None):
        return problem.message
    if not len(flows.task) == len(flows.worker) == len(flows.x):
        return "the columns of its flows differ in length"
    if flows.x and (max(flows.task) >= roles or max(flows.worker) >= types):
        return "a flow points outside the market"
    observed = plan.basis.observed if plan.basis else plan.rates
    if not len(plan.rates) == len(plan.prices) == len(observed) == types:
        return "it lacks a rate or a price for some worker type"
    if plan.policy == "lookahead" and plan.resolution is None:
        return "it lacks the resolution of its tables"
    return None
