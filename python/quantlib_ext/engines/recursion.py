"""The finite pool, exactly: a loss recursion inside an integral over the factors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, number
from ..market.pool import Pool
from ..models.base import Model
from .base import Engine

_TOLERANCE = 1e-7
_SPLIT_TOLERANCE = 1e-4


class RecursionEngine(Engine):
    """Prices on the exact law of a finite pool, under any model with common factors.

    Args:
        model: Such as `GaussianCopula`.
        discount: A QuantLib yield curve or its handle.
        tolerance: The error allowed in an expected loss, as a fraction of the trade's notional,
            from 1e-12 to 0.01. None means 1e-7, or 1e-4 if the names' losses must be put on a grid.
        threads: None means every core. No result depends on it.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, threads)
        self._tolerance = None if tolerance is None else number("tolerance", tolerance, 1e-12, 1e-2)

    def _outlook(self, pool: Pool, today: int, dates: tuple[int, ...]) -> "_FiniteOutlook":
        core = _core.FactorPool(
            self._model._for_pool(pool),
            self._curves(pool, today, dates),
            self._tolerance or _TOLERANCE,
            self._threads,
        )
        return _FiniteOutlook(core, self._tolerance or _SPLIT_TOLERANCE)


class _FiniteOutlook:
    def __init__(self, core: _core.FactorPool, split_tolerance: float) -> None:
        self._core, self._split_tolerance = core, split_tolerance
        self.weights: Floats | None = None

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        allowed = [self._split_tolerance * width for width in caps.values()]
        return self._core.capped(amounts, list(caps), allowed)

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        # If losses must be split, the law serves tranches a hundredth of the largest loss wide.
        width = float(amounts.sum()) / 100
        caps = [width * k for k in range(1, 100)]
        return self._core.law(amounts, caps, [self._split_tolerance * width] * len(caps))

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        # The m-th default is the slice from m - 1 to m of the number of defaults.
        counts = sorted({*ranks, *(rank - 1 for rank in ranks)})
        capped = self.capped(np.ones(len(payments)), dict.fromkeys(counts, 1.0))
        slices = capped[..., 1:] - capped[..., :-1]
        triggered = slices.take([counts.index(rank - 1) for rank in ranks], axis=2).clip(0.0, 1.0)
        return self._paid(triggered, ranks, payments), 1.0 - triggered

    def _paid(self, triggered: Floats, ranks: Sequence[int], payments: Floats) -> Floats:
        if (payments == payments[0]).all():
            return triggered * float(payments[0])
        paid = np.zeros_like(triggered)
        by_period = np.diff(triggered, axis=1) * self._core.mean_payments(payments, ranks)
        paid[:, 1:] = by_period.cumsum(axis=1)
        return paid
