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
    """Hull and White's double t copula, with a Student t factor and Student t noise.

    Both variables are scaled to unit variance. Give exactly one of `correlation` and `loadings`.

    Args:
        correlation: The correlation of any two names' latent variables, from 0 to 1.
        loadings: Each name's loading on the factor, from -1 to 1.
        factor_dof: The factor's degrees of freedom, any real number above 2. None makes it normal.
        name_dof: The degrees of freedom of each name's own noise, with the same range.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.

    Examples:
        >>> model = qx.DoubleTCopula(correlation=0.3, factor_dof=4, name_dof=4)
        >>> tranche.setPricingEngine(qx.RecursionEngine(model, discount))
        >>> print(f"{tranche.fairSpread():.2%}")
        2.90%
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
        correlation: The square of the factor loading, from 0 to 1.
        alpha: The tail parameter, from 0.001 to 1e6. A smaller one gives the factor heavier tails.
        skew: The asymmetry, which must be smaller than `alpha` in size. A negative one makes joint
            defaults likelier.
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
    """A copula in which a name defaults when a common gamma variable plus its own passes a barrier.

    Args:
        shape: The shape of that sum, from 1e-6 to 1e6. With a smaller one, more defaults come all
            at once.
        common_share: The common variable's share of the shape, from 0 to 1. It is also the
            correlation of two names' sums.
    """

    shape: Parameter = parameter(1e-6, 1e6, search=(0.01, 100), logarithmic=True)
    common_share: Parameter = parameter(0, 1)

    def _dependence(self) -> Dependence:
        terms = (self.shape, self.common_share)
        return CommonCopula(self, lambda: build(_core.gamma_copula, *terms), tolerance=1e-5)


class ClaytonCopula(Model):
    """Clayton's copula, in which dependence is strongest among early defaults.

    Two names with default probabilities p and q both default with probability
    `(p**-theta + q**-theta - 1) ** (-1 / theta)`.

    Args:
        theta: The strength of dependence, from 0, which is independence, to 1e6.
    """

    theta: Parameter = parameter(0, 1e6, search=(1e-3, 20), logarithmic=True)

    def _dependence(self) -> Dependence:
        return CommonCopula(self, lambda: build(_core.clayton_copula, self.theta))
