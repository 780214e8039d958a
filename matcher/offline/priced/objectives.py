"""The parts that a `PairLP` takes on for forced pairs, minimums, skills, loads and fairness."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.eligibility.pair_keys import keys_of, positions
from matcher.model.arrays import Floats, Ints
from matcher.offline.all_pairs import WORKERS
from matcher.offline.priced.pair_lp import PairLP
from matcher.offline.worth import Appraiser
from matcher.planning.lp.edge_lp import incidence, steps_up_to, totals


def add_forced(lp: PairLP) -> Ints:
    """A row for each forced pair, which any role of its task satisfies."""
    forced = lp.pairs.forced
    workers, tasks = np.divmod(forced, len(lp.graph.tasks) or 1)
    duties, duty = np.unique(workers * len(lp.graph.tasks) + lp.graph.parent[tasks], False, True)

    def entries(graph: Graph) -> sparse.csc_array:
        at = positions(keys_of(graph), forced)
        places = (duty[at >= 0], at[at >= 0])
        return sparse.csc_array(
            (np.ones(len(places[0])), places), (len(duties), len(graph.edge_task))
        )

    lp.add_pairs(forced)
    return lp.add_rows(1, 1, entries)


class Shortage:
    """Columns for what the minimums lack, so that the LP is never infeasible.

    The k-th assignment that one task or worker lacks weighs k, which shares a shortage out.
    """

    def __init__(self, lp: PairLP) -> None:
        self._lp, tasks = lp, len(lp.graph.tasks)
        self._minimum = np.concatenate([side.minimum for side in lp.pairs.sides])
        heads = np.append(np.ones(tasks), np.maximum(1, lp.pairs.counts))
        self._node, start, length = steps_up_to(self._minimum / heads)
        self._start, self._length = start * heads[self._node], length * heads[self._node]
        self.weight = 1.0 + np.arange(len(start)) - np.searchsorted(self._node, self._node)
        entries = incidence(self._node, len(heads))
        self.columns = lp.program.add_columns(0, self._length, entries, np.hstack(lp.rows))

    def of(self, seats: Ints) -> float:
        graph = self._lp.graph
        nodes = np.append(graph.edge_task, graph.edge_worker + len(graph.tasks))
        lacking = self._minimum - totals(nodes, np.tile(seats, 2), len(self._minimum))
        return float(self.weight @ np.clip(lacking[self._node] - self._start, 0, self._length))

    def hold(self, most: float) -> None:
        if most:
            self._lp.program.add_rows(-math.inf, most, self.weight[None], self.columns)
        else:
            self._lp.program.upper[self.columns] = 0


class SkillSteps:
    """A column for each further member who adds to a need, as in the edge LP."""

    def __init__(self, lp: PairLP, appraiser: Appraiser) -> None:
        graph = lp.pairs.graph
        available = graph.meets.T @ lp.pairs.counts[graph.edge_worker]
        slots = np.where(appraiser.concave, graph.task_capacity[graph.need_task], 1)
        need, start, length = steps_up_to(np.minimum(available, slots) * (appraiser.first > 0))
        rows = lp.add_rows(0, math.inf, lambda graph: graph.meets.T) if len(need) else need
        self.columns = lp.program.add_columns(0, length, -incidence(need, len(rows)), rows)
        # Where steps were merged, the first one's slope errs upwards, so bounds still hold.
        self.gain: Floats = appraiser.first[need] / (np.sqrt(start + 1) + np.sqrt(start))
        self.task = graph.parent[graph.need_task[need]]


@contextmanager
def charging_for_loads(lp: PairLP, price: float) -> Iterator[None]:
    """Make each worker's k-th task cost k × price, so that the squares of the loads count."""
    graph, counts, program = lp.graph, lp.pairs.counts, lp.program
    loads = totals(graph.edge_worker, lp.seats, len(counts)) / np.maximum(1, counts)
    least = lp.pairs.sides[WORKERS].minimum / np.maximum(1, counts)
    most = np.minimum(graph.worker_capacity, np.ceil(loads.max(initial=0)))
    worker, start, length = steps_up_to(np.maximum(0, most - least))
    rows, entries = lp.rows[WORKERS], -incidence(worker, len(counts))
    columns = program.add_columns(0, length * counts[worker], entries, rows)
    program.gain[columns] = -price * (least[worker] + start + (length + 1) / 2)
    program.high[rows] = program.low[rows]
    yield
    program.high[rows], program.upper[columns] = lp.pairs.sides[WORKERS].capacity, 0


class TaskLevels:
    """A column for what each task is worth, in `unit`s, and the mean of the worst few of those.

    That mean is the most that level − Σ max(0, level − worth) / few reaches for any level.
    """

    def __init__(self, lp: PairLP, steps: SkillSteps, tasks: Ints, unit: float) -> None:
        self._program, self._unit, self._tasks = lp.program, unit, tasks
        count, slots = len(lp.graph.market.tasks), lp.graph.task_capacity
        # No member adds or takes away more than one unit.
        most = totals(lp.graph.parent, np.minimum(slots, lp.pairs.counts.sum()), count).max()
        of_steps = incidence(steps.task, count) * (steps.gain / unit)
        rows = lp.add_rows(
            0,
            math.inf,
            lambda graph: (
                incidence(graph.parent[graph.edge_task], count) * (graph.edge_value / unit)
            ),
            (of_steps, steps.columns),
        )
        own, none = sparse.eye_array(len(tasks)), sparse.csc_array((count, 1))
        self._worth = lp.program.add_columns(-most, most, -sparse.eye_array(count), rows)
        self._level = lp.program.add_columns(-most, most, none, rows)
        entries = sparse.hstack([own, -np.ones((len(tasks), 1))])
        rows = lp.program.add_rows(0, math.inf, entries, np.append(self._worth[tasks], self._level))
        self._below = lp.program.add_columns(0, 2 * most, own, rows)

    def reward(self, few: int, weight: float) -> None:
        self._program.gain[self._level], self._program.gain[self._below] = weight, -weight / few

    def hold(self, floors: Floats) -> None:
        self._program.lower[self._worth[self._tasks]] = floors / self._unit - 1e-9
