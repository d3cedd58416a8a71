"""What the engines that integrate over common factors share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, check_seed, number
from ..errors import AccuracyError
from ..instruments.base import Instrument
from ..market.pool import Pool
from ..models.base import Model, Precision
from .base import Engine, LawOutlook, Projection, estimate

# Numbers of factor points, for models that must sample them.
_FIRST_POINTS, _MOST_POINTS = 2**15, 2**23


class FactorEngine(Engine):
    #: Whether the payoff is smooth in the factors.
    _smooth = True

    def __init__(
        self, model: Model, discount: Any, tolerance: float | None, seed: int, threads: int | None
    ) -> None:
        super().__init__(model, discount, threads)
        self._tolerance = None if tolerance is None else number("tolerance", tolerance, 1e-12, 1e-2)
        self._seed = check_seed(seed)

    @abstractmethod
    def _view(
        self, core: _core.FactorPool, pool: Pool, today: int, dates: tuple[int, ...]
    ) -> LawOutlook: ...

    def _outlook(
        self, pool: Pool, today: int, dates: tuple[int, ...], points: int = _FIRST_POINTS
    ) -> LawOutlook:
        tolerance = self._tolerance or self._model._tolerance
        grid, precision = (
            self._grid(today, dates),
            Precision(tolerance, self._smooth, self._seed, points),
        )
        model = self._model._factors(pool, grid, precision)
        core = _core.FactorPool(model, self._curves(pool, grid), tolerance, self._threads)
        return self._view(core, pool, today, dates)

    def _expectations(
        self, trades: Sequence[Instrument], grid: tuple[int, ...], today: int
    ) -> Projection:
        """Samples more factor points until the standard error meets a tolerance that was given."""
        points = _FIRST_POINTS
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
                    f"the factors must be sampled, and {points} points leave a standard error of "
                    f"{error:.1e}; a tolerance of {self._tolerance:g} is out of reach"
                )
            points *= 4


def shares(core: _core.FactorPool) -> Floats | None:
    return np.full(core.replicates, 1 / core.replicates) if core.replicates > 1 else None


def _largest_error(result: Projection, notionals: Iterable[float]) -> float:
    _, errors = estimate(result.loss, result.shares)
    return 0.0 if errors is None else float((errors / list(notionals)).max())
