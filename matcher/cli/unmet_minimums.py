"""Why `matcher solve` could not meet every minimum, in words."""

from matcher.errors import quoted
from matcher.offline.allocation import Allocation, role_label

_NAMES = 8


def why_unmet(allocation: Allocation) -> str:
    """Lines for a result that misses some minimums."""
    of_tasks = [role_label(each.task, each.role) for each in allocation.unmet if each.task]
    of_workers = [each.worker for each in allocation.unmet if each.worker]
    part = "role" if any(each.role for each in allocation.unmet) else "task"
    short = [_some(noun, ids) for noun, ids in ((part, of_tasks), ("worker", of_workers)) if ids]
    missing = sum(each.missing for each in allocation.unmet)
    lines = [
        f"This is the best partial result: it misses the minimums by {missing:,} in all, "
        f"for {', and for '.join(short)}."
    ]
    for each in allocation.bottlenecks:
        tasks, workers = _some(part, each.tasks), _some("worker", each.workers)
        asked = f"{each.needed:,} assignment{'s' * (each.needed != 1)}"
        if each.side == "tasks":
            why = (
                f"{workers} can give only {each.possible:,}"
                if each.workers
                else "nobody is eligible"
            )
            lines.append(f"For {tasks} it takes {asked}, but {why}.")
        else:
            why = f"{tasks} can give only {each.possible:,}" if each.tasks else "no task is open"
            lines.append(f"For {workers} it takes {asked}, but {why}.")
    if not allocation.bottlenecks:
        lines.append(
            "Capacities alone do not explain it. "
            "Look at roles and times that clash, or raise --time-limit."
        )
    return "\n".join([*lines, "Lower those minimums, raise capacities, or allow more pairs."])


def _some(noun: str, ids: list[str]) -> str:
    listed = ", ".join(map(quoted, ids[:_NAMES])) + ", ..." * (len(ids) > _NAMES)
    return f"the {noun} {listed}" if len(ids) == 1 else f"{len(ids):,} {noun}s ({listed})"
