"""`matcher check`."""

from typing import TYPE_CHECKING

from matcher.cli.bid_options import with_bid_options
from matcher.cli.options import AsJson, MarketPath, Utilities, register_utilities
from matcher.cli.reading import with_reading
from matcher.errors import InputError, quoted
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, say

if TYPE_CHECKING:
    from matcher.files.problems import Understood


@with_reading
@with_bid_options
def command(
    market: MarketPath, reading: TableReading, utility: Utilities = None, as_json: AsJson = False
) -> None:
    """Show how a market is read, all its problems, and what is probably not meant."""
    import time

    from matcher.files.market.review import review

    register_utilities(utility)
    found = review(market, time.time(), reading)
    if as_json:
        print_json(found)
    elif found.ok:
        for table in found.tables:
            _show(table)
    for warning in found.warnings:
        if warning in found.unread or not (found.ok or as_json):
            note(f"Warning: {warning}")
        elif not as_json:
            say(f"Warning: {warning}")
    if found.size is None:
        raise InputError(*found.problems)
    if not as_json:
        size, pairs = found.size, "Scored" if found.unscored_eligible else "Eligible"
        say(
            f"Market {quoted(found.market)} is valid. Tasks: {size.tasks:,}. Worker types: "
            f"{size.worker_types:,}. {pairs} pairs: {size.edges:,}. Arrivals: {size.horizon:,}."
        )
        if found.unscored_eligible:
            say("A pair with no score and no conflict may be assigned too, and is worth 0.")
        if size.tasks and not size.worker_types:
            say("With no worker types, it was not checked whether anybody can take these tasks.")


def _show(table: "Understood") -> None:
    from matcher.files.market.matrix import SKILL
    from matcher.files.problems import listed
    from matcher.files.tabular.cells import folded

    fields = [
        field if [*map(folded, headers)] == [folded(field)] else f"{field} from {listed(headers)}"
        for field, headers in table.columns.items()
        if not field.startswith(SKILL)
    ]
    if skills := [field.removeprefix(SKILL) for field in table.columns if field.startswith(SKILL)]:
        fields.append(f"a column each for {listed(skills, 'skill')}")
    say(f"{table.table} holds the {table.read_as}, in {table.rows:,} row{'s' * (table.rows != 1)}.")
    if table.read_as != "settings":
        say(f"  Read: {'; '.join(fields)}.")
    if table.unread:
        say(f"  Not read: {listed(table.unread, most=len(table.unread))}.")
    for line in table.notes:
        say(f"  {line}")
