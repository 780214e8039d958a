"""An allocation as `matcher solve` prints it."""

from collections import Counter, defaultdict

from matcher.model.market import Market
from matcher.offline.allocation import Allocation, Shortfall, Vacancy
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
    if allocation.bound is None or allocation.gap is None:
        say("  bound        none was certified in time")
    else:
        say(f"  bound        {amount(allocation.bound)}, which no allocation can beat")
        gap = f"{allocation.gap:.2%}" if allocation.gap >= 1e-4 else "under 0.01%"
        say(f"  gap          {gap if allocation.gap else 'none: this allocation is optimal'}")
    tasks = f"{staffed:,} of {len(market.tasks):,} tasks"
    say(f"  assignments  {len(allocation.assignments):,}, to {tasks}")
    short = len({shortfall.task for shortfall in allocation.shortfalls})
    say(f"  short        {short:,} of {len(market.tasks):,} tasks lack a skill")
    for reason, count in Counter(s.reason for s in allocation.shortfalls).most_common():
        say(f"    {count:>9,}  {'is' if count == 1 else 'are'} missing because {_WHY[reason]}")
    if market.edition > 1:
        empty = sum(vacancy.empty for vacancy in allocation.vacancies)
        tasks = f"{len({each.task for each in allocation.vacancies}):,} of {len(market.tasks):,}"
        say(f"  empty slots  {empty:,}, in {tasks} tasks" if empty else "  empty slots  none")
    if allocation.vacancies:
        say()
        _show_vacancies(allocation)
    if short:
        say()
        _show_shortfalls(allocation)
    if allocation.vacancies or short:
        say()


def _show_vacancies(allocation: Allocation) -> None:
    rows = [
        (_label(each), f"{each.empty:,} of {each.capacity:,}", _WHY_EMPTY[each.reason])
        for each in sorted(allocation.vacancies, key=lambda each: -each.empty)[:_ROWS]
    ]
    print_table(("Task", "Empty slots", "Why"), rows, right=range(1, 2))
    if len(allocation.vacancies) > _ROWS:
        say(f"These are the emptiest {_ROWS} of {len(allocation.vacancies):,} rows.")


def _label(entry: Shortfall | Vacancy) -> str:
    return entry.task if entry.role is None else f"{entry.task}: {entry.role}"


def _show_shortfalls(allocation: Allocation) -> None:
    groups = defaultdict(list)
    for shortfall in sorted(allocation.shortfalls, key=lambda each: -each.weight):
        groups[_label(shortfall), shortfall.reason].append(shortfall)
    weights = {key: sum(each.weight for each in group) for key, group in groups.items()}
    rows = []
    for task, reason in sorted(weights, key=weights.__getitem__, reverse=True)[:_ROWS]:
        skills = [shortfall.skill for shortfall in groups[task, reason]]
        listed = ", ".join(skills[:4]) + (f" and {len(skills) - 4:,} more" if skills[4:] else "")
        rows.append((task, listed, amount(weights[task, reason]), _WHY[reason]))
    print_table(("Task", "Lacks", "Weight", "Why"), rows, right=range(2, 3))
    if len(groups) > _ROWS:
        say(f"These are the heaviest {_ROWS} of {len(groups):,} rows.")
