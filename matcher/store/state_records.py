"""The records of the state topic, and how to read a partition's state back from them.

Each transaction appends an entry and a checkpoint. A *generation* begins with an entry that holds
the whole partition, and ends once the entries after it cost more to read than that one does. The
checkpoint says where the generation begins, so a restore never depends on compaction.
"""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import msgspec
from msgspec import Struct

from matcher.errors import printable, quoted
from matcher.model.events import Arrival, Event
from matcher.model.formats import check_format
from matcher.model.history import Count
from matcher.model.state import STATE_FORMAT, Delta, State, StateError, decode_state

JOURNAL_FORMAT = 1
CHECKPOINT_KEY = b"checkpoint"
ID_BYTES = 16
MARK_BYTES = 2
MARKS = 1 << 8 * MARK_BYTES
UNKNOWN_MARK, ARRIVAL_MARK = range(2)
REMEMBERED_IDS = 1 << 20
REMEMBERED_ADOPTIONS = 10_000
REMEMBERED_GAPS = 16

_PART_BYTES = 900_000
_COMMIT_COST = 1_000  # restoring one small transaction takes about as long as this many bytes
_MIN_GENERATION_COST = 1_000_000

Pair = tuple[bytes, bytes | None]


class Checkpoint(Struct, kw_only=True):
    """The last record of every transaction."""

    format: int = JOURNAL_FORMAT
    partitions: Count
    """How many partitions the events topic had. It fixes the home of every market."""
    offset: Count = 0
    """Every event below this offset has its outcome, and no other has."""
    duplicates: Count = 0
    missed: list[tuple[int, int]] = []
    """The latest ranges of offsets, end excluded, that were deleted before they were read."""
    generation: Count = 0
    start: Count = 0
    """No record of the generation lies below this offset of the state topic."""
    parts: Count = 0


class Adoption(Struct, array_like=True):
    """The plan served the market's events from this offset on."""

    market: str
    plan: str
    offset: int
    round: int
    retired: bool = False
    origin: str = ""


class Entry(Struct, omit_defaults=True):
    """What one transaction changed. Snapshots and deltas are those of `matcher.model.state`."""

    snapshots: dict[str, bytes] = {}
    deltas: dict[str, bytes] = {}
    dropped: list[str] = []
    ids: bytes = b""
    """Digests of the events served, oldest first."""
    adoptions: list[Adoption] = []
    marks: bytes = b""
    """The `mark_of` each of those events. Earlier releases write none."""


def mark_of(event: Event) -> int:
    """Tells a retry from another event under the same id: by its kind, task and arrival."""
    if isinstance(event, Arrival):
        return ARRIVAL_MARK
    task = getattr(event, "task", None)
    about = event.__struct_config__.tag, getattr(task, "id", task), getattr(event, "arrival", None)
    return 2 + zlib.crc32(msgspec.json.encode(about)) % (MARKS - 2)


class _Part(Struct):
    format: int
    generation: int
    last: bool
    data: bytes


@dataclass
class StateWriter:
    """Turns entries into records, and knows when a generation should end."""

    checkpoint: Checkpoint
    first_cost: int = 0
    later_cost: int = 0

    @property
    def outgrown(self) -> bool:
        return not self.checkpoint.parts or self.later_cost > max(
            self.first_cost, _MIN_GENERATION_COST
        )

    def append(self, entry: Entry) -> list[Pair]:
        records = [] if entry == Entry() else self._parts(entry)
        self.later_cost += _COMMIT_COST + sum(len(value or b"") for _, value in records)
        return [*records, (CHECKPOINT_KEY, msgspec.json.encode(self.checkpoint))]

    def start_over(self, whole: Entry, start: int, later: Iterable[Entry] = ()) -> list[Pair]:
        """Begin a generation. It takes over the keys of the last one, and deletes those left."""
        checkpoint, superseded = self.checkpoint, self.checkpoint.parts
        checkpoint.generation += 1
        checkpoint.start, checkpoint.parts = start, 0
        records = [record for entry in (whole, *later) for record in self._parts(entry)]
        self.first_cost, self.later_cost = sum(len(value or b"") for _, value in records), 0
        records += [(b"%d" % number, None) for number in range(checkpoint.parts, superseded)]
        return records + self.append(Entry())

    def _parts(self, entry: Entry) -> list[Pair]:
        data, checkpoint = msgspec.msgpack.encode(entry), self.checkpoint
        records: list[Pair] = []
        for start in range(0, len(data), _PART_BYTES):
            end = start + _PART_BYTES
            part = _Part(JOURNAL_FORMAT, checkpoint.generation, end >= len(data), data[start:end])
            records.append((b"%d" % checkpoint.parts, msgspec.msgpack.encode(part)))
            checkpoint.parts += 1
        return records


@dataclass
class Unreadable:
    """A market's stored bytes, which are kept as they are."""

    under: Adoption
    cause: str
    snapshot: bytes
    deltas: list[bytes]

    def __str__(self) -> str:
        return (
            f"Market {quoted(self.under.market)}: {self.cause}. Nodes set it aside. To give up "
            "that state, run `matcher plan` with --new-round."
        )


@dataclass
class StoredPartition:
    """One partition as of one checkpoint. Where no node has committed yet, it is empty."""

    writer: StateWriter
    markets: dict[str, State] = field(default_factory=dict)
    ids: bytearray = field(default_factory=bytearray)
    adoptions: list[Adoption] = field(default_factory=list)
    marks: bytearray = field(default_factory=bytearray)
    unreadable: dict[str, Unreadable] = field(default_factory=dict)
    """In `markets`, each of these has an empty state that only says which plan it is under."""

    @property
    def checkpoint(self) -> Checkpoint:
        return self.writer.checkpoint

    def apply(self, entry: Entry, stored: dict[str, list[bytes]]) -> None:
        """All but the markets, whose bytes are left in `stored`: a snapshot, then its deltas."""
        for market in entry.dropped:
            stored.pop(market, None)
        for market, snapshot in entry.snapshots.items():
            stored[market] = [snapshot]
        for market, delta in entry.deltas.items():
            if market not in stored:
                raise _damaged("a delta has no snapshot")
            stored[market].append(delta)
        unknown = bytes(len(entry.ids) // ID_BYTES * MARK_BYTES)
        if len(entry.ids) % ID_BYTES or len(entry.marks) not in (0, len(unknown)):
            raise _damaged("an id is cut short")
        self.ids += entry.ids
        del self.ids[: -REMEMBERED_IDS * ID_BYTES]
        self.marks += entry.marks or unknown
        del self.marks[: -REMEMBERED_IDS * MARK_BYTES]
        self.adoptions += entry.adoptions
        del self.adoptions[:-REMEMBERED_ADOPTIONS]

    def read_market(self, market: str, snapshot: bytes, deltas: list[bytes]) -> None:
        try:
            self.markets[market] = state = decode_state(snapshot, State)
            for delta in deltas:
                state.apply(decode_state(delta, Delta))
        except StateError as error:
            under = next((a for a in reversed(self.adoptions) if a.market == market), None)
            if under is None or any(map(_is_newer, (snapshot, *deltas))):
                raise StateError(f"Market {quoted(market)}: {error}") from None
            self.unreadable[market] = Unreadable(under, str(error).rstrip("."), snapshot, deltas)
            self.markets[market] = State(
                market=market, round=under.round, plan=under.plan, origin=under.origin
            )


def decode_checkpoint(value: bytes) -> Checkpoint:
    return _decoded(value, Checkpoint, json=True)


def replay(
    checkpoint: Checkpoint,
    records: Iterable[tuple[bytes | None, bytes | None]],
) -> StoredPartition:
    """The state, from the committed records between `checkpoint.start` and the checkpoint.

    Damage to one market's state is no error: it is listed as `unreadable`.
    """
    stored = StoredPartition(StateWriter(checkpoint))
    writer, number = stored.writer, 0
    pieces: list[bytes] = []
    markets: dict[str, list[bytes]] = {}
    for key, value in records:
        if key == CHECKPOINT_KEY:
            writer.later_cost += _COMMIT_COST
        if value is None or key != b"%d" % number or number == checkpoint.parts:
            continue
        part = _decoded(value, _Part)
        if part.generation != checkpoint.generation:
            continue
        number += 1
        pieces.append(part.data)
        if part.last:
            data, pieces = b"".join(pieces), []
            stored.apply(_decoded(data, Entry, versioned=False), markets)
            if writer.first_cost:
                writer.later_cost += len(data)
            else:
                writer.first_cost = len(data)
    if number != checkpoint.parts or pieces:
        raise _damaged(f"part {number} of generation {checkpoint.generation} is missing")
    for market, (snapshot, *deltas) in markets.items():
        stored.read_market(market, snapshot, deltas)
    return stored


Kind = TypeVar("Kind")


def _decoded(data: bytes, kind: type[Kind], *, json: bool = False, versioned: bool = True) -> Kind:
    decode: Callable[..., Any] = msgspec.json.decode if json else msgspec.msgpack.decode
    try:
        if versioned:
            check_format(decode, data, JOURNAL_FORMAT, "The state topic", StateError)
        return cast(Kind, decode(data, type=kind))
    except (msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        raise _damaged(printable(str(error))) from None


def _is_newer(data: bytes) -> bool:
    try:
        check_format(msgspec.msgpack.decode, data, STATE_FORMAT, "The state", StateError)
    except (StateError, msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        return isinstance(error, StateError)
    return False


def _damaged(cause: str) -> StateError:
    return StateError(f"The state is damaged ({cause}).")
