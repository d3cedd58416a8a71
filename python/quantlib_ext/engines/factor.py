"""What the engines that integrate over common factors share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from .. import _core
from .._checks import Floats, check_paths, check_seed, number
from ..errors import AccuracyError
from ..instruments.base import Instrument
from ..market.pool import Pool
from ..models.base import USUAL_TOLERANCE, Grid, Model, Precision
from ..models.base_correlation import BaseCorrelation
from . import skew
from .banded import BandedOutlook
from .base import Engine, LawOutlook, Needed, Projection, estimate, refined_sampling

#: For models whose factors must be sampled: the default number of paths, and the most that a
#: tolerance may call for.
PATHS, _MOST_POINTS = 2**15, 2**23


class FactorEngine(Engine):
    #: Whether the payoff is smooth in the factors.
    _smooth = True
    #: Multiplies the tolerance of quadrature.
    _scale = 1.0
    #: Replaces the model's default tolerance.
    _default: float | None = None
    #: For a base tranche, the share of its width that the tolerance refers to.
    _thinness = 1.0

    def __init__(
        self,
        model: Model,
        discount: Any,
        tolerance: float | None,
        paths: int,
        seed: int,
        threads: int | None,
    ) -> None:
        super().__init__(model, discount, threads)
        self._tolerance = None if tolerance is None else number("tolerance", tolerance, 1e-12, 1e-2)
        self._paths, self._seed = check_paths(paths), check_seed(seed)

    @abstractmethod
    def _view(self, pool: Pool, grid: Grid, precision: Precision) -> LawOutlook: ...

    def _refined(self, steps: int) -> Self:
        other = self._under(self._model)
        other._scale = self._scale * 30.0**-steps
        other._paths, other._seed = refined_sampling(self._paths, self._seed, steps)
        return other

    def _for_risk(self) -> Self:
        other = self._under(self._model)
        # A basis point on one name may move a price by little more than the usual tolerance.
        if self._model._default_tolerance() == USUAL_TOLERANCE:
            other._default = 0.01 * USUAL_TOLERANCE
        return other

    def _precision(self, points: int | None = None) -> Precision:
        given = self._tolerance and self._tolerance * self._thinness
        tolerance = given or self._default or self._model._default_tolerance()
        tolerance = min(max(tolerance * self._scale, 1e-12), max(tolerance, 1e-3))
        return Precision(tolerance, self._smooth, self._seed, points or self._paths)

    def _grid_tolerance(self, default: float) -> float:
        """The error allowed where losses with no common unit are put on a grid."""
        tolerance = self._tolerance or default
        return min(tolerance * max(self._scale, 0.25), max(tolerance, 1e-3)) * self._thinness

    def _factor_pool(self, pool: Pool, grid: Grid, precision: Precision) -> _core.FactorPool:
        model, curves = self._model._factors(pool, grid, precision), self._curves(pool, grid)
        levels = self._model._recovery_levels()
        bands = 1 if levels is None else len(levels)
        return _core.FactorPool(model, curves, precision.tolerance, self._threads, bands)

    def _outlook(
        self, pool: Pool, today: int, dates: tuple[int, ...], points: int | None = None
    ) -> LawOutlook:
        if dates[0] > today:
            self._model._require_joint_law("a forward contract")
        view = self._view(pool, self._grid(today, dates), self._precision(points))
        levels = self._model._recovery_levels()
        return view if levels is None else BandedOutlook(view, levels, pool._survivors.notionals)

    def _flat(self, correlation: float, thinness: float) -> Self:
        """Under base correlation, the engine of a base tranche. It is accurate enough for a
        tranche whose width is `thinness` times the strike."""
        assert isinstance(self._model, BaseCorrelation)
        other = self._under(self._model._copula(correlation))
        other._default, other._thinness = self._model._base_tolerance(thinness), thinness
        return other

    def _law(self, pool: Pool, dates: tuple[int, ...]) -> tuple[Floats, Floats, Floats | None]:
        if not isinstance(model := self._model, BaseCorrelation):
            return super()._law(pool, dates)
        return *skew.law(model, self._flat, pool, dates), None

    def _expectations(
        self, trades: Sequence[Instrument], grid: tuple[int, ...], today: int, needed: Needed = None
    ) -> Projection:
        """Samples more factor points until the standard error meets a tolerance that was given."""
        if isinstance(model := self._model, BaseCorrelation):
            dates = [grid] * len(trades) if needed is None else [leg.dates for leg in needed]
            result = skew.project(model, self._flat, trades, grid, today, dates)
            if self._warns:
                skew.flag(trades, result.loss[0], grid, dates)
            return result
        points = self._paths
        while True:
            outlook = self._outlook(trades[0]._pool, today, grid, points)
            result = Projection.of(trades, outlook, today)
            if self._tolerance is None or len(result.loss) == 1:
                return result
            error = _largest_error(result, (trade.notional() for trade in trades))
            if error <= self._tolerance:
                return result
            # Sobol errors fall at best in proportion to the points.
            if points * max(4, error / self._tolerance) > _MOST_POINTS:
                raise AccuracyError(
                    f"the factors must be sampled, and {points} paths leave a standard error of "
                    f"{error:.1e}; a tolerance of {self._tolerance:g} is out of reach"
                )
            points *= 4


def shares(core: _core.FactorPool) -> Floats | None:
    return np.full(core.replicates, 1 / core.replicates) if core.replicates > 1 else None


def _largest_error(result: Projection, notionals: Iterable[float]) -> float:
    _, errors = estimate(result.loss, result.shares)
    return 0.0 if errors is None else float((errors / list(notionals)).max())
