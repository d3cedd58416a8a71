"""The Gaussian copula, with one factor, several, or a full correlation matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ... import _core, _sobol
from ..._accuracy import Accuracy
from ..._checks import Floats, instance
from ...market.names import Names
from ..base import build, offered_by
from ..loadings import Correlated
from ..protocols import Dependence, Grid, HasDefaultTimes, HasFactors, HasLossLaw, HasRandomRecovery
from .recovery import StochasticRecovery, depths
from .static import LoadedCopula

_FULL_MATRIX = (
    "a full correlation matrix has no common factors to integrate over; use MonteCarloEngine, or "
    "give loadings of shape (names, factors)"
)


class GaussianCopula(Correlated):
    """The Gaussian copula, which is the market's standard model of joint default.

    Give exactly one of `correlation` and `loadings`.

    Args:
        correlation: The correlation of any two names' latent variables, from 0 to 1. It may also be
            a full matrix, which only `MonteCarloEngine` can use.
        loadings: Each name's factor loadings, of shape (names,) or (names, factors). Two names'
            correlation is the dot product of their rows, and the squares in a row must sum to at
            most 1.
        recovery: A `StochasticRecovery`, which serves spot tranches only. None keeps each name's
            recovery fixed.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.

    Examples:
        >>> correlation = ql.SimpleQuote(0.3)
        >>> model = qx.GaussianCopula(correlation=correlation)
        >>> tranche.setPricingEngine(qx.RecursionEngine(model, discount))
        >>> print(f"{tranche.fairSpread():.2%}")
        4.22%
        >>> _ = correlation.setValue(0.6)
        >>> print(f"{tranche.fairSpread():.2%}")
        3.47%
    """

    recovery: StochasticRecovery | None = None

    def __post_init__(self) -> None:
        kinds = (StochasticRecovery, type(None))
        instance("recovery", self.recovery, kinds, "a StochasticRecovery or None")
        super().__post_init__()

    def _dependence(self) -> Dependence:
        if isinstance(self.correlation, np.ndarray):
            return (
                _FullMatrix(self, self._loadings) if self.recovery is None else _WithRecovery(self)
            )
        has_one_factor = self._has_one_factor
        if self.recovery is not None:
            return _FactorsWithRecovery(self, self._loadings, has_one_factor)
        return (_OneFactor if has_one_factor else _SeveralFactors)(self, self._loadings)


class _SeveralFactors(HasFactors, HasDefaultTimes):
    """The copula with loadings on any number of factors."""

    def __init__(self, source: GaussianCopula, loadings: Callable[[Names], Floats]) -> None:
        super().__init__(source)
        self._loadings = loadings

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return _factors(self._loadings(names), accuracy, smooth)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return _default_times(self._loadings(names))


class _OneFactor(LoadedCopula):
    """The copula with one factor. It is simulated as the others are, by normal variables."""

    def __init__(self, source: GaussianCopula, loadings: Callable[[Names], Floats]) -> None:
        super().__init__(source, loadings, _core.gaussian_copula)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return _default_times(self._loadings(names))


class _FullMatrix(HasDefaultTimes):
    """The copula with a correlation for each pair of names."""

    without_factors = _FULL_MATRIX

    def __init__(self, source: GaussianCopula, loadings: Callable[[Names], Floats]) -> None:
        super().__init__(source)
        self._loadings = loadings

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return _default_times(self._loadings(names))


class _WithRecovery(HasLossLaw):
    """The copula with stochastic recovery. With a full matrix this is all that it offers."""

    without_factors = _FULL_MATRIX

    def without_recovery(self) -> Dependence:
        return offered_by(replace(self.source, recovery=None))

    def limitation(self, purpose: str) -> str:
        return (
            f"stochastic recovery cannot serve {purpose}: what a default recovered depends on the "
            "date from which it is seen, so there is no law over time. Leave out recovery="
        )


class _FactorsWithRecovery(_WithRecovery, HasRandomRecovery):
    """The copula with factors and stochastic recovery."""

    def __init__(
        self, source: GaussianCopula, loadings: Callable[[Names], Floats], has_one_factor: bool
    ) -> None:
        super().__init__(source)
        self._loadings, self.is_static = loadings, has_one_factor
        self.highest_recovery = self.source.recovery.levels[0]

    def levels(self, names: Names) -> Floats:
        return np.array(self.source.recovery.levels)

    def by_level(self, names: Names, probabilities: Floats, rise: float = 0.0) -> Floats:
        banded = depths(self.source.recovery, names, rise)[:, :, None] * probabilities[:, None]
        return banded.reshape(-1, probabilities.shape[1])

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        loadings = self._loadings(names)
        if self.source.loadings is not None:
            loadings = loadings.repeat(len(self.levels(names)), axis=0)
        return _factors(loadings, accuracy, smooth)


def _default_times(loadings: Floats) -> _core.Model:
    return _core.gaussian_default_times(loadings.reshape(len(loadings), -1))


def _factors(loadings: Floats, accuracy: Accuracy, smooth: bool) -> _core.Model:
    if loadings.ndim == 1:
        return _core.gaussian_copula(loadings)
    tolerance = accuracy.quadrature(Dependence.tolerance) if smooth else None
    return build(_several_factors, loadings, tolerance, (accuracy.seed, accuracy.paths))


def _several_factors(
    loadings: Floats, tolerance: float | None, seed_and_points: tuple[int, int]
) -> _core.Model:
    """Rotating to principal axes leaves the law alone, and lets minor factors take few nodes."""
    _, sizes, axes = np.linalg.svd(loadings, full_matrices=False)
    axes = axes[: max(1, int((sizes > 1e-8).sum()))]
    # Summed term by term, so that equal rows stay exactly equal.
    rotated = (loadings[:, None, :] * axes).sum(axis=2)
    if len(axes) == 1:
        return _core.gaussian_copula(rotated[:, 0].clip(-1.0, 1.0))
    return _core.multi_factor_copula(
        rotated, loadings, tolerance, _sobol.sampling(len(axes), seed_and_points)
    )
