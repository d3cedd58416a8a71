"""The cost of some residuals, as a sum of terms like Huber's: quadratic at first, then linear."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._checks import Floats


class Term(NamedTuple):
    """A cost whose slope rises steadily as a residual goes from `start` to `end`, on either side of
    zero. Over that stretch it is half the square of the distance, in units of `size`."""

    size: float
    start: float
    end: float


class Penalty:
    """A convex cost. Within, a term that starts at zero is one piece, and any other is two."""

    def __init__(self, terms: Iterable[Iterable[Term]], looser: float = 1.0) -> None:
        """`terms` are by residual, and are stretched by the factor `looser`."""
        pieces = []
        for row, own in enumerate(terms):
            for size, start, end in own:
                sides = [(start, 0.0, end - start), (-start, start - end, 0.0)]
                pieces += [(row, size, *side) for side in (sides if start else [(0.0, -end, end)])]
        self._rows = np.array([piece[0] for piece in pieces])
        sizes, self._shifts, self._low, self._high = looser * np.transpose(pieces)[1:]
        self._squares = sizes**2
        #: Each piece's slope in the last of `prices`, from which the next is soon found.
        self._last = np.zeros(len(pieces))

    def total(self, residuals: Floats) -> float:
        past = residuals[self._rows] - self._shifts
        inner = past.clip(self._low, self._high)
        return float((inner * (past - 0.5 * inner) / self._squares).sum())

    def prices(self, products: Floats, free: Floats) -> Floats:
        """The p that is the cost's slope at the residuals `free - products @ p`."""
        matrix = products[np.ix_(self._rows, self._rows)]
        # Rows can repeat, so the squares must not be lost in rounding.
        matrix += np.diag(np.maximum(self._squares, 1e-13 * matrix.diagonal()))
        low, high = self._low / self._squares, self._high / self._squares
        target = free[self._rows] - self._shifts
        self._last = _least_in_box(matrix, target, (low, high), self._last)
        return np.bincount(self._rows, self._last, len(free)).astype(float)


def _least_in_box(
    matrix: Floats, target: Floats, bounds: tuple[Floats, Floats], x: Floats
) -> Floats:
    """The least of x·matrix·x / 2 - target·x within the bounds, by an active set from `x`."""
    low, high = bounds
    held = (x == low) | (x == high)
    for count in range(10 * len(target)):
        step, pull = np.zeros(len(x)), target - np.einsum("rs,s->r", matrix, x)
        step[~held] = np.linalg.solve(matrix[~held][:, ~held], pull[~held])
        within = (x + step).clip(low, high)
        if (beyond := within != x + step).any():
            # The first guess holds all that pass a bound. Later steps stop at the first to do so.
            room = (within - x)[beyond] / step[beyond] if count else np.ones(beyond.sum())
            stops = np.flatnonzero(beyond)[room == room.min()]
            x = (x + room.min() * step).clip(low, high)
            x[stops], held[stops] = within[stops], True
            continue
        x = within
        inward = held * np.where(x == high, 1.0, -1.0) * (np.einsum("rs,s->r", matrix, x) - target)
        if inward.max() <= 1e-12:
            break
        held[inward.argmax()] = False
    return x
