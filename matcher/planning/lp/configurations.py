"""The paper's configuration LP, in which a task picks a mix of whole teams.

A type can arrive many times, so teams are multisets. A task with few teams has all of them as
columns, and the others generate theirs. Tasks that keep the edge LP share the workers' rows.
Below the edge LP's rows come one for each task's mix, and one for each edge's y <= r.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from matcher.model.arrays import Floats, Ints
from matcher.planning.lp.edge_lp import EdgeLP, Flags, incidence, totals
from matcher.planning.lp.online_problem import OnlineProblem, Relaxation
from matcher.planning.lp.solvers import solve_linear
from matcher.planning.lp.standard_form import LinearProgram
from matcher.planning.lp.team_search import Candidates, Effort, Team, TeamSearch

FEW_TEAMS = 100

_ROUNDS = 200
_ENTRIES = 1_000_000  # summed over the rounds' programs
_TOLERANCE = 1e-7
_WIDEST_GAP = 1e-2  # the gap that is accepted grows towards this as the entries are spent
_LONGEST_SEARCH = 15_000


class ConfigurationLP:
    def __init__(self, lp: EdgeLP, tasks: Sequence[TeamSearch], effort: Effort) -> None:
        self.lp, self.tasks, self.effort = lp, tasks, effort
        self._whole = not effort.late  # otherwise there was no time to gather every task
        self._edges = np.concatenate([np.zeros(0, np.int64), *(t.candidates.edges for t in tasks)])
        self._starts = np.cumsum([0, *(len(t.candidates.edges) for t in tasks)])
        graph = lp.problem.graph
        workers, self._values = graph.edge_worker[self._edges], graph.edge_value[self._edges]
        # Where a worker takes one task, its own row already keeps y within r.
        capped = np.flatnonzero(graph.worker_capacity[workers] > 1)
        self._usage = sparse.vstack(
            [
                lp.usage(self._edges),
                sparse.csc_array((len(tasks), len(workers))),
                incidence(capped, len(workers)).T,
            ],
            format="csc",
        )
        self._limit = np.concatenate(
            [lp.program.limit, np.ones(len(tasks)), lp.problem.rates[workers[capped]]]
        )
        self._columns: dict[tuple[int, Team], float] = {}
        self._complete: set[int] = set()

    def seed(self, flow: Floats, few: float = FEW_TEAMS) -> None:
        """Start with all of a task's teams if they are `few`, else with a mix that has `flow`."""
        for at, task in enumerate(self.tasks):
            candidates = task.candidates
            if candidates.count_teams() > few:
                self._add(at, candidates.sampled_teams(flow[candidates.edges]))
            elif self._add(at, candidates.all_teams()):
                self._complete.add(at)

    @property
    def complete(self) -> bool:
        """Whether every team is a column."""
        return self._whole and len(self._complete) == len(self.tasks)

    def solve(self, bound: float = math.inf) -> Relaxation:
        """Generate columns until the value meets a bound, or the effort is spent."""
        entries = 0
        for rounds_left in reversed(range(_ROUNDS)):
            program = self.program()
            values, duals = solve_linear(program, self.effort.deadline)
            entries += program.matrix.nnz
            columns, value = len(self._columns), program.value(values)
            last = not rounds_left or entries > _ENTRIES or self.effort.spent
            found: list[tuple[int, Team]] = []
            close = 1 - _TOLERANCE - _WIDEST_GAP * max(0, entries / _ENTRIES - 0.2)
            for thorough in (False, True):
                if (last or not found) and value < bound * close:
                    found, proved = self._price(program, duals, thorough)
                    bound = min(bound, proved)
            if last or value >= bound * close:
                break
            for at, team in found:
                self._add(at, [team])
            if len(self._columns) == columns:
                break
        x, shares = self.outcome(values)
        certified = max(bound, float(shares.sum())) if self._whole else None
        return Relaxation(x, shares, certified, duals[: len(self.lp.problem.rates)])

    def program(self) -> LinearProgram:
        base, members, owners = self.lp.program, self._members(), self._owners()
        edges = base.matrix.copy()
        edges.resize(len(self._limit), len(base.gain))
        teams = self._usage @ members + incidence(len(base.limit) + owners, len(self._limit))
        return LinearProgram(
            np.concatenate([base.gain, list(self._columns.values())]),
            sparse.hstack([edges, teams], format="csc"),
            self._limit,
            # Above 1, so that the task's row, and not the column's own bound, holds the price.
            np.concatenate([base.upper, np.full(len(owners), 2.0)]),
        )

    def whole_columns(self) -> Ints:
        """The columns that are integral in an allocation: edges and teams."""
        teams = len(self.lp.program.gain) + np.arange(len(self._columns))
        return np.concatenate([np.arange(len(self.lp.edges)), teams])

    def outcome(self, values: Floats) -> tuple[Floats, Floats]:
        """x on all of the graph's edges, and each task's share of the value."""
        problem, mix = self.lp.problem, values[len(self.lp.program.gain) :]
        x = self.lp.flows(values)
        shares = self.lp.shares(x)
        x[self._edges] = self._members() @ mix
        earned = mix * np.array(list(self._columns.values()))
        numbers = np.array([task.candidates.task for task in self.tasks], np.int64)
        shares += totals(numbers[self._owners()], earned, len(shares))
        return np.minimum(x, problem.rates[problem.graph.edge_worker]), shares

    def _price(
        self, program: LinearProgram, duals: Floats, thorough: bool
    ) -> tuple[list[tuple[int, Team]], float]:
        """Teams worth adding at these duals, and the Lagrangian bound that the duals prove."""
        rows, count = len(self.lp.program.limit), len(self.tasks)
        # The searches know only the utility, so an edge's own value comes off its price.
        prices, owners = self._usage.T @ duals - self._values, self._owners()
        profits = program.margins(duals)[len(self.lp.program.gain) :] + duals[rows + owners]
        known = np.zeros(count)
        np.maximum.at(known, owners, profits)
        found, ceilings = [], known.copy()
        for at, task in enumerate(self.tasks):
            if at not in self._complete:
                share = 2 * max(0, self.effort.work) / (count - at + 2)
                work = min(share, _LONGEST_SEARCH) if thorough else 0
                own = prices[self._starts[at] : self._starts[at + 1]]
                team, ceilings[at] = task.search(own, known[at] * (1 + 1e-10), work)
                if team and (at, team) not in self._columns:
                    found.append((at, team))
        caps = (self._limit * duals)[rows + count :].sum()
        return found, self.lp.bound(duals[:rows]) + float(caps + ceilings.sum())

    def _add(self, at: int, teams: Iterable[Team]) -> bool:
        """Whether there was time for them all."""
        for team in teams:
            if self.effort.late:
                return False
            if team and (at, team) not in self._columns:
                own = float(self._values[self._starts[at] + np.array(team)].sum())
                self._columns[at, team] = max(0.0, self.tasks[at].value(team)) + own
        return True

    def _owners(self) -> Ints:
        return np.array([at for at, _ in self._columns], np.int64)

    def _members(self) -> sparse.csc_array:
        """Candidates × columns: how often each is on each team."""
        sizes = np.array([len(team) for _, team in self._columns], np.int64)
        rows = np.array([k for _, team in self._columns for k in team], np.int64)
        rows += np.repeat(self._starts[self._owners()], sizes)
        places = (rows, np.repeat(np.arange(len(sizes)), sizes))
        return sparse.csc_array((np.ones(len(rows)), places), (len(self._edges), len(sizes)))


def candidates_of(problem: OnlineProblem, edges: Flags, *, certain: bool) -> Iterator[Candidates]:
    """The chosen edges by task. If the rates are `certain` counts, no team can exceed them."""
    graph, slots = problem.graph, np.minimum(problem.free_slots(), problem.horizon)
    rates = problem.rates[graph.edge_worker]
    chosen = np.flatnonzero(edges & (rates > 0) & (slots[graph.edge_task] > 0))
    chosen = chosen[np.argsort(graph.edge_task[chosen], kind="stable")]
    tasks, starts = np.unique(graph.edge_task[chosen], return_index=True)
    for task, own in zip(tasks.tolist(), np.split(chosen, starts[1:]), strict=False):
        most = np.minimum(
            np.ceil(rates[own]) if certain else np.inf, np.full(len(own), slots[task])
        )
        size = int(min(slots[task], most.sum()))
        yield Candidates(task, own, rates[own], most.astype(np.int64), size)
