"""Whether a decision is sure to fit in a Kafka record."""

import msgspec

from matcher.engine.rows import Rows
from matcher.model import limits
from matcher.model.events import Rejection
from matcher.policies.layout import Arrays

_ASSIGNMENT_BYTES = len('{"task":"","gain":1.2345678901234567e-100,"covers":[],"role":""},')
_LONGEST_NAME = 6 * limits.MAX_NAME_LENGTH + 3  # JSON spells a character in up to six bytes
TOO_LARGE = Rejection(
    "too_large",
    f"Its decision could pass {limits.MAX_DECISION_BYTES:,} bytes. "
    "Give the worker a lower capacity.",
)


def always_fits(capacity: int, skills: int) -> bool:
    return (
        capacity * (_ASSIGNMENT_BYTES + (2 + skills) * _LONGEST_NAME) <= limits.MAX_DECISION_BYTES
    )


def fits(board: Arrays, rows: Rows, capacity: int) -> bool:
    """Whichever of the edges that were found it takes."""
    edges, sizes = board.found(), []
    for edge in edges[board.tasks["free"][edges["task"]] > 0]:
        at, first_need = rows[int(edge["task"])], board.tasks["first_need"][edge["task"]]
        needs = board.links[edge["first_link"] : edge["last_link"]] - first_need
        names = [at.id, at.role, *map(at.skills.__getitem__, needs.tolist())]
        sizes.append(_ASSIGNMENT_BYTES + len(msgspec.json.encode(names)))
    return sum(sorted(sizes, reverse=True)[:capacity]) <= limits.MAX_DECISION_BYTES
