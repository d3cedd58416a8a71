"""The hybrid method for forward baskets of Zhang (2010), chapter 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._checks import Floats, check_paths, check_seed, number, settle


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

    def _given(self, alive: Floats, mean: Floats, square: Floats) -> Floats:
        """Equation 3.6, from the contract's survival and the starting notional's moments."""
        variances = np.maximum((square - mean * mean) * alive * (1.0 - alive), 0.0)
        earning: Floats = mean * alive + (self.correlation or 0.0) * np.sqrt(variances)
        return earning

    @staticmethod
    def _simulated(
        alive: Floats,
        mean: Floats,
        paths: _core.SimulatedPool,
        notionals: Floats,
        ranks: Sequence[int],
    ) -> tuple[Floats, Floats]:
        """Equations 3.5 and 3.6 together, by replicate, with the replicates' shares.

        The variances are known and cancel, which leaves the covariance about the known means.
        """
        sampled, shares = paths.basket(notionals, notionals, [1, *ranks])
        starting, survives, both = sampled[:, :1, :1, 2], sampled[:, :, 1:, 1], sampled[:, :, 1:, 2]
        covariance = both - mean * survives - alive * starting + mean * alive
        return mean * alive + covariance, shares
