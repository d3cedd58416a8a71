"""The limit of infinitely many small names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats
from ..errors import InputError
from ..market.pool import Pool
from ..models.base import Model
from .factor import FactorEngine, shares

_LAW_STEPS = 1000


class LargePoolEngine(FactorEngine):
    """Prices tranches as if each name were split into infinitely many with its curve and loading.

    Args:
        model: Any model with common factors. With more than one, they are sampled.
        discount: A QuantLib yield curve or its handle.
        tolerance: As for `RecursionEngine`.
        seed: For sampled factors.
        threads: None means every core. No result depends on it.
    """

    _smooth = False

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, tolerance, seed, threads)

    def _view(
        self, core: _core.FactorPool, pool: Pool, today: int, dates: tuple[int, ...]
    ) -> "_LargeOutlook":
        return _LargeOutlook(core)


class _LargeOutlook:
    def __init__(self, core: _core.FactorPool) -> None:
        self._core, self.shares = core, shares(core)

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        return self._core.large_capped(amounts, list(caps))

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        grid = np.linspace(0.0, amounts.sum(), _LAW_STEPS, endpoint=False)
        return self._core.large_law(amounts, grid.tolist())

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        raise InputError(
            "LargePoolEngine cannot price a basket, since an infinite pool has no n-th default; "
            "use RecursionEngine or MonteCarloEngine"
        )
