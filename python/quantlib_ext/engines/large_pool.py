"""The limit of infinitely many small names."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from .._locks import lazy
from ..errors import InputError
from ..market.pool import Pool
from ..models.base import Grid, Model, Precision
from ..models.first_passage import LinearFirstPassage
from .factor import PATHS, FactorEngine, shares

_LAW_STEPS = 1000


class LargePoolEngine(FactorEngine):
    """Prices tranches as if each name were split into infinitely many with its curve and loading.

    Args:
        model: Any model with common factors. Several Gaussian ones are always sampled.
        discount: A QuantLib yield curve or its handle.
        tolerance: As for `RecursionEngine`.
        paths: For a model whose factors are sampled.
        seed: Likewise.
        threads: None means every core. No result depends on it.
    """

    _smooth = False

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        paths: int = PATHS,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, tolerance, paths, seed, threads)

    def _view(self, pool: Pool, grid: Grid, precision: Precision) -> "_LargeOutlook":
        general = functools.partial(self._factor_pool, pool, grid, precision)
        if isinstance(self._model, LinearFirstPassage) and grid.dates[0] == grid.today:
            starts = self._model._starts(pool, grid)
            if (starts == starts[0]).all():
                linear, settings = self._model._built(starts), (precision.tolerance, self._threads)
                return _LinearOutlook(
                    general, lambda caps: linear.large_capped(grid.times, caps, *settings)
                )
        return _LargeOutlook(general)


class _LargeOutlook:
    def __init__(self, make_core: Callable[[], _core.FactorPool]) -> None:
        self._make_core = make_core
        self.shares: Floats | None = None

    @lazy
    def _pool(self) -> _core.FactorPool:
        core = self._make_core()
        self.shares = shares(core)
        return core

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        return self._pool.large_capped(amounts, list(caps))

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        grid = np.linspace(0.0, amounts.sum(), _LAW_STEPS, endpoint=False)
        return self._pool.large_law(amounts, grid.tolist())

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        raise InputError(
            "LargePoolEngine cannot price a basket, since an infinite pool has no n-th default; "
            "use RecursionEngine or MonteCarloEngine"
        )


class _LinearOutlook(_LargeOutlook):
    """With one x0 the loss is a multiple of the default fraction, which has a faster method."""

    def __init__(
        self, make_core: Callable[[], _core.FactorPool], fractions: Callable[[list[float]], Floats]
    ) -> None:
        super().__init__(make_core)
        self._fractions = fractions

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        total = float(amounts.sum())
        return total * self._fractions([cap / total if total else 0.0 for cap in caps])[None]
