"""The flat correlations at which hedged gains add up to nothing, over windows of a history."""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from .._checks import Floats, number, whole
from ..calibration.roots import crossings, turning_points
from ._hedging_error import SCAN


class Solver:
    """Finds break-evens. Windows share one scan, and refine their roots on the true function."""

    def __init__(
        self, gains: Callable[[float, int, int], Floats], steps: int, noise: float
    ) -> None:
        """`gains` gives those of each step at a correlation, between two dates' positions. A sum
        within `noise` of zero has no sign."""
        self._gains, self._noise = gains, noise
        self._scanned = {correlation: gains(correlation, 0, steps) for correlation in SCAN}

    def roots(self, first: int, last: int) -> list[float]:
        @functools.cache
        def gain(correlation: float) -> float:
            if correlation in self._scanned:
                return float(self._scanned[correlation][first:last].sum())
            return float(self._gains(correlation, first, last).sum())

        return crossings(gain, turning_points(gain, SCAN, self._noise), self._noise)


class Windows(NamedTuple):
    """The steps in a window, the root to prefer, and the weights that smooth the results."""

    steps: int
    near: float
    weights: Floats

    @classmethod
    def checked(cls, dates: int, window: int, near: float, smoothing: float, length: int) -> Self:
        steps = whole(f"window, in a history of {dates} dates,", window, 1, dates - 1)
        near, ratio = number("near", near, 0, 1), number("smoothing", smoothing, 0, 1)
        powers = np.arange(whole("smoothing_length", length, 1, 10_000), dtype=np.float64)
        return cls(steps, near, np.power(ratio, powers))

    def table(self, dates: pl.Series, solver: Solver) -> pl.DataFrame:
        """Section 8, with the smoothing of its footnote 10."""
        steps, near, weights = self
        roots = [solver.roots(first, first + steps) for first in range(len(dates) - steps)]
        chosen = np.array([min(cs, key=lambda c: abs(c - near), default=np.nan) for cs in roots])
        total, weight = (
            np.convolve(series, weights)[: len(chosen)]
            for series in (np.nan_to_num(chosen), ~np.isnan(chosen))
        )
        smoothed = total / np.where(weight > 0.0, weight, np.nan)
        return pl.DataFrame(
            [
                dates[:-steps].alias("start"),
                dates[steps:].alias("end"),
                pl.Series("break_even", chosen, nan_to_null=True),
                pl.Series("smoothed", smoothed, nan_to_null=True),
                pl.Series("roots", roots, pl.List(pl.Float64)),
            ]
        )
