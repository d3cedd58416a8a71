"""The Student t copula, in which one chi-square variable scales every name."""

from collections.abc import Callable

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats
from ...market.names import Names
from ..base import build
from ..loadings import Correlated
from ..parameters import Parameter, parameter
from ..protocols import Dependence, Grid, HasDefaultTimes, HasFactors


class StudentTCopula(Correlated):
    """The Student t copula, in which one chi-square variable scales every name.

    Each latent variable of the Gaussian copula is divided by the same `sqrt(chi_square / dof)`, so
    extreme defaults come together even at a correlation of zero. Give exactly one of `correlation`
    and `loadings`.

    Args:
        correlation: The correlation of any two names' normal variables, from 0 to 1. It may also be
            a full matrix, which only `MonteCarloEngine` can use.
        loadings: Each name's loading on the normal factor, from -1 to 1. `MonteCarloEngine` also
            takes the shape (names, factors).
        dof: The degrees of freedom, any real number above 0. A large number gives the Gaussian
            copula.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.

    Examples:
        >>> five = qx.Pool.homogeneous(5, curve)
        >>> first = qx.NthToDefault(ql.Protection.Buyer, five, 1, schedule, 0.01, notional=1e7)
        >>> model = qx.StudentTCopula(correlation=0.3, dof=4)
        >>> first.setPricingEngine(qx.RecursionEngine(model, discount))
        >>> print(f"{first.fairSpread():.2%}")
        2.12%
    """

    dof: Parameter = parameter(0, above=True, search=(1, 200), logarithmic=True)

    def _dependence(self) -> Dependence:
        return (_OneLoading if self._has_one_factor else _AnyCorrelation)(self, self._loadings)


class _AnyCorrelation(HasDefaultTimes):
    """The copula with a full matrix, or with several normal factors."""

    without_factors = (
        "{} is integrated only with one correlation, or one loading for each name; for a matrix "
        "or several factors use MonteCarloEngine"
    )

    def __init__(self, source: StudentTCopula, loadings: Callable[[Names], Floats]) -> None:
        super().__init__(source)
        self._loadings = loadings

    @property
    def _laws(self) -> _core.Student:
        return build(_core.Student, self.source.dof)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        loadings = self._loadings(names)
        return self._laws.default_times(loadings.reshape(len(loadings), -1))


class _OneLoading(_AnyCorrelation, HasFactors):
    """The copula with two factors: a normal one, and the chi-square."""

    is_static = True

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        # Rounding may have left a loading just beyond 1.
        return self._laws.factors(np.clip(self._loadings(names).ravel(), -1.0, 1.0), smooth)
