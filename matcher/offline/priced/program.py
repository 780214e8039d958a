"""A linear program that grows between solves, so that HiGHS goes on from its last basis.

Deadlines are on the clock of time.monotonic.
"""

import math
import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from matcher.model.arrays import Floats, Ints

Amounts = Floats | float


class GrowingProgram:
    """Maximise gain · v, subject to low <= matrix @ v <= high and lower <= v <= upper.

    The five arrays may be changed in place. `lower` and `upper` are finite.
    """

    def __init__(self) -> None:
        self.gain, self.lower, self.upper, self.low, self.high = (np.zeros(0) for _ in range(5))
        self.matrix = sparse.csc_array((0, 0))
        self._highs = _quiet_highs()
        self._told = np.zeros((2, 0))
        """The rows' limits as HiGHS has them."""

    def add_rows(self, low: Amounts, high: Amounts, entries: Any, columns: Ints) -> Ints:
        """`entries` is the new rows × `columns`."""
        count, rows = entries.shape[0], sparse.csr_array(entries)
        rows = sparse.csr_array(
            (rows.data, columns[rows.indices], rows.indptr), (count, len(self.gain))
        )
        limits = np.array([np.full(count, low, float), np.full(count, high, float)])
        self._highs.addRows(count, *limits, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.low, self.high = np.append(self.low, limits[0]), np.append(self.high, limits[1])
        self._told = np.hstack([self._told, limits])
        self.matrix = sparse.vstack([self.matrix, rows], format="csc")
        return np.arange(len(self.low) - count, len(self.low))

    def add_columns(self, lower: Amounts, upper: Amounts, entries: Any, rows: Ints) -> Ints:
        """`entries` is `rows` × the new columns, which gain nothing yet."""
        count, new = entries.shape[1], sparse.csc_array(entries)
        new = sparse.csc_array((new.data, rows[new.indices], new.indptr), (len(self.low), count))
        gain, least, most = (np.full(count, each, float) for each in (0, lower, upper))
        self._highs.addCols(count, gain, least, most, new.nnz, new.indptr, new.indices, new.data)
        self.gain = np.append(self.gain, gain)
        self.lower, self.upper = np.append(self.lower, least), np.append(self.upper, most)
        self.matrix = sparse.hstack([self.matrix, new], format="csc")
        return np.arange(len(self.gain) - count, len(self.gain))

    def relax(self, deadline: float) -> tuple[Floats | None, Floats]:
        """A vertex that is optimal, or None; and duals, which prove a bound either way."""
        highs, count = self._highs, len(self.gain)
        if not count:
            return np.zeros(0), np.zeros(len(self.low))
        highs.changeColsCost(count, np.arange(count), -self.gain)
        highs.changeColsBounds(count, np.arange(count), self.lower, self.upper)
        for row in np.flatnonzero((self._told != [self.low, self.high]).any(axis=0)).tolist():
            highs.changeRowBounds(row, self.low[row], self.high[row])
        self._told = np.array([self.low, self.high])
        # Its limit counts the time of all its runs.
        highs.setOptionValue("time_limit", highs.getRunTime() + _left(deadline))
        highs.run()
        solution = highs.getSolution()
        duals = -np.array(solution.row_dual) if solution.dual_valid else np.zeros(len(self.low))
        duals[np.isinf(np.where(duals > 0, self.high, self.low))] = 0
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(solution.col_value) if optimal else None, duals

    def margins(self, duals: Floats) -> Floats:
        """What a unit of each column earns above what its rows cost."""
        margins: Floats = self.gain - self.matrix[: len(duals)].T @ duals
        return margins

    def bound(self, duals: Floats) -> float:
        """At least the optimum, by weak duality. It takes nothing on trust from HiGHS."""
        margins, rows = self.margins(duals), np.flatnonzero(duals)
        limits = np.where(duals[rows] > 0, self.high[rows], self.low[rows])
        best = np.where(margins > 0, self.upper, self.lower)
        return math.fsum(limits * duals[rows]) + math.fsum(best * margins)

    def branch(
        self, whole: Ints, start: Ints | None, fixed: Ints, deadline: float, gap: float
    ) -> tuple[Ints | None, float]:
        """The best whole values found for the columns `whole`, and a bound on any such values.

        Those at the positions `fixed` keep their values in `start`.
        """
        values, free = np.zeros(len(self.gain)), np.ones(len(self.gain), bool)
        if start is not None:
            values[whole[fixed]], free[whole[fixed]] = start[fixed], False
        integer = np.isin(np.flatnonzero(free), whole)
        if not integer.any():
            return None, math.inf
        highs, matrix, used = _quiet_highs(), self.matrix[:, free], self.matrix @ values
        highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            *(highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, -self.gain @ values),
            *(-self.gain[free], self.lower[free], self.upper[free]),
            *(self.low - used, self.high - used),
            *(matrix.indptr, matrix.indices, matrix.data, integer),
        )
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        highs.setOptionValue("time_limit", _left(deadline))
        if start is not None:
            values[whole] = start
            highs.setSolution(integer.sum(), np.flatnonzero(integer), values[free][integer])
        highs.run()
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, math.inf
        values[free] = highs.getSolution().col_value
        return np.round(values[whole]).astype(np.int64), -info.mip_dual_bound


def _quiet_highs() -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    return highs


def _left(deadline: float) -> float:
    return max(0.0, deadline - time.monotonic())
