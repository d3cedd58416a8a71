"""The finite pool, exactly: a loss recursion inside an integral over the factors."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, instance
from ..errors import InputError
from ..market.pool import Pool
from ..models.base import Model
from .factor import FactorEngine, shares
from .hybrid import HybridMethod

_SPLIT_TOLERANCE = 1e-4


class RecursionEngine(FactorEngine):
    """Prices on the exact law of a finite pool, under any model with common factors.

    Args:
        model: Such as `GaussianCopula`.
        discount: A QuantLib yield curve or its handle.
        tolerance: The error allowed in an expected loss, as a fraction of the trade's notional,
            from 1e-12 to 0.01. None means 1e-7 (1e-5 for `GammaCopula`), or 1e-4 if the names'
            losses must be put on a grid. If factors are sampled it bounds the standard error.
        seed: For a model with so many factors that they are sampled.
        forward_basket: A `HybridMethod` replaces the exact method for `ForwardNthToDefault`.
        threads: None means every core. No result depends on it.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        seed: int = 0,
        forward_basket: HybridMethod | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, tolerance, seed, threads)
        kinds = (HybridMethod, type(None))
        self._hybrid = instance("forward_basket", forward_basket, kinds, "a HybridMethod or None")

    def _view(
        self, core: _core.FactorPool, pool: Pool, today: int, dates: tuple[int, ...]
    ) -> "_FiniteOutlook":
        split = self._tolerance or _SPLIT_TOLERANCE
        if dates[0] == today:
            return _FiniteOutlook(core, split)
        if self._hybrid is None:
            return _ForwardOutlook(core, split)
        simulate = functools.partial(self._simulation, pool, today, dates)
        return _HybridOutlook(core, split, self._hybrid, simulate)


class _FiniteOutlook:
    _constant_intensity = False

    def __init__(self, core: _core.FactorPool, split_tolerance: float) -> None:
        self._core, self._split_tolerance = core, split_tolerance
        self.shares = shares(core)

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
        slices = np.maximum(capped[..., 1:] - capped[..., :-1], 0.0)
        triggered = slices.take([counts.index(rank - 1) for rank in ranks], axis=2)
        if len(set(payments.tolist())) == 1:
            paid = triggered * payments[0]
        else:
            means = self._core.mean_payments(payments, ranks, self._constant_intensity)
            paid = np.zeros_like(triggered)
            paid[:, 1:] = (np.diff(triggered, axis=1) * means).cumsum(axis=1)
        return paid, self._earning(triggered, ranks, notionals, len(payments))

    def _earning(
        self, triggered: Floats, ranks: Sequence[int], notionals: Floats | None, names: int
    ) -> Floats:
        return np.maximum(1.0 - triggered, 0.0)


class _ForwardOutlook(_FiniteOutlook):
    """Some names may not reach the start, so neither a basket's life nor its size is certain."""

    def _earning(
        self, triggered: Floats, ranks: Sequence[int], notionals: Floats | None, names: int
    ) -> Floats:
        if notionals is None:
            return self._core.standing(np.ones(names), ranks)[..., : len(ranks)]
        return self._core.standing(notionals, ranks)[..., len(ranks) : 2 * len(ranks)]


class _HybridOutlook(_ForwardOutlook):
    _constant_intensity = True

    def __init__(
        self,
        core: _core.FactorPool,
        split_tolerance: float,
        method: HybridMethod,
        simulate: Callable[[int, int], _core.SimulatedPool],
    ) -> None:
        super().__init__(core, split_tolerance)
        self._method, self._simulate = method, simulate

    def _earning(
        self, triggered: Floats, ranks: Sequence[int], notionals: Floats | None, names: int
    ) -> Floats:
        if notionals is None:
            return super()._earning(triggered, ranks, None, names)
        standing = self._core.standing(notionals, ranks)
        alive, mean, square = standing[..., : len(ranks)], standing[..., -2:-1], standing[..., -1:]
        if self._method.correlation is not None:
            return self._method._given(alive, mean, square)
        if self.shares is not None:
            raise InputError("the hybrid method cannot join a model whose factors are sampled")
        paths = self._simulate(self._method.paths, self._method.seed)
        earning, self.shares = self._method._simulated(alive, mean, paths, notionals, ranks)
        return earning
