"""The chained copula on identical names, exactly. Other pools use it as a control variate."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from ..errors import InputError
from ..instruments.option import TrancheOption
from ..instruments.terms import Legs
from ..market.dates import python_date
from ..market.pool import Pool
from ..models.base import Grid, Precision
from ..models.chained import Chained, average


class Markov:
    """The pool as identical names, each with the loss-weighted mean curve and loadings."""

    def __init__(
        self, model: Chained, pool: Pool, grid: Grid, tolerance: float, threads: int
    ) -> None:
        names, probabilities = pool._survivors, model._probabilities(pool, grid)
        self._model, self._pool, self._grid = model, pool, grid
        self._size = len(names.positions)
        self._settings = (self._size, tolerance, threads)
        self._weights = (names.losses + 1e-300) / (names.losses + 1e-300).sum()
        self._mean = average(probabilities, self._weights)
        self._laws: Floats | None = None
        periods = model._period_dates(grid)
        #: Within a period the count alone does not tell the state, so the chain cannot start there.
        self.applies = grid.dates[0] in periods
        by_period = names.probabilities(grid.today, periods)
        columns = (probabilities, by_period, names.notionals, names.recoveries)
        self.is_exact = model._treats_alike(pool) and all((x == x[0]).all() for x in columns)
        self.shares: Floats | None = None

    def _chain(self, precision: Precision | None = None) -> _core.Chain:
        return self._model._chain(self._pool, self._grid, precision, self._weights)

    def _rows(self) -> Floats:
        if self._laws is None:
            self._laws = self._chain().laws(
                _core.Curves(self._grid.times, self._mean), self._settings
            )
        return self._laws

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        return np.arange(self._size + 1) * amounts.mean(), self._rows()[None, :-1:2]

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        levels, law = self.law(amounts)
        values = np.einsum("rdl,lc->rdc", law, np.minimum.outer(levels, [*caps, np.inf]))
        # As in the recursion, the pool's own expected loss is made exact.
        exact = amounts.sum() * (self._mean - self._mean[0, 0]).T
        scaled: Floats = values[..., :-1] * (exact / np.maximum(values[..., -1:], 1e-300))
        return scaled

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        rows, counts = self._rows(), np.arange(self._size + 1)
        below = counts[:, None] < np.array(ranks)
        law, by_starters, starters = rows[:-1:2], rows[1:-1:2], rows[-1][::-1]
        if notionals is None:
            earning = law @ below - starters @ below
        else:
            earning = notionals[0] * (by_starters @ below - (counts * starters) @ below)
        return payments[0] * (law @ ~below)[None], earning.clip(0.0)[None]

    def sampled(self, precision: Precision) -> _core.FactorPool:
        """The same pool on the factor points of `precision`."""
        chain = self._model._chain(self._pool, self._grid, precision, self._weights, self._size)
        curves = _core.Curves(self._grid.times, self._mean.repeat(self._size, axis=0))
        return _core.FactorPool(chain.model(), curves, *self._settings[1:])

    def option(self, option: TrancheOption, legs: Legs, at_expiry: float) -> float:
        """`at_expiry` is the discount factor of the upfront."""
        tranche, grid = option._tranche, self._grid
        if not self.is_exact:
            raise InputError(
                "TrancheOption needs names with equal curves, notionals, recoveries and loadings"
            )
        if not self.applies:
            raise InputError(
                f"the expiry {python_date(grid.dates[0])} must be one of the model's period_ends"
            )
        loss, left = (x[0, :, 0] for x in tranche._project([tranche], _ByCount(), grid.today))
        _, protection, annuity = legs.on(grid.dates)
        premium = tranche._coupon * annuity
        premium[0] += tranche._upfront * at_expiry
        payoffs = tranche._sign * (np.outer(protection, loss) - np.outer(premium, left))
        curves, reset = (
            _core.Curves(grid.times, self._mean),
            tranche._origin(grid.today) > grid.today,
        )
        return self._chain().option(curves, self._settings, payoffs, reset)


class _ByCount:
    """An outlook whose k-th "date" has exactly k defaults, to tabulate a tranche's payoff."""

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        values: Floats = np.minimum.outer(np.arange(len(amounts) + 1) * amounts[0], list(caps))
        return values[None]

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        raise InputError("an option must be on a tranche")
