"""`matcher status`"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import with_connection
from matcher.cli.options import AsJson
from matcher.terminal import amount, note, print_json, print_table, say

if TYPE_CHECKING:
    from matcher.engine.market_status import Report, RoleReport, TaskReport, TeamMember
    from matcher.kafka.connection import Connection
    from matcher.store.status import Status, Summary

_MOST_MEMBERS = 8
_MOST_SKILLS = 10
_MOST_ROWS = 20


@with_connection
def command(
    connection: "Connection",
    market: Annotated[
        str | None, typer.Argument(metavar="MARKET_NAME", help="Show this market's teams.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the markets, or one market's teams, what they lack, and who waits."""
    from msgspec.structs import asdict

    from matcher.store.status import read_status

    status, report = connection.run(read_status(connection, market, note)), None
    if status.detail:
        from matcher.engine.market_status import describe

        report = describe(*status.detail)
    if not as_json:
        _print_markets(status)
        if report:
            _print_market(status.markets[0], report)
    elif market is None:
        print_json({"markets": status.markets, "lag": status.lag})
    else:
        empty: dict[str, object] = {"tasks": [], "recruit": [], "under_way": [], "waits": []}
        detail = asdict(report) if report else empty
        print_json({**asdict(status.markets[0]), "lag": status.lag, **detail})


def _print_markets(status: "Status") -> None:
    if not status.markets:
        say("No market is published. Publish one with `matcher plan MARKET --broker ...`.")
        return
    rows = [
        (m.market, m.status, *"-" * 6)
        if m.status == "damaged"
        else (
            m.market,
            m.policy if m.status == "live" and m.policy else m.status,
            f"{m.arrivals:,}",
            *(
                "-" if value is None else amount(value)
                for value in (m.utility, m.expected, m.bound)
            ),
            f"{m.filled_slots:,}",
            f"{m.free_slots:,}",
        )
        for m in status.markets
    ]
    headers = ("Market", "Policy", "Arrivals", "Utility", "Expected", "Bound", "Filled", "Free")
    print_table(headers, rows, right=range(2, 8))
    _print_dispatch(status.markets)
    if waiting := sum(m.status == "waiting" or m.next_plan is not None for m in status.markets):
        say(f"Plans that no node has adopted yet: {waiting:,}. Is `matcher run` running?")
    if status.lag:
        say(f"Offsets that no node has served yet: {status.lag:,}.")


def _print_dispatch(markets: list["Summary"]) -> None:
    rows = [
        (
            m.market,
            f"{m.waiting_workers:,}",
            "-" if m.mean_fill_seconds is None else _duration(m.mean_fill_seconds),
            f"{m.closed_short:,} of {m.closed_tasks:,}",
            f"{m.tasks_under_way:,}",
        )
        for m in markets
        if m.waiting_workers or m.closed_tasks or m.mean_fill_seconds is not None
    ]
    headers = ("Market", "Workers waiting", "Mean time to fill", "Closed short", "Under way")
    _section(headers, rows, range(1, 5))


def _print_market(summary: "Summary", report: "Report") -> None:
    if any(slots.role for slots in summary.roles):
        roles = sorted(summary.roles, key=lambda slots: -slots.free)
        rows = [(r.role or "-", f"{r.filled:,}", f"{r.free:,}") for r in roles]
        _section(("Role", "Filled", "Free"), rows, range(1, 3), _MOST_ROWS)
    _print_teams("Task", report.tasks)
    _print_teams("Under way", report.under_way)
    waits = [
        (
            wait.worker or wait.arrival,
            wait.arrival,
            _listed(list(wait.skills), _MOST_SKILLS),
            f"{datetime.fromtimestamp(wait.until, UTC):%Y-%m-%d %H:%M:%S}",
        )
        for wait in report.waits
    ]
    _section(("Waiting", "Arrival", "Skills", "Until (UTC)"), waits, range(0), _MOST_ROWS)
    skills = [(r.skill, amount(r.price), f"{r.tasks:,}") for r in report.recruit[:_MOST_SKILLS]]
    _section(("Recruit", "Worth", "Tasks that lack it"), skills, range(1, 3))


def _print_teams(title: str, tasks: list["TaskReport"]) -> None:
    roles = [(task, role) for task in tasks for role in task.roles]
    if not any(role.role or role.requires for _, role in roles):
        rows = [
            (t.task, _slots(r), _team(t, r), _listed(r.missing, _MOST_SKILLS)) for t, r in roles
        ]
        _section((title, "Slots", "Team", "Missing skills"), rows, range(1, 2))
        return
    wide = [(t.task, r.role or "-", _slots(r), _team(t, r), _missing(r)) for t, r in roles]
    _section((title, "Role", "Slots", "Team", "Missing"), wide, range(2, 3))


def _section(
    headers: Sequence[str], rows: Sequence[Sequence[str]], right: range, most: int | None = None
) -> None:
    if rows:
        say()
        print_table(headers, rows[:most], right)
    if most is not None and len(rows) > most:
        say(f"And {len(rows) - most:,} more, which --json lists.")


def _slots(role: "RoleReport") -> str:
    return f"{role.filled:,} of {'any' if role.capacity is None else f'{role.capacity:,}'}"


def _missing(role: "RoleReport") -> str:
    parts = []
    if role.free:
        needs = f" with {_listed(role.requires, _MOST_SKILLS)}" if role.requires else ""
        parts.append(f"{role.free:,} {'worker' if role.free == 1 else 'workers'}{needs}")
    if role.missing:
        parts.append(f"nobody has {_listed(role.missing, _MOST_SKILLS)}")
    return "; ".join(parts)


def _team(task: "TaskReport", role: "RoleReport") -> str:
    return _listed([_name(m) for m in task.team if m.role == role.role], _MOST_MEMBERS)


def _name(member: "TeamMember") -> str:
    notes = ", ".join(["pinned"] * member.pinned + ["offered"] * member.pending)
    return f"{member.worker or member.type or member.arrival}{f' ({notes})' if notes else ''}"


def _duration(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _listed(names: list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
