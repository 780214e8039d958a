"""Whether a decision is sure to fit in a Kafka record."""

import msgspec

from matcher.engine.pairs import Pairs
from matcher.model import limits
from matcher.policies.board import Board

_ASSIGNMENT_BYTES = len('{"task":"","gain":1.2345678901234567e-100,"covers":[],"role":""},')
_LONGEST_NAME = 6 * limits.MAX_NAME_LENGTH + 3  # JSON spells a character in up to six bytes


def always_fits(capacity: int, skills: int) -> bool:
    return (
        capacity * (_ASSIGNMENT_BYTES + (2 + skills) * _LONGEST_NAME) <= limits.MAX_DECISION_BYTES
    )


def fits(board: Board, pairs: Pairs, capacity: int) -> bool:
    """Whichever of the edges that were found it takes."""
    edges, sizes = pairs.edges, []
    for edge in edges[board.arrays.tasks["free"][edges["task"]] > 0]:
        task, needs = (
            edge["task"],
            pairs.view.links[edge["first_link"] : edge["last_link"]].tolist(),
        )
        role = board.tasks[task].role_id(board.parts[task])
        names = [board.ids[task], role, *map(board.skills.__getitem__, needs)]
        sizes.append(_ASSIGNMENT_BYTES + len(msgspec.json.encode(names)))
    return sum(sorted(sizes, reverse=True)[:capacity]) <= limits.MAX_DECISION_BYTES
