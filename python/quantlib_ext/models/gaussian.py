"""The Gaussian copula, with one factor, several, or a full correlation matrix."""

import numpy as np

from .. import _core, _sobol
from .._checks import Floats, instance, is_array, settle
from ..errors import InputError
from ..market.pool import Pool
from .base import Grid, Precision, build, model
from .copulas import LoadedOneFactor
from .matrices import ROUNDING, correlation_matrix, matrix_loadings
from .recovery import StochasticRecovery


@model
class GaussianCopula(LoadedOneFactor):
    """The market's standard model. Give exactly one of `correlation` and `loadings`.

    Rows follow the pool's order, defaulted names included.

    Args:
        correlation: Of any two names' latent variables, from 0 to 1; it may be a QuantLib quote.
            Or a full matrix, which only `MonteCarloEngine` can use.
        loadings: Of shape (names,) or (names, factors). Two names' correlation is the dot product
            of their rows, and a row's squares must sum to at most 1.
        recovery: A `StochasticRecovery`, for tranches only. None keeps each name's own fixed.
    """

    recovery: StochasticRecovery | None = None

    def __post_init__(self) -> None:
        kinds = (StochasticRecovery, type(None))
        instance("recovery", self.recovery, kinds, "a StochasticRecovery or None")
        if is_array(self.correlation):
            settle(self, correlation=correlation_matrix(self.correlation))
        super().__post_init__()

    def _checked(self, loadings: Floats) -> Floats:
        if loadings.ndim != 2:
            return super()._checked(loadings)
        squares = np.square(loadings.clip(-1e100, 1e100)).sum(axis=1)
        for name in np.flatnonzero(squares > 1.0 + ROUNDING):
            raise InputError(
                f"the squares of loadings[{name}] must sum to at most 1, got {squares[name]}"
            )
        return loadings

    def _has_factors(self) -> bool:
        return not isinstance(self.correlation, np.ndarray)

    def _has_one_factor(self) -> bool:
        return self._has_factors() and (self.loadings is None or self.loadings[0].size == 1)

    def _recovery_levels(self) -> Floats | None:
        return None if self.recovery is None else np.array(self.recovery.levels)

    def _require_joint_law(self, purpose: str) -> None:
        if self.recovery is not None:
            raise InputError(
                f"stochastic recovery cannot serve {purpose}: what a default recovered depends on "
                "the date from which it is seen, so there is no law over time. Leave out recovery="
            )

    def _probabilities(self, pool: Pool, grid: Grid) -> Floats:
        probabilities = super()._probabilities(pool, grid)
        if self.recovery is None:
            return probabilities
        banded = self.recovery._depths(pool)[:, :, None] * probabilities[:, None]
        return banded.reshape(-1, len(grid.dates))

    def _one_factor(self, pool: Pool, weights: Floats | None = None) -> _core.Model:
        return _core.gaussian_copula(self._mean_loadings(pool, weights).clip(-1.0, 1.0))

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        if isinstance(self.correlation, np.ndarray):
            raise InputError(
                "a full correlation matrix has no common factors to integrate over; use "
                "MonteCarloEngine, or give loadings of shape (names, factors)"
            )
        loadings = self._loadings(pool)
        if self.recovery is not None and self.loadings is not None:
            loadings = loadings.repeat(len(self.recovery.levels), axis=0)
        if loadings.ndim == 2:
            return build(_several_factors, loadings, precision)
        return _core.gaussian_copula(loadings)

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        self._require_joint_law("simulation")
        if isinstance(self.correlation, np.ndarray):
            return _core.gaussian_default_times(matrix_loadings(self.correlation, pool))
        loadings = self._loadings(pool)
        return _core.gaussian_default_times(loadings.reshape(len(loadings), -1))


def _several_factors(loadings: Floats, precision: Precision) -> _core.Model:
    """Rotating to principal axes leaves the law alone, and lets minor factors take few nodes."""
    _, sizes, axes = np.linalg.svd(loadings, full_matrices=False)
    axes = axes[: max(1, int((sizes > 1e-8).sum()))]
    # Summed term by term, so that equal rows stay exactly equal.
    rotated = (loadings[:, None, :] * axes).sum(axis=2)
    if len(axes) == 1:
        return _core.gaussian_copula(rotated[:, 0].clip(-1.0, 1.0))
    return _core.multi_factor_copula(
        rotated,
        precision.tolerance if precision.smooth else None,
        _sobol.sampling(len(axes), (precision.seed, precision.points)),
    )
