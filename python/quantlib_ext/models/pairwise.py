"""What the threshold models share: correlated Wiener processes, calibrated pair by pair."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, is_array, number, settle, whole
from ..errors import InputError
from ..market.pool import Pool
from .base import Model, Parameter, Range, Search, model
from .loadings import survivors_of
from .matrices import correlation_matrix, matrix_loadings, symmetric


@model
class Correlated(Model):
    correlation: Parameter

    _ranges: ClassVar[dict[str, Range]] = {"correlation": Range(-1, 1)}
    _searches: ClassVar[dict[str, Search]] = {"correlation": Search(0, 1)}

    def __post_init__(self) -> None:
        if is_array(self.correlation):
            settle(self, correlation=correlation_matrix(self.correlation))
        super().__post_init__()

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

    def _matrix(self, pool: Pool) -> Floats:
        """The correlations of every name of the pool."""
        if isinstance(self.correlation, np.ndarray):
            survivors_of("correlation", len(self.correlation), pool)
            return self.correlation.clip(-1.0, 1.0)
        return np.where(np.eye(len(pool)), 1.0, self._read("correlation"))

    def _loadings(self, pool: Pool) -> Floats:
        if not isinstance(self.correlation, np.ndarray):
            flat, alive = self._read("correlation"), len(pool._survivors.positions)
            if flat >= 0.0:
                return np.array([[math.sqrt(flat)]])
            if flat * (alive - 1) < -1.0:
                raise InputError(
                    f"{alive} names cannot all have a correlation of {flat}; the lowest possible "
                    f"is {-1 / (alive - 1):.6g}"
                )
        return matrix_loadings(self._matrix(pool), pool)


class Pairs:
    """The names of a pool whose default by some date is uncertain. No other has a correlation."""

    def __init__(self, pool: Pool, probabilities: Floats) -> None:
        """`probabilities` are those of the surviving names."""
        self._pool = pool
        #: Among the survivors.
        self.uncertain = (probabilities > 0.0) & (probabilities < 1.0)
        self.probabilities = p = probabilities[self.uncertain]
        self._places = np.array(pool._survivors.positions, dtype=np.intp)[self.uncertain]
        self._independent = np.outer(p, p)
        self._scale = np.outer(*[np.sqrt(p * (1.0 - p))] * 2)

    def part_of(self, matrix: Floats) -> Floats:
        return matrix[np.ix_(self._places, self._places)]

    def whole(self, part: Floats, diagonal: float = 1.0) -> Floats:
        matrix = diagonal * np.eye(len(self._pool))
        matrix[np.ix_(self._places, self._places)] = part
        return matrix

    def targets(self, what: str, value: Any) -> Floats:
        """Joint default probabilities, from those or from event correlations."""
        if is_array(value):
            matrix = symmetric(what, value)
            survivors_of(what, len(matrix), self._pool)
        else:
            matrix = np.full((len(self._pool),) * 2, number(what, value, -1, 1))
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
            a, b = (self._pool[self._places[k]].name for k in (i, j))
            more = f" (and {len(failed) // 2 - 1} more pairs)" if len(failed) > 2 else ""
            raise InputError(
                f"{what} {values[0]:.6g} is out of reach for {a!r} and {b!r}{more}: the reachable "
                f"range is {values[1]:.6g} to {values[2]:.6g}"
            )
