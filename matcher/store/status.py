"""The markets as their committed state shows them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link
from matcher.kafka.topics import find_topics
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.model.state_changes import Seat
from matcher.store.plan_index import PlanIndex
from matcher.store.plan_topic import open_plans, unknown_market
from matcher.store.state_reader import read_state
from matcher.store.state_records import Adoption, Unreadable


class RoleSlots(Struct):
    """The slots of one role, over the open tasks. Unbounded roles have no free ones."""

    role: str | None
    filled: int = 0
    free: int = 0


class Summary(Struct, kw_only=True):
    market: str
    status: Literal["live", "waiting", "retired", "damaged"]
    """Waiting: no node has adopted its first plan. Damaged: its state cannot be read."""
    partition: int
    round: int
    plan: str
    next_plan: str | None = None
    """Published, and not yet adopted."""
    policy: str | None = None
    bound: float | None = None
    expected: float | None = None
    arrivals: int = 0
    utility: float = 0.0
    open_tasks: int = 0
    filled_slots: int = 0
    free_slots: int = 0
    pending_offers: int = 0
    roles: list[RoleSlots] = []
    waiting_workers: int = 0
    """Arrivals that wait with capacity to spare."""
    tasks_under_way: int = 0
    closed_tasks: int = 0
    closed_short: int = 0
    mean_fill_seconds: float | None = None


@dataclass
class Status:
    markets: list[Summary]
    lag: int
    """Offsets of the events topic that no node has served yet."""
    detail: tuple[Plan, State] | None = None


async def read_status(
    connection: Connection, only: str | None, report: Callable[[str], None]
) -> Status:
    """All markets, or `only` one with its plan and state."""
    topics, status = await find_topics(connection), Status([], 0)
    states: dict[str, State] = {}
    damaged: dict[str, Unreadable] = {}
    async with Link(connection.settings(), [topics.events]) as link:
        for number in range(topics.partitions) if only is None else [topics.home(only)]:
            stored = await read_state(connection.settings(), topics.state, number)
            states |= stored.markets
            damaged |= stored.unreadable
            served = max(stored.checkpoint.offset, await link.first_offset((topics.events, number)))
            end = await link.end_offset((topics.events, number), committed=True)
            status.lag += max(0, end - served)
    async with open_plans(connection, report, keep_removed=True) as plans:
        index = plans.index
    for market in sorted({*states, *damaged, *index.markets}) if only is None else [only]:
        if lost := damaged.get(market):
            report(str(lost))
            status.markets.append(_damaged(lost.under, topics.home(market)))
            continue
        state = states.get(market)
        plan = await index.load(state.plan) if state else await _first_plan(index, market)
        if state is not None:
            summary = _live(state, topics.home(market), index)
        elif plan is not None:
            roles = _slots_by_role(plan.market.tasks, {})
            summary = Summary(
                market=market,
                status="retired" if plan.retired else "waiting",
                partition=topics.home(market),
                round=plan.round,
                plan=plan.id,
                open_tasks=len(plan.market.tasks),
                free_slots=sum(role.free for role in roles),
                roles=roles,
            )
        elif only is None:
            continue
        else:
            raise unknown_market(market, index)
        if plan is not None and not plan.retired:
            summary.policy, summary.bound, summary.expected = plan.policy, plan.bound, plan.expected
        if plan and state and only is not None:
            status.detail = plan, state
        status.markets.append(summary)
    return status


async def _first_plan(index: PlanIndex, market: str) -> Plan | None:
    while manifest := index.wanted(market, None):
        if plan := await index.load(manifest.plan):
            return plan
    return None


def _damaged(under: Adoption, partition: int) -> Summary:
    return Summary(
        market=under.market,
        status="damaged",
        partition=partition,
        round=under.round,
        plan=under.plan,
    )


def _live(state: State, partition: int, index: PlanIndex) -> Summary:
    wanted = index.wanted(state.market, state.origin)
    roles, progress = _slots_by_role(state.tasks.values(), state.teams), state.progress
    return Summary(
        market=state.market,
        status="live",
        partition=partition,
        round=state.round,
        plan=state.plan,
        next_plan=wanted.plan if wanted and wanted.plan != state.plan else None,
        arrivals=progress.arrivals,
        utility=progress.utility,
        open_tasks=len(state.tasks),
        filled_slots=sum(role.filled for role in roles),
        free_slots=sum(role.free for role in roles),
        pending_offers=sum(s.expires is not None for team in state.teams.values() for s in team),
        roles=roles,
        waiting_workers=sum(wait.free > 0 for wait in state.waits.values()),
        tasks_under_way=len(state.under_way),
        closed_tasks=progress.closed,
        closed_short=progress.closed_short,
        mean_fill_seconds=progress.fill_seconds / progress.fills if progress.fills else None,
    )


def _slots_by_role(tasks: Iterable[Task], teams: Mapping[str, Sequence[Seat]]) -> list[RoleSlots]:
    slots: dict[str | None, RoleSlots] = {}
    for task in tasks:
        filled = Counter(seat.role for seat in teams.get(task.id, ()))
        for part in task.parts:
            role = task.role_id(part)
            total = slots.setdefault(role, RoleSlots(role))
            total.filled += filled[role]
            total.free += max(0, (part.capacity or 0) - filled[role])
    return list(slots.values())
