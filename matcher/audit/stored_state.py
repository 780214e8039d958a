"""Where a market's stored state differs from what its log implies."""

from collections import Counter
from collections.abc import Iterator

from matcher.audit.ledger import Ledger
from matcher.audit.seating import close
from matcher.audit.teams import Team
from matcher.errors import quoted
from matcher.model.state import State, person_of


def differences(state: State, ledger: Ledger, plan: str | None) -> Iterator[str]:
    figures = (
        ("plan", state.plan, plan),
        ("edition", state.edition, ledger.market.edition),
        ("count of arrivals", state.progress.arrivals, ledger.arrivals),
        ("time", state.progress.now, ledger.now),
    )
    for name, stored, implied in figures:
        if stored != implied:
            yield f"its {name} is {quoted(stored)}, but the log implies {quoted(implied)}"
    earned = state.progress.utility
    if ledger.earned_known and not close(earned, ledger.earned, ledger.turnover):
        yield f"its utility is {earned:.9g}, but the log adds up to {ledger.earned:.9g}"
    # The decline of an arrival that has no name and waits no more cannot matter again.
    unnamed = person_of(None, "")
    waiting = {person_of(None, arrival) for arrival in ledger.waits}
    for task in sorted({*state.tasks, *state.under_way, *state.teams, *ledger.teams}):
        team = ledger.teams.get(task)
        if team is None:
            yield f"task {quoted(task)} should be closed"
        elif task not in (state.tasks if team.open else state.under_way):
            yield f"task {quoted(task)} should be {'open' if team.open else 'under way'}"
        else:
            yield from _of_task(state, team)
            odd = team.refused.symmetric_difference(state.refused.get(task, ()))
            if people := sorted(p for p in odd if p in waiting or not p.startswith(unnamed)):
                yield f"the declines of task {quoted(task)} differ from the log in {quoted(people)}"
    yield from _of_waits(state, ledger)


def _of_task(state: State, team: Team) -> Iterator[str]:
    task, stored = quoted(team.id), state.teams.get(team.id, ())
    if team.task != state.task(team.id):
        yield f"task {task} differs from the one that was opened"
    seats = Counter(
        (s.arrival, s.worker, s.member, s.role, bool(s.terms and s.terms.pinned), s.gain, s.expires)
        for s in stored
    )
    seats.subtract(
        (s.arrival, s.name, s.worker.member, s.role, s.pinned, s.gain, s.expires)
        for s in team
        if s.worker
    )
    wrong = {seat[0] for seat, surplus in seats.items() if surplus}
    for seat in stored:
        held = seat.terms and team.seat_of(seat.arrival)
        if seat.terms and held and not close(seat.terms.value, held.worth):
            wrong.add(seat.arrival)
    if wrong:
        yield f"the team of task {task} differs from the log in {quoted(sorted(wrong))}"


def _of_waits(state: State, ledger: Ledger) -> Iterator[str]:
    stored = {(name, w.arrival.worker, w.since, w.until, w.free) for name, w in state.waits.items()}
    implied = {(s.arrival, s.name, s.since, s.until, s.free) for s in ledger.waits.values()}
    for arrival in sorted({wait[0] for wait in stored ^ implied}):
        yield f"the wait of arrival {quoted(arrival)} differs from the log"
