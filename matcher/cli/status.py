"""`matcher status`"""

from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import with_connection
from matcher.cli.options import AsJson
from matcher.terminal import amount, note, print_json, print_table, say

if TYPE_CHECKING:
    from matcher.engine.market_status import Report, TaskReport
    from matcher.kafka.connection import Connection
    from matcher.store.status import Status

_MOST_MEMBERS = 8
_MOST_SKILLS = 10


@with_connection
def command(
    connection: "Connection",
    market: Annotated[
        str | None, typer.Argument(metavar="MARKET_NAME", help="Show this market's teams.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the markets, or one market's teams, missing skills and skills to recruit."""
    from msgspec.structs import asdict

    from matcher.store.status import read_status

    status, report = connection.run(read_status(connection, market, note)), None
    if status.detail:
        from matcher.engine.market_status import describe

        report = describe(*status.detail)
    if not as_json:
        _print_markets(status)
        if report:
            _print_teams(report)
    elif market is None:
        print_json({"markets": status.markets, "lag": status.lag})
    else:
        detail = asdict(report) if report else {"tasks": [], "recruit": []}
        print_json({**asdict(status.markets[0]), "lag": status.lag, **detail})


def _print_markets(status: "Status") -> None:
    if not status.markets:
        say("No market is published. Publish one with `matcher plan MARKET --broker ...`.")
        return
    rows = [
        (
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
    if waiting := sum(m.status == "waiting" or m.next_plan is not None for m in status.markets):
        say(f"Plans that no node has adopted yet: {waiting:,}. Is `matcher run` running?")
    if status.lag:
        say(f"Offsets that no node has served yet: {status.lag:,}.")


def _print_teams(report: "Report") -> None:
    say()
    rows = [
        (
            task.task,
            f"{len(task.team):,} of {'any' if task.capacity is None else f'{task.capacity:,}'}",
            _team(task),
            _listed(task.missing, _MOST_SKILLS),
        )
        for task in report.tasks
    ]
    print_table(("Task", "Slots", "Team", "Missing skills"), rows, right=range(1, 2))
    if report.recruit:
        say()
        skills = [(r.skill, amount(r.price), f"{r.tasks:,}") for r in report.recruit[:_MOST_SKILLS]]
        print_table(("Recruit", "Worth", "Tasks that lack it"), skills, right=range(1, 3))


def _team(task: "TaskReport") -> str:
    names = [
        f"{member.worker or member.type or member.arrival}{' (offered)' if member.pending else ''}"
        for member in task.team
    ]
    return _listed(names, _MOST_MEMBERS)


def _listed(names: list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
