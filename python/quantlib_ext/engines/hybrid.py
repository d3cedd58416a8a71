"""The hybrid method for forward baskets of Zhang (2010), chapter 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._checks import Floats, check_paths, check_seed, number, settle
from .._estimate import Estimate
from .laws import Survival, simulated_baskets


@dataclass(frozen=True, kw_only=True)
class HybridMethod:
    """The approximation in Zhang's thesis, for reproducing it: the default method is exact.

    The coupon leg needs the correlation between the notional alive at the start and the survival
    of the contract, which is simulated. Conditional intensities are held constant in each period.

    Args:
        paths: For that simulation.
        seed: Likewise.
        correlation: From -1 to 1. If given, it is used at every date and nothing is simulated.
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
    alive, mean, square = (x.replicates for x in (survival.alive, survival.mean, survival.square))
    variances = np.maximum((square - mean * mean) * alive * (1.0 - alive), 0.0)
    return Estimate(mean * alive + correlation * np.sqrt(variances), survival.alive.shares)


def simulated_correlation(
    survival: Survival, paths: _core.SimulatedPool, notionals: Floats, ranks: Sequence[int]
) -> Estimate:
    """Equations 3.5 and 3.6 together, where the factors are exact.

    The variances are known and cancel, which leaves the covariance about the known means.
    """
    alive, mean = survival.alive.mean, survival.mean.mean
    sampled = simulated_baskets(paths, notionals, notionals, [1, *ranks])
    starting, survives, both = (
        sampled.notional[:1, :1],
        sampled.alive[:, 1:],
        sampled.notional[:, 1:],
    )
    return mean * alive + (both - survives * mean - starting * alive + mean * alive)
