"""`matcher check`."""

from matcher.cli.options import AsJson, MarketPath, Utilities, register_utilities
from matcher.errors import InputError, quoted
from matcher.terminal import note, print_json, say


def command(market: MarketPath, utility: Utilities = None, as_json: AsJson = False) -> None:
    """Report all of a market's problems, and warn of what is probably not meant."""
    import time

    from matcher.files.market.review import review

    register_utilities(utility)
    found = review(market, time.time())
    if as_json:
        print_json(found)
    else:
        for warning in found.warnings:
            (say if found.ok else note)(f"Warning: {warning}")
    if found.size is None:
        raise InputError(*found.problems)
    if not as_json:
        size = found.size
        say(
            f"Market {quoted(found.market)} is valid. Tasks: {size.tasks:,}. Worker types: "
            f"{size.worker_types:,}. Eligible pairs: {size.edges:,}. Arrivals: {size.horizon:,}."
        )
        if size.tasks and not size.worker_types:
            say("With no worker types, it was not checked whether anybody can take these tasks.")
