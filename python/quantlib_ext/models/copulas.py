"""The one-factor copulas other than the Gaussian. Each scalar may be a QuantLib quote."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from .. import _core
from .._checks import Floats
from ..errors import InputError
from ..market.pool import Pool
from .base import QUOTES, Grid, Model, Parameter, Precision, Range, Search, build, model
from .loadings import Loaded


class OneFactor(Model):
    """A static copula whose one core object offers factors and default times, and can chain."""

    @abstractmethod
    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        """For the surviving names, or with `weights`, for their weighted average."""

    def _has_one_factor(self) -> bool:
        return True

    def _treats_alike(self, pool: Pool) -> bool:
        """Whether the names have equal loadings."""
        return True

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        return self._one_factor(pool)

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        return self._one_factor(pool)


class LoadedOneFactor(Loaded, OneFactor):
    def _treats_alike(self, pool: Pool) -> bool:
        return len(np.unique(self._loadings(pool))) == 1

    def _mean_loadings(self, pool: Pool, weights: Floats | None) -> Floats:
        loadings = self._loadings(pool).ravel()
        if weights is None:
            return loadings
        return (
            loadings[:1] if self._treats_alike(pool) else np.array([weights @ loadings]).clip(-1, 1)
        )


@model
class DoubleTCopula(LoadedOneFactor):
    """Hull and White's copula: the factor and each name's own part are unit-variance Student t.

    Args:
        correlation: From 0 to 1. Give this or `loadings`.
        loadings: One for each name in the pool's order, from -1 to 1.
        factor_dof: The factor's degrees of freedom, any real above 2. None makes it normal.
        name_dof: Likewise, for each name's own part.
    """

    factor_dof: Parameter | None = None
    name_dof: Parameter | None = None

    _ranges: ClassVar[dict[str, Range]] = {
        "correlation": Range(0, 1),
        "factor_dof": Range(2, above=True),
        "name_dof": Range(2, above=True),
    }
    _optional: ClassVar[tuple[str, ...]] = tuple(_ranges)
    _searches: ClassVar[dict[str, Search]] = Loaded._searches | dict.fromkeys(
        ("factor_dof", "name_dof"), Search(2.05, 100, True)
    )

    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        names = ("factor_dof", "name_dof")
        dofs = (None if getattr(self, name) is None else self._read(name) for name in names)
        return build(_core.double_t_copula, self._mean_loadings(pool, weights), *dofs)


@model
class NIGCopula(OneFactor):
    """The normal inverse Gaussian copula of Kalemanova, Schmid and Werner, with unit variances.

    Args:
        correlation: From 0 to 1: the square of the loading.
        alpha: From 0.001 to 1e6. The smaller, the heavier the factor's tails.
        skew: Below `alpha` in size. A negative one makes joint defaults likelier.
    """

    correlation: Parameter
    alpha: Parameter
    skew: Parameter = 0.0

    _ranges: ClassVar[dict[str, Range]] = {
        "correlation": Range(0, 1),
        "alpha": Range(1e-3, 1e6),
        "skew": Range(),
    }
    _searches: ClassVar[dict[str, Search]] = {
        "correlation": Search(0, 1),
        "alpha": Search(0.05, 20, True),
        "skew": Search(-3, 3),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.alpha, QUOTES) and not isinstance(self.skew, QUOTES):
            self._shape()

    def _shape(self) -> tuple[float, float]:
        alpha, skew = self._read("alpha"), self._read("skew")
        if abs(skew) >= alpha:
            raise InputError(f"skew must be below alpha ({alpha}) in size, got {skew}")
        return alpha, skew

    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        return build(_core.nig_copula, math.sqrt(self._read("correlation")), *self._shape())


@model
class GammaCopula(OneFactor):
    """A name defaults when a common gamma variable plus its own exceeds a barrier.

    Args:
        shape: Of their sum, from 1e-6 to 1e6. The smaller, the more defaults come all at once.
        common_share: The common variable's share of the shape, from 0 to 1. It is also the
            correlation of two names' sums.
    """

    shape: Parameter
    common_share: Parameter

    _ranges: ClassVar[dict[str, Range]] = {"shape": Range(1e-6, 1e6), "common_share": Range(0, 1)}
    _searches: ClassVar[dict[str, Search]] = {
        "shape": Search(0.01, 100, True),
        "common_share": Search(0, 1),
    }

    def _default_tolerance(self) -> float:
        return 1e-5

    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        return build(_core.gamma_copula, self._read("shape"), self._read("common_share"))


@model
class ClaytonCopula(OneFactor):
    """Names with default probabilities p and q both default with (p^-θ + q^-θ - 1)^(-1/θ).

    Args:
        theta: From 0, which is independence, to 1e6.
    """

    theta: Parameter

    _ranges: ClassVar[dict[str, Range]] = {"theta": Range(0, 1e6)}
    _searches: ClassVar[dict[str, Search]] = {"theta": Search(1e-3, 20, True)}

    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        return build(_core.clayton_copula, self._read("theta"))
