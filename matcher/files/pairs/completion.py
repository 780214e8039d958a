"""Completing a market with its tables of pairs, and with the sizes that its settings give."""

from matcher.files.market.entries import Entries
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.finder import PairSources
from matcher.files.pairs.merging import PairMerger
from matcher.files.pairs.sizes import Sizes, read_max_papers
from matcher.files.problems import Problems, remark


def complete(
    tasks: Entries,
    workers: Entries,
    found: PairSources,
    settings: SettingsTable,
    problems: Problems,
) -> dict[str, object]:
    """Change the entries in place, and return the fields of the market that change with them."""
    sizes, merger = Sizes(settings, problems), PairMerger(tasks, workers, problems)
    merger.add(found, settings)
    for sheet in found.max_papers:
        read_max_papers(sheet, workers, problems)
    if merger.scored and found.unlisted:
        _assume_sizes(sizes, len(tasks.entries), workers, found, settings)
    sizes.size_teams(tasks)
    sizes.set_loads(workers)
    if not merger.scored:
        return {"edition": 2} if merger.forces or sizes.team or sizes.least else {}
    for task in tasks.entries:
        for part in task.get("roles", [task]):
            part.setdefault("value", 1)
    is_open = settings.flag("unscored eligible") is not False
    for worker in workers.entries:
        worker.setdefault("skills", [])
        if not is_open:
            worker.setdefault("quality", 0)
    return {"edition": 2, "unscored_eligible": is_open}


def _assume_sizes(
    sizes: Sizes, tasks: int, workers: Entries, found: PairSources, settings: SettingsTable
) -> None:
    def how(setting: str, number: int) -> str:
        if settings.reading.has_options:
            return f"Pass --{setting.replace(' ', '-')} {number}, or another number."
        return f"Give the setting {setting}."

    if "task" in found.unlisted and "team size" not in settings:
        sizes.team = 1
        remark(
            found.path, f"no team size is given, so each task gets 1 worker. {how('team size', 3)}"
        )
    if "max load" not in settings and not all("capacity" in worker for worker in workers.entries):
        sizes.most = max(tasks, sizes.least or 1)
        remark(
            found.path,
            f"no max load is given, so a worker may get any number of tasks. {how('max load', 4)}",
        )
