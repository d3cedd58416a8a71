"""Values that carry their standard error through arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._checks import Floats


class Estimate:
    """An array of values, as independent replicates along a first axis. An exact one has just one.

    Arithmetic works replicate by replicate. So the standard error of any linear result is right,
    and noise that two estimates share cancels in their difference.
    """

    __slots__ = ("replicates", "shares")
    # NumPy then leaves `array * estimate` to this class.
    __array_ufunc__ = None

    def __init__(self, replicates: Floats, shares: Floats | None = None) -> None:
        self.replicates = replicates
        #: Each replicate's share of the paths, or None if nothing was sampled.
        self.shares = shares

    @staticmethod
    def exact(values: Floats | float) -> "Estimate":
        return Estimate(np.asarray(values, dtype=float)[None])

    @staticmethod
    def known(value: float) -> "Estimate":
        """A value that is the same on every path, so that its standard error is zero."""
        return Estimate.of_equals(np.full(2, value))

    @staticmethod
    def of_equals(replicates: Floats) -> "Estimate":
        """From one exact result, or from several with equal shares."""
        count = len(replicates)
        return Estimate(replicates, np.full(count, 1 / count) if count > 1 else None)

    @property
    def mean(self) -> Floats:
        if self.shares is None:
            values: Floats = self.replicates[0]
            return values
        return np.asarray((self._weights(self.shares) * self.replicates).sum(axis=0))

    @property
    def error(self) -> Floats | None:
        """The standard error of `mean`, or None if nothing was sampled."""
        variance = self.covariance(self)
        return None if variance is None else np.sqrt(variance)

    def covariance(self, other: "Estimate") -> Floats | None:
        """That of the two means, entry by entry, where both come from the same paths."""
        if self.shares is None:
            return None
        weights = self._weights(self.shares) / (len(self.shares) - 1)
        products = weights * (self.replicates - self.mean) * (other.replicates - other.mean)
        return np.asarray(products.sum(axis=0))

    def map(self, linear: Callable[[Floats], Floats]) -> "Estimate":
        """Applies a function that is linear within each replicate, to all of them at once."""
        return Estimate(linear(self.replicates), self.shares)

    def floored(self) -> "Estimate":
        """Removes rounding below zero from an exact result. On replicates that would be a bias."""
        return self if self.shares is not None else Estimate(np.maximum(self.replicates, 0.0))

    def __getitem__(self, index: Any) -> "Estimate":
        places = index if isinstance(index, tuple) else (index,)
        return Estimate(self.replicates[:, *places], self.shares)

    def __add__(self, other: "Estimate | Floats | float") -> "Estimate":
        return self._joined(np.add, other)

    def __sub__(self, other: "Estimate | Floats | float") -> "Estimate":
        return self._joined(np.subtract, other)

    def __rsub__(self, other: Floats | float) -> "Estimate":
        return Estimate(other - self.replicates, self.shares)

    def __mul__(self, factor: Floats | float) -> "Estimate":
        return Estimate(self.replicates * factor, self.shares)

    __radd__, __rmul__ = __add__, __mul__

    def _joined(self, operation: np.ufunc, other: "Estimate | Floats | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return Estimate(operation(self.replicates, other), self.shares)
        shares = other.shares if self.shares is None else self.shares
        return Estimate(operation(self.replicates, other.replicates), shares)

    def _weights(self, shares: Floats) -> Floats:
        return shares.reshape(-1, *[1] * (self.replicates.ndim - 1))
