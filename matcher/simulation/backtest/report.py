"""A backtest as a page for a manager: the verdict, and then where and at what price."""

import math
from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np

from matcher.model.arrays import Ints
from matcher.model.limits import MAX_SECONDS
from matcher.model.market import Role, Task, epoch
from matcher.simulation import page
from matcher.simulation.backtest import summary
from matcher.simulation.backtest.comparison import Backtester
from matcher.simulation.backtest.results import Backtest, BacktestRow
from matcher.simulation.wording import Columns, duration, share, unit_for, without_blanks
from matcher.terminal import amount

HOLDS = 4
"""How many values of `max_hold` are tried at most, apart from none."""
_SHOWN = 10
_ROUND_SECONDS = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720)),
)


def render(backtester: Backtester, result: Backtest, zone: tzinfo) -> str:
    """This runs lookahead again for each `max_hold`."""
    rows, fill = result.policies, _Fill(backtester, result.policies[0].policy)
    top = max(result.hindsight or 0, *(row.utility for row in rows)) or 1.0
    parts = [
        page.tagged("p", summary.heading(result, zone)),
        page.tagged("h2", "Side by side"),
        *(page.bar(row.policy, row.policy, row.utility / top, _earned(row)) for row in rows),
        page.table(summary.columns(result)),
        page.notes([_POLICIES, *summary.footnotes(result)]),
        *(fill.by_hour(zone) + fill.short() if result.slots else []),
        *(_holding(backtester, result) if "lookahead" in backtester.teams else []),
    ]
    return page.whole(f"Backtest of {result.market}", result.verdict, parts)


_POLICIES = (
    "Utility is what the teams are worth, by the tasks' own values and weights. Greedy gives each "
    "worker the best task at once. Lookahead may keep a slot for a better worker."
)


def _earned(row: BacktestRow) -> str:
    ratio = row.ratio_to_hindsight
    return amount(row.utility) if ratio is None else f"{ratio:.1%} of hindsight"


class _Fill:
    """Slots, and how many each dispatcher filled, by role of the period."""

    def __init__(self, backtester: Backtester, policy: str) -> None:
        self._policy, self._roles = policy, backtester.period.roles
        self._slots, reachable = backtester.yardstick.slots, backtester.reachable
        self._filled = {n: backtester.yardstick.filled(t) for n, t in backtester.teams.items()}
        self._nobody = None if reachable is None else np.maximum(self._slots - reachable, 0)
        self._kinds = [_kind(posting.task, part) for posting, part in self._roles]

    def by_hour(self, zone: tzinfo) -> list[str]:
        timed = all(posting.task.starts is not None for posting, _ in self._roles)
        moments = (epoch(p.task.starts or 0) if timed else p.opened for p, _ in self._roles)
        storable = (min(max(0, moment), MAX_SECONDS) for moment in moments)
        hour = np.array([datetime.fromtimestamp(m, zone).hour for m in storable])
        hours = np.unique(hour[self._slots > 0]).tolist()
        groups = _largest(self._kinds, self._slots)
        if len(groups) > 1:
            groups.append(("all", np.arange(len(hour))))
        rows = [
            page.tagged("td", name) + "".join(self._cell(at[hour[at] == h]) for h in hours)
            for name, at in groups
        ]
        lead = (
            f"The percentage of slots that {self._policy} filled, by the hour ({zone}) at which "
            f"{'the work starts' if timed else 'the task opened'}. Darker is emptier. "
            + "A task without roles goes by its main skill."
            * any(part is posting.task and part.weights != {} for posting, part in self._roles)
        )
        headers = ["role", *(f"{h:02}" for h in hours)]
        return [page.section("Fill by role and hour", lead), page.grid(headers, rows, "heat")]

    def short(self) -> list[str]:
        empty = self._slots - self._filled[self._policy]
        lead = f"Under {self._policy}, {empty.sum():,} of {self._slots.sum():,} slots stayed empty."
        if self._nobody is not None and self._nobody.any():
            lead += (
                f" For {self._nobody.sum():,} of them nobody came who could have taken the slot, "
                "so only more workers or looser rules would help."
            )
        parts = [page.section("Where tasks stayed short", lead)]
        if empty.any():
            parts.append(page.table(self._table("role", self._kinds, empty)))
            if len(set(areas := _areas([posting.task for posting, _ in self._roles]))) > 1:
                parts.append(page.table(self._table("near (lat, lon)", areas, empty)))
        return parts

    def _cell(self, roles: Ints) -> str:
        slots, filled = self._slots[roles].sum(), self._filled[self._policy][roles].sum()
        if not slots:
            return "<td></td>"
        style = f'class="shaded" style="--short:{0.75 * (1 - filled / slots):.2f}"'
        return f'<td {style} title="{filled:,} of {slots:,}">{100 * filled // slots}</td>'

    def _table(self, header: str, names: Sequence[str], empty: Ints) -> Columns:
        groups = _largest(names, empty)
        counts = {"slots": self._slots}
        counts |= {f"empty: {name}": self._slots - n for name, n in self._filled.items()}
        counts |= {} if self._nobody is None else {"nobody came": self._nobody}
        return {header: [name for name, _ in groups]} | {
            title: [f"{column[at].sum():,}" for _, at in groups] for title, column in counts.items()
        }


def _kind(task: Task, part: Role | Task) -> str:
    heaviest = max(part.weights, key=part.weights.__getitem__, default="any worker")
    return task.role_id(part) or next(iter(task.requires), heaviest)


def _areas(tasks: Sequence[Task]) -> list[str]:
    """The middle of each task's cell, in a grid with a few cells across most of the tasks."""
    places = np.array([(task.place.lat, task.place.lon) for task in tasks if task.place])
    if not len(places):
        return []
    across = max(np.ptp(np.quantile(places, (0.05, 0.95), axis=0), axis=0).max(), 0.006)
    power = 10.0 ** math.floor(math.log10(across / 3))
    step = next(power * m for m in (5, 2, 1) if power * m <= across / 3 * 1.001)
    return [
        f"{round(p.lat / step) * step:g}, {round(p.lon / step) * step:g}" if p else "no place"
        for p in (task.place for task in tasks)
    ]


def _largest(names: Sequence[str], sizes: Ints) -> list[tuple[str, Ints]]:
    """The names with the most of `sizes`, each with its positions, and then the rest as one."""
    known, group = np.unique(np.array(names, object), return_inverse=True)
    totals = np.bincount(group, sizes)
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    groups = [(str(known[k]), np.flatnonzero(group == k)) for k in order[:_SHOWN]]
    if len(rest := order[_SHOWN:]):
        groups.append((f"({len(rest):,} more)", np.flatnonzero(np.isin(group, rest))))
    return groups


def _holds_to_try(backtester: Backtester) -> list[float | None]:
    """Round lengths, up to about the time within which lookahead fills nine slots in ten."""
    row = backtester.holding(backtester.market.max_hold, None)
    slow, own = max(row.seconds_to_fill_p90 or 0, 1), backtester.market.max_hold
    near = {min(_ROUND_SECONDS, key=lambda s: abs(math.log(s * n / slow))) for n in (8, 2.5, 1.2)}
    return [*sorted({0.0, *near, own or 0.0}), None]


def _holding(backtester: Backtester, result: Backtest) -> list[str]:
    holds = _holds_to_try(backtester)
    rows = [backtester.holding(hold, result.hindsight) for hold in holds]
    names = ["no limit" if hold is None else duration(hold) for hold in holds]
    others = [row for row in result.policies if row.policy != "lookahead" and row.slots_filled]
    slowest = max(row.seconds_to_fill or 0 for row in rows + others)
    unit, length = unit_for(slowest)
    low, high = (end(row.utility for row in rows + others) for end in (min, max))
    margin = 0.15 * (high - low) or 0.01 * high
    across = f"mean time to fill ({unit})"
    chart = page.Chart(across, 1.08 * slowest / length, "utility", low - margin, high + margin)

    def point(row: BacktestRow) -> page.Point:
        return (row.seconds_to_fill or 0) / length, row.utility

    chart.line("lookahead", map(point, rows))
    for row in others:
        chart.dot(row.policy, point(row), row.policy)
    for name, row in reversed(list(zip(names, rows, strict=True))):
        chart.dot("lookahead", point(row), name)
    greedy = summary.row_of(result, "greedy")
    columns = {
        "max_hold": names,
        "utility": [amount(row.utility) for row in rows],
        "of hindsight": [share(row.ratio_to_hindsight) for row in rows],
        "over greedy": [summary.over_greedy(row, greedy) for row in rows],
        "time to fill": [duration(row.seconds_to_fill) for row in rows],
        "9 in 10 within": [duration(row.seconds_to_fill_p90) for row in rows],
        "slots filled": [f"{row.slots_filled:,}" for row in rows],
    }
    lead = (
        "Lookahead gains by keeping slots for better workers, which takes time. The market's "
        "max_hold limits how long it keeps one. Each dot on the line is one such limit."
    )
    return [
        page.section("What waiting buys", lead),
        page.legend(["lookahead", *(row.policy for row in others)]),
        chart.html(),
        page.table(without_blanks(columns)),
    ]
