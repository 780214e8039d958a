"""Keeping track of what each person holds and has declined, for `rules.judge` to go by."""

from matcher.columnar.containers import ABSENT, allot, give_up, look_up, pair_key, put
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.eligibility.layout import DECLINED, HELD, People
from matcher.eligibility.rules import overlap


@routine
def book(people: People, person: int, task: int, starts: float, ends: float) -> int:
    """They take a task, which is open. Returns the booking."""
    number, at = _tie(people, person, task ^ HELD, 1), allot(people.booking_space, 1)
    reserve(people, "bookings", at + 1)
    known, booking = people.persons[number], people.bookings[at]
    booking.person, booking.task, booking.starts, booking.ends = person, task, starts, ends
    booking.older, booking.newer = known.newest, -1
    if known.newest >= 0:
        people.bookings[known.newest].newer = at
    known.newest, known.open = at, known.open + 1
    return at


@routine
def close_booking(people: People, at: int) -> None:
    """Its task no longer counts toward the limit. That comes before `unbook`."""
    people.persons[look_up(people.numbers, people.bookings[at].person)].open -= 1


@routine
def unbook(people: People, at: int) -> None:
    booking = people.bookings[at]
    number = _tie(people, booking.person, booking.task ^ HELD, -1)
    if booking.older >= 0:
        people.bookings[booking.older].newer = booking.newer
    if booking.newer >= 0:
        people.bookings[booking.newer].older = booking.older
    else:
        people.persons[number].newest = booking.older
    give_up(people.booking_space, at, 1)


@routine
def decline(people: People, person: int, task: int) -> bool:
    """False if they had before, as somebody who was pinned may have."""
    is_new = look_up(people.marks, pair_key(person, task ^ DECLINED)) == ABSENT
    if is_new:
        _tie(people, person, task ^ DECLINED, 1)
    return is_new


@inner
def forget_decline(people: People, person: int, task: int) -> None:
    _tie(people, person, task ^ DECLINED, -1)


@inner
def allowance(people: People, person: int) -> int:
    """How many more open tasks a named worker may hold."""
    number = look_up(people.numbers, person)
    return int(people.limit - (people.persons[number].open if number != ABSENT else 0))


@routine
def first_clash(
    people: People, person: int, task: int, starts: float, ends: float, itself: bool
) -> int:
    """The oldest booking of another task that overlaps, or of the task `itself`. Or ABSENT."""
    number, clash = look_up(people.numbers, person), ABSENT
    at = people.persons[number].newest if number != ABSENT else -1
    while at >= 0:
        other = people.bookings[at]
        if itself if other.task == task else overlap(starts, ends, other.starts, other.ends):
            clash = at
        at = other.older
    return clash


@routine
def _tie(people: People, person: int, mark: int, change: int) -> int:
    """Add or take away a mark, and return the person's number."""
    key, number = pair_key(person, mark), look_up(people.numbers, person)
    put(people.marks, key, look_up(people.marks, key) + change)
    if number == ABSENT:
        number = allot(people.person_space, 1)
        reserve(people, "persons", number + 1)
        put(people.numbers, person, number)
        people.persons[number].newest = -1
    people.persons[number].ties += change
    if people.persons[number].ties == 0:
        put(people.numbers, person, ABSENT)
        give_up(people.person_space, number, 1)
    return number
