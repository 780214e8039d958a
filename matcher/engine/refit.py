"""Who stays on a task that has changed, and what they are worth to it then."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from matcher.columnar.containers import ABSENT
from matcher.eligibility.layout import People
from matcher.eligibility.lone_pair import assess_pair
from matcher.eligibility.people import first_clash
from matcher.eligibility.rules import FITS
from matcher.engine.tape_writer import person_key
from matcher.errors import MatcherError
from matcher.model.market import Market, Task
from matcher.model.state_changes import Seat, Terms
from matcher.model.traits import Traits
from matcher.model.utility import team_value


def refit(market: Market, task: Task, team: Sequence[Seat], people: People) -> list[Seat | None]:
    """Each seat with its new terms, or None if it must go."""
    parts = {task.role_id(part): part for part in task.parts}
    kept: list[Seat | None] = []
    for seat in team:
        # A seat from edition 1 has no terms, and was given to a worker who was allowed the task.
        terms = seat.terms or Terms(None, 0.0, Traits(seat.member.skills), listed=True)
        person = person_key(seat.worker, seat.arrival)
        clashes = first_clash(people, person, hash(task.id), *task.span, False) != ABSENT
        if terms.role not in parts or clashes:
            kept.append(None)
            continue
        rule, value, _ = assess_pair(market, task, parts[terms.role], terms.traits, terms.listed)
        stays = rule == FITS or terms.pinned
        kept.append(replace(seat, terms=replace(terms, value=value)) if stays else None)
    members = Counter(seat.role for seat in kept if seat)
    for at in reversed(range(len(kept))):
        if (staying := kept[at]) and staying.terms and not staying.terms.pinned:
            capacity = parts[staying.role].capacity
            if capacity is not None and members[staying.role] > capacity:
                members[staying.role] -= 1
                kept[at] = None
    return kept


def change_in_worth(
    old: tuple[str, Task, Sequence[Seat]], new: tuple[str, Task, Sequence[Seat]]
) -> float:
    """Each side is a utility, a task and its team. 0 if a user's utility fails."""
    with suppress(MatcherError):
        return _worth(*new) - _worth(*old)
    return 0.0


def _worth(utility: str, task: Task, team: Sequence[Seat]) -> float:
    worth = sum(seat.terms.value for seat in team if seat.terms)
    for part in task.parts:
        if members := [seat.member for seat in team if seat.role == task.role_id(part)]:
            worth += team_value(utility, task.of_role(part), members)
    return worth
