"""The one shape that all our linear programs have, and what can be proved about an answer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from matcher.model.arrays import Floats, Ints

_MARGIN = 1 - 1e-12  # leaves room for a sum that is added up in another order


@dataclass(frozen=True)
class LinearProgram:
    """Maximise gain · v, subject to matrix @ v <= limit and 0 <= v <= upper.

    Limits are at least 0 and `upper` is finite. A row either shares out a capacity, and has no
    negative entry, or lets its positive columns earn only what its negative columns supply.
    """

    gain: Floats
    matrix: sparse.csc_array
    limit: Floats
    upper: Floats

    def value(self, values: Floats) -> float:
        return float((self.gain * values).sum())

    def repaired(self, values: Floats) -> Floats:
        """A solver's answer, scaled down where it oversteps, so that it is truly feasible."""
        values = np.clip(values, 0, self.upper)
        supplied = self._supplies @ np.ones(len(values)) > 0
        used = np.diff(self._loads.indptr) > 0
        starts = self._loads.indptr[:-1][used]
        for rows in (~supplied, supplied):
            room = (self.limit + self._supplies @ values) * _MARGIN
            load = self._loads @ values
            scale = np.divide(room, load, out=np.ones(len(load)), where=rows & (load > room))
            values[used] *= np.minimum.reduceat(scale[self._loads.indices], starts)
        return values

    def can_bind(self) -> Ints:
        """The rows that some values within their bounds would overstep."""
        return np.flatnonzero(self._loads @ self.upper > self.limit * _MARGIN)

    def supplying(self) -> NDArray[np.bool_]:
        """By column, whether others earn through it."""
        supplying: NDArray[np.bool_] = np.diff(self._supplies.indptr) > 0
        return supplying

    def margins(self, duals: Floats) -> Floats:
        """What a unit of each column earns above what its rows cost."""
        margins: Floats = self.gain - self.matrix.T @ duals
        return margins

    def bound(self, duals: Floats) -> float:
        """At least the optimum, by weak duality, for any duals that are at least 0."""
        surplus = self.upper * np.maximum(0, self.margins(duals))
        return float((self.limit * duals).sum() + surplus.sum())

    @cached_property
    def _loads(self) -> sparse.csc_array:
        return _positive(self.matrix)

    @cached_property
    def _supplies(self) -> sparse.csc_array:
        return _positive(-self.matrix)


def _positive(matrix: sparse.csc_array) -> sparse.csc_array:
    part = matrix.copy()
    part.data = np.maximum(part.data, 0)
    part.eliminate_zeros()
    return part
