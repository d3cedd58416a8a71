"""The finite pool, exactly: a loss recursion inside an integral over the factors."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, instance
from .._sobol import REPLICATES
from ..errors import InputError
from ..instruments.option import TrancheOption
from ..instruments.outlook import floored
from ..market.dates import Today
from ..market.pool import Pool
from ..models.base import Grid, Model, Precision
from ..models.chained import Chained
from .base import LawOutlook
from .chain import Markov
from .factor import PATHS, FactorEngine, shares
from .hybrid import HybridMethod

#: The default tolerances where losses are put on a grid: of an expected loss, and of a whole law.
GRID_TOLERANCE, _LAW_TOLERANCE = 1e-5, 1e-4


class RecursionEngine(FactorEngine):
    """Prices on the exact law of a finite pool, under any model with common factors.

    Args:
        model: Such as `GaussianCopula`.
        discount: A QuantLib yield curve or its handle.
        tolerance: The error allowed in an expected loss, as a fraction of the trade's notional,
            from 1e-12 to 0.01. None means 1e-7 (1e-5 for the gamma and linear models), or 1e-5 if
            the names' losses are uneven. On sampled factors it bounds the
            standard error.
        paths: For a model whose factors are sampled.
        seed: Likewise.
        forward_basket: A `HybridMethod` replaces the exact method for `ForwardNthToDefault`.
        threads: None means every core. No result depends on it.
    """

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        tolerance: float | None = None,
        paths: int = PATHS,
        seed: int = 0,
        forward_basket: HybridMethod | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, tolerance, paths, seed, threads)
        kinds = (HybridMethod, type(None))
        self._hybrid = instance("forward_basket", forward_basket, kinds, "a HybridMethod or None")

    def _view(self, pool: Pool, grid: Grid, precision: Precision) -> LawOutlook:
        is_forward, control = grid.dates[0] > grid.today, None
        if isinstance(self._model, Chained):
            markov = Markov(self._model, pool, grid, precision.tolerance, self._threads)
            if markov.applies and markov.is_exact:
                return markov
            control = (markov, markov.sampled(precision)) if markov.applies else None
        core = self._factor_pool(pool, grid, precision)
        simulate = functools.partial(self._simulation, pool, grid.today, grid.dates)
        split = (self._grid_tolerance(GRID_TOLERANCE), self._grid_tolerance(_LAW_TOLERANCE))
        parts = (core, self._model, precision, split, control, simulate)
        if not is_forward:
            return _FiniteOutlook(*parts)
        return (
            _ForwardOutlook(*parts)
            if self._hybrid is None
            else _HybridOutlook(self._hybrid, *parts)
        )

    def _option(self, option: TrancheOption, today: Today) -> float:
        if not isinstance(self._model, Chained):
            return super()._option(option, today)
        tranche = option._tranche
        legs, expiry = tranche._terms.legs(today, self._discount), tranche._terms.start
        if legs is None or tranche._standing(today.date).outstanding == 0.0:
            return 0.0
        if not tranche._pool._survivors.positions:
            return max(self._value([tranche], today)[0].npv, 0.0)
        grid = self._grid(today.date, tuple(sorted({expiry, *legs.dates})))
        markov = Markov(
            self._model, tranche._pool, grid, self._precision().tolerance, self._threads
        )
        return markov.option(option, legs, self._discount.factors(today.date, [expiry])[0])


class _FiniteOutlook:
    _constant_intensity = False

    def __init__(
        self,
        core: _core.FactorPool,
        model: Model,
        precision: Precision,
        grid_tolerances: tuple[float, float],
        control: tuple[Markov, _core.FactorPool] | None,
        simulate: Callable[..., _core.SimulatedPool],
    ) -> None:
        """`control` is a like pool of identical names: exactly, and on the same factor points."""
        self._core, self._model = core, model
        self._grid_tolerance, self._law_tolerance = grid_tolerances
        self._precision, self._simulate = precision, simulate
        self._control, self.shares = control, shares(core)

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        allowed = [self._grid_tolerance * width for width in caps.values()]
        values = self._core.capped(amounts, list(caps), allowed)
        if self._control is not None:
            exact, sampled = self._control
            equal = np.full(len(amounts), amounts.mean())
            values += exact.capped(equal, caps) - sampled.capped(equal, list(caps), allowed)
        return values

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        # If losses must be split, the law serves tranches a hundredth of the largest loss wide.
        width = float(amounts.sum()) / 100
        caps = [width * k for k in range(1, 100)]
        return self._core.law(amounts, caps, [self._law_tolerance * width] * len(caps))

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        # The m-th default is the slice from m - 1 to m of the number of defaults.
        slices = _core.Slices([(rank - 1, rank, 1.0) for rank in ranks], len(payments))
        triggered = slices.expected(self.capped(np.ones(len(payments)), dict(slices.caps())))
        if len(set(payments.tolist())) == 1:
            paid = triggered * payments[0]
        else:
            self._model._require_joint_law("a basket whose names pay different amounts")
            means = self._core.mean_payments(payments, ranks, self._constant_intensity)
            paid = np.zeros_like(triggered)
            paid[:, 1:] = (np.diff(triggered, axis=1) * means).cumsum(axis=1)
            if self.shares is not None and not self._constant_intensity:
                paid[:, 1:] += self._order_correction(ranks, payments, means)
        return paid, self._earning(triggered, ranks, notionals, len(payments))

    def _order_correction(self, ranks: Sequence[int], payments: Floats, means: Floats) -> Floats:
        """On sampled factors the order within a period is approximate. Exact default times show
        by how much, which removes the bias and puts what is left into the standard error."""
        paths, seed = (
            4 * REPLICATES * math.ceil(self._precision.points / REPLICATES),
            self._precision.seed ^ 1,
        )
        sampled, _ = self._simulate(paths, seed, True).basket(payments, payments, ranks)
        changes = np.diff(sampled, axis=1)
        correction: Floats = (changes[..., 0] + changes[..., 1] * means).cumsum(axis=1)
        return correction

    def _earning(
        self, triggered: Floats, ranks: Sequence[int], notionals: Floats | None, names: int
    ) -> Floats:
        return floored(1.0 - triggered)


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

    def __init__(self, method: HybridMethod, *parts: Any) -> None:
        super().__init__(*parts)
        self._method = method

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
