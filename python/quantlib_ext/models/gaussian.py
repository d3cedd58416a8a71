"""The Gaussian copula."""

from dataclasses import dataclass

from .. import _core
from ..market.pool import Pool
from .base import build
from .loadings import LoadedCopula


@dataclass(frozen=True, kw_only=True, repr=False)
class GaussianCopula(LoadedCopula):
    """The market's standard model. Give exactly one of the arguments.

    Args:
        correlation: Of any two names' latent variables, from 0 to 1. May be a QuantLib quote.
        loadings: One for each name in the pool's order, defaulted names included, from -1 to 1.
            Two names' correlation is the product of their loadings.
    """

    def _for_pool(self, pool: Pool) -> _core.Model:
        return build(_core.gaussian_copula, self._loadings(pool))
