"""`matcher audit`"""

import gc
from typing import TYPE_CHECKING, get_args

import typer

from matcher.cli.kafka import with_connection
from matcher.cli.options import AsJson, Utilities, register_utilities
from matcher.cli.registry import with_registry
from matcher.terminal import note, print_json, progress, say

if TYPE_CHECKING:
    from matcher.audit.findings import Findings
    from matcher.kafka.connection import Connection
    from matcher.kafka.registry.schemas import Schemas


@with_connection
@with_registry
def command(
    connection: "Connection",
    schemas: "Schemas | None",
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Verify that the log loses, doubles and overfills nothing.

    It only reads, so it is safe beside running nodes. It exits with 1 on a violation.
    """
    from matcher.audit import audit
    from matcher.audit.findings import Outcome

    register_utilities(utility)
    gc.disable()  # the audit makes no cycles, and would have its millions of seats scanned for them
    findings = audit(connection, progress, note, schemas)
    outcomes = {name: findings.outcomes[name] for name in get_args(Outcome)}
    if as_json:
        print_json(
            {
                "ok": not findings.broken,
                "outcomes": outcomes,
                "waiting": findings.waiting,
                "violation_counts": findings.broken,
                "violations": [violation._asdict() for violation in findings.first],
                "unchecked": [{"what": w, "count": n} for w, n in findings.unchecked.items()],
            }
        )
    else:
        _print(findings, outcomes)
    if findings.broken:
        raise typer.Exit(1)


def _print(findings: "Findings", outcomes: dict[str, int]) -> None:
    counts = ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in outcomes.items())
    say(f"Events: {counts}.")
    if findings.waiting:
        say(f"Waiting for a node, and so left for the next audit: {findings.waiting:,}.")
    for what, count in findings.unchecked.items():
        say(f"Not checked: {what}{f' ({count:,})' if count > 1 else ''}.")
    for rule, place, message in findings.first:
        say(f"[{rule}] {place}: {message}.")
    rules = ", ".join(f"{rule} {count:,}" for rule, count in findings.broken.items())
    say(f"Violations: {findings.broken.total():,} ({rules})." if rules else "No violation.")
