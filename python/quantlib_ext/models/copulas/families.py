"""The one-factor copulas other than the Gaussian. Each scalar may be a QuantLib quote."""

import math

from ... import _core
from ...errors import InputError
from ..base import Model, build
from ..loadings import Loaded
from ..parameters import QUOTES, Parameter, parameter
from ..protocols import Dependence
from .static import CommonCopula, LoadedCopula


class DoubleTCopula(Loaded):
    """Hull and White's copula: the factor and each name's own part are unit-variance Student t.

    Args:
        correlation: From 0 to 1. Give this or `loadings`.
        loadings: One for each name, from -1 to 1: by label, or else in the pool's order.
        labels: The names that a plain list of `loadings` belongs to.
        factor_dof: The factor's degrees of freedom, any real above 2. None makes it normal.
        name_dof: Likewise, for each name's own part.
    """

    factor_dof: Parameter | None = parameter(
        2, above=True, default=None, search=(2.05, 100), logarithmic=True
    )
    name_dof: Parameter | None = parameter(
        2, above=True, default=None, search=(2.05, 100), logarithmic=True
    )

    def _dependence(self) -> Dependence:
        dofs = (self.factor_dof, self.name_dof)
        return LoadedCopula(self, self._loadings, lambda a: build(_core.double_t_copula, a, *dofs))


class NIGCopula(Model):
    """The normal inverse Gaussian copula of Kalemanova, Schmid and Werner, with unit variances.

    Args:
        correlation: From 0 to 1: the square of the loading.
        alpha: From 0.001 to 1e6. The smaller, the heavier the factor's tails.
        skew: Below `alpha` in size. A negative one makes joint defaults likelier.
    """

    correlation: Parameter = parameter(0, 1)
    alpha: Parameter = parameter(1e-3, 1e6, search=(0.05, 20), logarithmic=True)
    skew: Parameter = parameter(default=0.0, search=(-3, 3))

    def __post_init__(self) -> None:
        super().__post_init__()
        is_known = not isinstance(self.alpha, QUOTES) and not isinstance(self.skew, QUOTES)
        if is_known and abs(self.skew) >= self.alpha:
            raise InputError(f"skew must be below alpha ({self.alpha}) in size, got {self.skew}")

    def _dependence(self) -> Dependence:
        shape = (self.alpha, self.skew)
        return CommonCopula(
            self, lambda: build(_core.nig_copula, math.sqrt(self.correlation), *shape)
        )


class GammaCopula(Model):
    """A name defaults when a common gamma variable plus its own exceeds a barrier.

    Args:
        shape: Of their sum, from 1e-6 to 1e6. The smaller, the more defaults come all at once.
        common_share: The common variable's share of the shape, from 0 to 1. It is also the
            correlation of two names' sums.
    """

    shape: Parameter = parameter(1e-6, 1e6, search=(0.01, 100), logarithmic=True)
    common_share: Parameter = parameter(0, 1)

    def _dependence(self) -> Dependence:
        terms = (self.shape, self.common_share)
        return CommonCopula(self, lambda: build(_core.gamma_copula, *terms), tolerance=1e-5)


class ClaytonCopula(Model):
    """Names with default probabilities p and q both default with (p^-θ + q^-θ - 1)^(-1/θ).

    Args:
        theta: From 0, which is independence, to 1e6.
    """

    theta: Parameter = parameter(0, 1e6, search=(1e-3, 20), logarithmic=True)

    def _dependence(self) -> Dependence:
        return CommonCopula(self, lambda: build(_core.clayton_copula, self.theta))
