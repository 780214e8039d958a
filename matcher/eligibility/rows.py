"""Reading what `descriptions` wrote on a tape into a row of a listing, and emptying such a row."""

import math

from matcher.columnar.containers import allot, give_up
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.columnar.sorting import sort_in_place
from matcher.columnar.tape import Tape, next_int, next_real
from matcher.eligibility.index import file_role
from matcher.eligibility.layout import ANYONE, EARTH_KM, Listing, Roles, Workers
from matcher.eligibility.postings import unfile
from matcher.eligibility.rules import position
from matcher.model.arrays import Row

_WIDE = 32  # needs


@routine
def read_role(roles: Roles, number: int, tape: Tape, first_tag: int) -> None:
    """It takes the place of what the row held, and searches find it."""
    reserve(roles, "rows", number + 1)
    forget_role(roles, number)
    role = roles.rows[number]
    role.task, role.first_tag = next_int(tape), first_tag
    needs, required, tests, ranges = next_int(tape), next_int(tape), next_int(tape), next_int(tape)
    _read_place(role, tape)
    role.value, role.starts, role.ends = next_real(tape), next_real(tape), next_real(tape)
    ordered = needs if needs >= _WIDE else 0
    role.first_need = _read_keys(roles, tape, needs + required + tests, 2 * ordered)
    role.first_required = role.first_need + needs
    role.first_test = role.first_required + required
    role.last_test = first = role.first_test + tests
    role.last_sorted = first + 2 * ordered
    for at in range(ordered):
        roles.keys[first + at] = roles.keys[role.first_need + at]
    sort_in_place(roles.keys[first : first + ordered])
    for at in range(ordered):
        place = position(roles.keys, first, first + ordered, roles.keys[role.first_need + at])
        roles.keys[place + ordered] = at
    role.first_range = _read_facts(roles, tape, ranges)
    role.last_range = role.first_range + ranges
    file_role(roles, number)


@routine
def read_worker(workers: Workers, number: int, tape: Tape) -> None:
    """Searches do not find it until it is filed."""
    reserve(workers, "rows", number + 1)
    forget_worker(workers, number)
    worker = workers.rows[number]
    worker.person, worker.named, worker.listed = next_int(tape), next_int(tape), next_int(tape)
    skills, marks, numbers = next_int(tape) + 1, next_int(tape), next_int(tape)
    _read_place(worker, tape)
    worker.radius, worker.quality = next_real(tape), next_real(tape)
    worker.first_skill = first = _read_keys(workers, tape, skills + marks - 1, 1)
    worker.first_mark, worker.last_mark = first + skills, first + skills + marks
    keys = workers.keys
    keys[first + skills + marks - 1] = keys[first + skills - 1]
    keys[first + skills - 1] = ANYONE
    sort_in_place(keys[first : first + skills])
    sort_in_place(keys[first + skills : first + skills + marks])
    worker.first_number = _read_facts(workers, tape, numbers)
    worker.last_number = worker.first_number + numbers


@routine
def forget_role(roles: Roles, number: int) -> None:
    if number < len(roles.rows):
        role = roles.rows[number]
        unfile(roles.index, number)
        give_up(roles.key_space, role.first_need, role.last_sorted - role.first_need)
        give_up(roles.fact_space, role.first_range, role.last_range - role.first_range)
        role.last_sorted, role.last_range = role.first_need, role.first_range


@routine
def forget_worker(workers: Workers, number: int) -> None:
    worker = workers.rows[number]
    unfile(workers.index, number)
    give_up(workers.key_space, worker.first_skill, worker.last_mark - worker.first_skill)
    give_up(workers.fact_space, worker.first_number, worker.last_number - worker.first_number)
    worker.last_mark, worker.last_number = worker.first_skill, worker.first_number


@inner
def _read_place(row: Row, tape: Tape) -> None:
    lat, lon = math.radians(next_real(tape)), math.radians(next_real(tape))
    row.x = row.y = row.z = math.nan
    if not math.isnan(lat):
        ring = EARTH_KM * math.cos(lat)
        row.x, row.y, row.z = ring * math.cos(lon), ring * math.sin(lon), EARTH_KM * math.sin(lat)


@inner
def _read_keys(listing: Listing, tape: Tape, count: int, more_room: int) -> int:
    first = allot(listing.key_space, count + more_room)
    reserve(listing, "keys", listing.key_space.used)
    for at in range(first, first + count):
        listing.keys[at] = next_int(tape)
    return first


@inner
def _read_facts(listing: Listing, tape: Tape, count: int) -> int:
    first = allot(listing.fact_space, count) if count else 0
    reserve(listing, "facts", listing.fact_space.used)
    for at in range(first, first + count):
        fact = listing.facts[at]
        fact.key, fact.low, fact.high = next_int(tape), next_real(tape), next_real(tape)
    return first
