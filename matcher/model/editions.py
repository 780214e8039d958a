"""Which fields and events each edition of a market has.

Edition 1 ignores fields that it does not know, so its users may already send some of edition 2's
names with a meaning of their own.
"""

from operator import attrgetter

from msgspec import Struct
from msgspec.structs import fields

from matcher.model.events import Arrival, Left, Pinned, TaskClosed, TaskUpdated
from matcher.model.market import Market, Task, WorkerType

_OF_WORKERS = ("place", "radius_km", "attributes", "quality", "scores", "wait")
NEWER_FIELDS: dict[type[Struct], tuple[str, ...]] = {
    Market: ("cost_per_km", "worker_limit", "unscored_eligible"),
    Task: ("value", "requires", "where", "roles", "place", "starts", "ends", "minimum"),
    WorkerType: (*_OF_WORKERS, "minimum", "forced"),
    Arrival: _OF_WORKERS,
    TaskClosed: ("cancel",),
}
"""What edition 2 adds."""
NEWER_EVENTS = (TaskUpdated, Pinned, Left)

_GETTERS = {kind: attrgetter(*names, names[0]) for kind, names in NEWER_FIELDS.items()}
_DEFAULTS = {
    kind: tuple({f.name: f.default for f in fields(kind)}[name] for name in (*names, names[0]))
    for kind, names in NEWER_FIELDS.items()
}


def newer_fields(entry: Struct) -> list[str]:
    """The fields of edition 2 that it uses."""
    kind = type(entry)
    if kind not in _GETTERS or (values := _GETTERS[kind](entry)) == _DEFAULTS[kind]:
        return []
    named = zip(NEWER_FIELDS[kind], values, _DEFAULTS[kind], strict=False)
    return [name for name, value, default in named if value != default]
