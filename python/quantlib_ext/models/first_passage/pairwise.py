"""What the threshold models share: correlated Wiener processes, calibrated pair by pair."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ..._checks import Floats, is_array, number, whole
from ..._labels import Labelled, Labels, by_pair, places
from ...errors import InputError
from ...market.names import Names
from ..matrices import matrix_loadings, or_matrix, symmetric
from ..parameters import Declaration, Parameter, Search
from ..per_name import PerName

#: Two rows of a matrix, by their places or labels.
Pair = tuple[int | str, int | str] | None


class Correlated(PerName):
    """A model whose names have Wiener processes with one correlation, or with a matrix of them."""

    correlation: Parameter = Declaration(-1, 1, search=Search(0, 1), form=or_matrix).field()

    _readers: ClassVar = {"correlation": by_pair}

    def _between(self, pair: Pair) -> float:
        """The correlation of two names, given by their rows if there is a matrix."""
        if not isinstance(self.correlation, np.ndarray):
            return self._read("correlation")
        size = len(self.correlation)
        if pair is None and size == 2:
            pair = (0, 1)
        if pair is None or not is_array(pair) or np.shape(np.array(pair, dtype=object)) != (2,):
            raise InputError(
                f"pair=(i, j) must say which of the {size} names these are, got {pair}"
            )
        i, j = map(self._row, pair)
        return float(self.correlation[i, j].clip(-1.0, 1.0))

    def _row(self, name: int | str) -> int:
        if isinstance(name, str) and self.labels is not None:
            return places("correlation", self.labels, [name], self.labels)[0]
        return whole("each of pair", name, 0, len(self.correlation) - 1)

    def _matrix(self, names: Names) -> Floats:
        """The correlations of the surviving names."""
        if isinstance(self.correlation, np.ndarray):
            rows = self._rows("correlation", names)
            return self.correlation[np.ix_(rows, rows)].clip(-1.0, 1.0)
        return np.where(np.eye(len(names.alive)), 1.0, self._read("correlation"))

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
        return matrix_loadings(self._matrix(names), list(range(len(names.alive))))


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
        """From a matrix over the surviving names."""
        return matrix[np.ix_(self.uncertain, self.uncertain)]

    def labels(self, given: Labels | None) -> Labels | None:
        """Those of a `whole` matrix, if what it was solved from had any."""
        return None if given is None else tuple(name.name for name in self._names.obligors)

    def whole(self, part: Floats, diagonal: float = 1.0) -> Floats:
        matrix = diagonal * np.eye(len(self._names.obligors))
        matrix[np.ix_(self._places, self._places)] = part
        return matrix

    def targets(self, what: str, value: Labelled) -> Floats:
        """Joint default probabilities, from those or from event correlations."""
        if is_array(value.values):
            matrix = symmetric(what, value.values)
            rows = self._names.rows_of(what, len(matrix), value.labels)
            matrix = matrix[np.ix_(rows, rows)]
        else:
            matrix = np.full((len(self._names.alive),) * 2, number(what, value.values, -1, 1))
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
