"""What the threshold models share: correlated Wiener processes, calibrated pair by pair."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Floats, is_array, number, whole
from ...errors import InputError
from ...market.names import Names
from ..base import Model
from ..matrices import matrix_loadings, or_matrix, symmetric
from ..parameters import Declaration, Parameter, Search


class Correlated(Model):
    """A model whose names have Wiener processes with one correlation, or with a matrix of them."""

    correlation: Parameter = Declaration(-1, 1, search=Search(0, 1), form=or_matrix).field()

    def _between(self, pair: tuple[int, int] | None) -> float:
        """The correlation of two names, given by their rows if there is a matrix."""
        if not isinstance(self.correlation, np.ndarray):
            return self._read("correlation")
        size = len(self.correlation)
        if pair is None and size == 2:
            pair = (0, 1)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                f"pair=(i, j) must say which of the {size} names these are, got {pair}"
            )
        i, j = (whole("each of pair", row, 0, size - 1) for row in pair)
        return float(self.correlation[i, j].clip(-1.0, 1.0))

    def _matrix(self, names: Names) -> Floats:
        """The correlations of every name of the pool."""
        if isinstance(self.correlation, np.ndarray):
            names.rows_of("correlation", len(self.correlation))
            return self.correlation.clip(-1.0, 1.0)
        return np.where(np.eye(len(names.obligors)), 1.0, self._read("correlation"))

    def _loadings(self, names: Names) -> Floats:
        if not isinstance(self.correlation, np.ndarray):
            flat, alive = self._read("correlation"), len(names.alive)
            if flat >= 0.0:
                return np.array([[math.sqrt(flat)]])
            if flat * (alive - 1) < -1.0:
                raise InputError(
                    f"{alive} names cannot all have a correlation of {flat}; the lowest possible "
                    f"is {-1 / (alive - 1):.6g}"
                )
        return matrix_loadings(self._matrix(names), names)


class Pairs:
    """The pairs of names to be calibrated: those whose default by some date is uncertain."""

    def __init__(self, names: Names, probabilities: Floats) -> None:
        """`probabilities` are those of the surviving names."""
        self._names = names
        #: Among the survivors.
        self.uncertain = (probabilities > 0.0) & (probabilities < 1.0)
        self.probabilities = p = probabilities[self.uncertain]
        self._places = np.array(names.positions, dtype=np.intp)[self.uncertain]
        self._independent = np.outer(p, p)
        self._scale = np.outer(*[np.sqrt(p * (1.0 - p))] * 2)

    def part_of(self, matrix: Floats) -> Floats:
        return matrix[np.ix_(self._places, self._places)]

    def whole(self, part: Floats, diagonal: float = 1.0) -> Floats:
        matrix = diagonal * np.eye(len(self._names.obligors))
        matrix[np.ix_(self._places, self._places)] = part
        return matrix

    def targets(self, what: str, value: Any) -> Floats:
        """Joint default probabilities, from those or from event correlations."""
        if is_array(value):
            matrix = symmetric(what, value)
            self._names.rows_of(what, len(matrix))
        else:
            matrix = np.full((len(self._names.obligors),) * 2, number(what, value, -1, 1))
        given = self.part_of(matrix)
        return self._independent + self._scale * given if what == "event_correlation" else given

    def event_correlations(self, joint: Floats) -> Floats:
        return (joint - self._independent) / self._scale

    def refuse_unreachable(
        self, what: str, solved: Floats, targets: Floats, lowest: Callable[[int, int], float]
    ) -> None:
        """`lowest` gives a pair's joint default probability at a correlation of -1."""
        failed = np.argwhere(np.isnan(solved))
        for i, j in failed:
            values = np.array([targets[i, j], lowest(i, j), self.probabilities[[i, j]].min()])
            if what == "event_correlation":
                values = (values - self._independent[i, j]) / self._scale[i, j]
            a, b = (self._names.obligors[self._places[k]].name for k in (i, j))
            more = f" (and {len(failed) // 2 - 1} more pairs)" if len(failed) > 2 else ""
            raise InputError(
                f"{what} {values[0]:.6g} is out of reach for {a!r} and {b!r}{more}: the reachable "
                f"range is {values[1]:.6g} to {values[2]:.6g}"
            )
