"""The hybrid method for forward baskets of Zhang (2010), chapter 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._checks import Floats, check_paths, check_seed, number, settle
from .._estimate import Estimate
from .laws import Survival, simulated_baskets

# A relative variance below this is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class HybridMethod:
    """The approximation for forward baskets in Zhang (2010), chapter 3.

    Give it to `RecursionEngine` as `forward_basket` to reproduce the thesis; the default method is
    exact. Its coupon leg needs the correlation between the notional alive at the start and the
    survival of the contract. Conditional intensities are held constant in each period.

    Args:
        paths: The number of paths on which that correlation is simulated.
        seed: The seed of those paths.
        correlation: A value from -1 to 1 to use at every date, with no simulation. None simulates
            it.
    """

    paths: int = 10_000
    seed: int = 0
    correlation: float | None = None

    def __post_init__(self) -> None:
        settle(self, paths=check_paths(self.paths), seed=check_seed(self.seed))
        if self.correlation is not None:
            settle(self, correlation=number("correlation", self.correlation, -1, 1))


def given_correlation(survival: Survival, correlation: float) -> Estimate:
    """Equation 3.6, from the contract's survival and the starting notional's moments."""
    product, deviations = _moments(survival)
    return product + deviations * correlation


def _moments(survival: Survival) -> tuple[Estimate, Estimate]:
    """The product of the two means, and that of the two standard deviations."""
    alive, mean, square = (x.replicates for x in (survival.alive, survival.mean, survival.square))
    variances = np.maximum((square - mean * mean) * alive * (1.0 - alive), 0.0)
    shares = survival.alive.shares
    return Estimate(mean * alive, shares), Estimate(np.sqrt(variances), shares)


def simulated_correlation(
    survival: Survival, paths: _core.SimulatedPool, notionals: Floats, ranks: Sequence[int]
) -> Estimate:
    """Equation 3.6 with the sample correlation of equation 3.5, where the factors are exact.

    Where the paths show no variance, there is no correlation to see, and it is taken as zero.
    """
    sampled = simulated_baskets(paths, notionals, notionals, [1, *ranks])
    starting, square = sampled.notional[:1, :1], sampled.square[:1, :1]
    survives, both = sampled.alive[:, 1:], sampled.notional[:, 1:]
    # Each moment is linear about the means of all the paths, so that it carries a standard error.
    n, p = starting.mean, survives.mean
    covariance = both - survives * n - starting * p + n * p
    of_notional, of_survival = square - starting * (2 * n) + n * n, survives * (1 - 2 * p) + p * p
    varies = (of_notional.mean > _ROUNDING * n * n) & (of_survival.mean > _ROUNDING)
    a, b = (np.where(varies, x.mean, 1.0) for x in (of_notional, of_survival))
    stretch = of_notional * (0.5 / a) + of_survival * (0.5 / b) - 1.0
    correlation = (covariance - stretch * covariance.mean) * (varies / np.sqrt(a * b))
    product, deviations = _moments(survival)
    result: Estimate = correlation * deviations.mean + product.mean
    return result
