"""A run of decided arrivals, as columns, and the JSON that is made from those."""

from dataclasses import dataclass
from itertools import accumulate

import msgspec
import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.columnar.json_names import JsonNames
from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Bytes, Ints, Records
from matcher.model.events import REASONS
from matcher.model.plan import Plan
from matcher.model.state_changes import SeatedInBulk
from matcher.policies.layout import Run

_encode = msgspec.json.encode
# The parts of a Decision's JSON that never change.
_OPEN, _WORKER, _TASKS, _TASK, _GAIN, _COVERS, _SHUT, _COMMA, _MARKET, _END, _NO_REASON = range(11)
_PHRASES = (
    b'{"event":"decision","arrival":',
    b',"worker":',
    b',"tasks":[',
    b'{"task":',
    b',"gain":',
    b',"covers":[',
    b"]}",
    b",",
)
_REASONS = tuple(b'],"reason":' + _encode(reason) for reason in (None, *REASONS))
_NEWLINE = ord("\n")


@dataclass(frozen=True)
class Decisions:
    plan: Plan
    run: Run
    events: EventBatch
    seated: SeatedInBulk
    types: JsonNames
    """By profile."""
    skills: JsonNames
    """By need."""

    def json_lines(self) -> bytes:
        """What encoding each Decision would give, several times faster than making them.

        The values come spelled, a column at a time, and a kernel only puts them in order.
        """
        plan, run = self.plan, self.run
        picks, covered = run.pick_count, run.covered_count
        columns = (
            self.events.id_lines(),
            self.types.lines(run.arrivals["profile"]),
            self.events.worker_lines(),
            self.seated.tasks,
            self.seated.gains,
            self.skills.lines(run.covered[:covered]),
        )
        market = b',"market":%b,"type":' % _encode(plan.market.name)
        end = b',"policy":%b,"plan":%b}\n' % (_encode(plan.policy), _encode(plan.id))
        # The empty part keeps the last phrase's end still, as the first column's start moves on.
        parts = [*_PHRASES, market, end, *_REASONS, b"", *columns]
        starts = np.array([0, *accumulate(map(len, parts))])
        phrases = int(starts[-1 - len(columns)])
        out = np.empty(starts[-1] + phrases * len(run.arrivals) + 32 * picks, np.uint8)
        text = np.frombuffer(b"".join(parts), np.uint8)
        return out[: _interleave(text, starts, run.arrivals, run.picks, out)].tobytes()


@inner
def _phrase(text: Bytes, starts: Ints, phrase: int, out: Bytes, at: int) -> int:
    source, room = text[starts[phrase] : starts[phrase + 1]], out[at:]
    for k in range(len(source)):
        room[k] = source[k]
    return at + len(source)


@inner
def _value(text: Bytes, starts: Ints, column: int, out: Bytes, at: int) -> int:
    """Copy the next line of a column, and move the column's start past it."""
    source, room, k = text[starts[column] :], out[at:], np.uint64(0)
    while source[k] != _NEWLINE:
        room[k] = source[k]
        k += np.uint64(1)
    starts[column] += np.int64(k) + 1
    return int(at + np.int64(k))


@lean
def _interleave(text: Bytes, starts: Ints, arrivals: Records, picks: Records, out: Bytes) -> int:
    ids = len(starts) - 7
    types, workers, tasks, gains, skills = ids + 1, ids + 2, ids + 3, ids + 4, ids + 5
    at = first_pick = first_skill = 0
    for number in range(len(arrivals)):
        arrival = arrivals[number]
        for phrase, column in ((_OPEN, ids), (_MARKET, types), (_WORKER, workers)):
            at = _value(text, starts, column, out, _phrase(text, starts, phrase, out, at))
        at = _phrase(text, starts, _TASKS, out, at)
        for pick in range(first_pick, arrival.last_pick):
            at = _phrase(text, starts, _COMMA, out, at) if pick > first_pick else at
            for phrase, column in ((_TASK, tasks), (_GAIN, gains)):
                at = _value(text, starts, column, out, _phrase(text, starts, phrase, out, at))
            at = _phrase(text, starts, _COVERS, out, at)
            for skill in range(first_skill, picks[pick].last_covered):
                at = _phrase(text, starts, _COMMA, out, at) if skill > first_skill else at
                at = _value(text, starts, skills, out, at)
            at, first_skill = _phrase(text, starts, _SHUT, out, at), picks[pick].last_covered
        at = _phrase(text, starts, _NO_REASON + 1 + arrival.reason, out, at)
        at, first_pick = _phrase(text, starts, _END, out, at), arrival.last_pick
    return at
