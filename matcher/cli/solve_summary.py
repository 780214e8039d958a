"""An allocation as `matcher solve` prints it."""

import math
from collections import Counter, defaultdict

from matcher.errors import quoted
from matcher.model.market import Market
from matcher.offline.allocation import Allocation, role_label
from matcher.terminal import amount, print_table, say

_ROWS = 15
_WHY = {
    "nobody_has_it": "no worker has the skill",
    "not_eligible": "no worker with the skill may take the task",
    "task_full": "the task is full",
    "workers_busy": "the workers with the skill are at capacity",
    "not_chosen": "a worker with the skill is free, but was not chosen",
}
_WHY_EMPTY = {
    "not_eligible": "nobody else may take it",
    "workers_busy": "those who may are at capacity, or have a clashing task",
    "not_chosen": "those who are free add nothing, or were not drawn",
}


def show(market: Market, allocation: Allocation) -> None:
    staffed = len({assignment.task for assignment in allocation.assignments})
    say(f"Solved {market.name} with the {allocation.method} method")
    say(f"  utility      {amount(allocation.utility)}")
    _show_bound(allocation)
    tasks = f"{staffed:,} of {len(market.tasks):,} tasks"
    say(f"  assignments  {len(allocation.assignments):,}, to {tasks}")
    _show_empty_slots(market, allocation)
    if allocation.worst is not None:
        say(
            f"  worst task   {quoted(allocation.worst.task)}, at {_level(allocation.worst.utility)}"
        )
    _show_cost_of_fairness(allocation)
    say(f"  loads        {_loads(market, allocation)}")
    short = len({shortfall.task for shortfall in allocation.shortfalls})
    if any(part.weights for task in market.tasks for part in task.parts):
        say(f"  short        {short:,} of {len(market.tasks):,} tasks lack a skill")
    for reason, count in Counter(s.reason for s in allocation.shortfalls).most_common():
        say(f"    {count:>9,}  {'is' if count == 1 else 'are'} missing because {_WHY[reason]}")
    if listed := bool(allocation.vacancies and market.edition > 1):
        say()
        _show_vacancies(allocation)
    if short:
        say()
        _show_shortfalls(allocation)
    if listed or short:
        say()


def _show_bound(allocation: Allocation) -> None:
    if allocation.bound is None or allocation.gap is None:
        say("  bound        none was certified in time")
        return
    rival = "no allocation that misses as little" if allocation.unmet else "no allocation"
    best = "optimal among those" if allocation.unmet else "optimal"
    say(f"  bound        {amount(allocation.bound)}, which {rival} can beat")
    gap = _share(allocation.gap) if allocation.gap else f"none: this allocation is {best}"
    fairness = ", with the cost of fairness" if allocation.before_fair and allocation.gap else ""
    say(f"  gap          {gap}{fairness}")


def _level(utility: float) -> str:
    """One task's utility, finely enough to see what fairness did to it."""
    return f"{utility:.4g}" if abs(utility) < 100 else amount(utility)


def _share(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 else "under 0.01%"


def _show_empty_slots(market: Market, allocation: Allocation) -> None:
    empty = sum(vacancy.empty for vacancy in allocation.vacancies)
    tasks = f"{len({each.task for each in allocation.vacancies}):,} of {len(market.tasks):,}"
    say(f"  empty slots  {empty:,}, in {tasks} tasks" if empty else "  empty slots  none")
    unasked = not any(part.minimum for task in market.tasks for part in task.parts)
    if unasked and any(each.reason == "not_chosen" for each in allocation.vacancies):
        edition = " (edition 2)" if market.edition == 1 else ""
        say(
            f"               To fill slots even with those who add nothing, set a minimum{edition}."
        )


def _show_cost_of_fairness(allocation: Allocation) -> None:
    before, worst = allocation.before_fair, allocation.worst
    if before is not None and worst is not None:
        cost = before.utility - allocation.utility
        paid = "nothing"
        if cost > 1e-9 * abs(before.utility):
            paid = f"{amount(cost)} of {amount(before.utility)}"
            paid += f" ({_share(cost / before.utility)})" if before.utility > 0 else ""
        lifted = f"was at {_level(before.worst)} before"
        say(f"  fairness     cost {paid}; the worst task {lifted}")


def _loads(market: Market, allocation: Allocation) -> str:
    loads = Counter(Counter((seat.worker, seat.copy) for seat in allocation.assignments).values())
    loads[0] = sum(math.floor(worker.rate + 0.5) for worker in market.workers) - loads.total()
    counts = sorted((+loads).items())
    if not counts:
        return "there are no workers"
    least, most = counts[0][0], counts[-1][0]
    if least == most:
        return f"every worker has {most:,} task{'s' * (most != 1)}"
    mean = len(allocation.assignments) / loads.total()
    each = ", ".join(f"{workers:,} with {load:,}" for load, workers in counts)
    spread = each if len(counts) <= 5 else f"{mean:,.1f} on average"
    return f"{least:,} to {most:,} tasks a worker: {spread}"


def _show_vacancies(allocation: Allocation) -> None:
    rows = [
        (
            role_label(each.task, each.role),
            f"{each.empty:,} of {each.capacity:,}",
            _WHY_EMPTY[each.reason],
        )
        for each in sorted(allocation.vacancies, key=lambda each: -each.empty)[:_ROWS]
    ]
    print_table(("Task", "Empty slots", "Why"), rows, right=range(1, 2))
    if len(allocation.vacancies) > _ROWS:
        say(f"These are the emptiest {_ROWS} of {len(allocation.vacancies):,} rows.")


def _show_shortfalls(allocation: Allocation) -> None:
    groups = defaultdict(list)
    for shortfall in sorted(allocation.shortfalls, key=lambda each: -each.weight):
        groups[role_label(shortfall.task, shortfall.role), shortfall.reason].append(shortfall)
    weights = {key: sum(each.weight for each in group) for key, group in groups.items()}
    rows = []
    for task, reason in sorted(weights, key=weights.__getitem__, reverse=True)[:_ROWS]:
        skills = [shortfall.skill for shortfall in groups[task, reason]]
        listed = ", ".join(skills[:4]) + (f" and {len(skills) - 4:,} more" if skills[4:] else "")
        rows.append((task, listed, amount(weights[task, reason]), _WHY[reason]))
    print_table(("Task", "Lacks", "Weight", "Why"), rows, right=range(2, 3))
    if len(groups) > _ROWS:
        say(f"These are the heaviest {_ROWS} of {len(groups):,} rows.")
