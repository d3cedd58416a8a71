"""The chained copula on identical names, exactly. Other pools use it as a control variate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from .._locks import lazy
from ..errors import InputError
from ..instruments.loss_model import LossModel, NthDefaults, OrdersDefaults, Pending
from ..instruments.resolved import ResolvedTrade
from ..market.dates import python_date
from ..models.dynamic.chained import Chain, average
from .laws import Calculation, LossLaw, Tail, TailParts, WholeLossModel


class _Counts(NamedTuple):
    """The chain's probabilities for each number of names."""

    #: By date, that of the defaults since the origin.
    defaults: Floats
    #: The same, with each outcome weighted by the number of names alive at the origin.
    weighted: Floats
    #: That of the number alive at the origin.
    starters: Floats


class MarkovChain(WholeLossModel, OrdersDefaults):
    """The pool as identical names, each with the loss-weighted mean curve and loadings."""

    def __init__(self, task: Calculation, model: Chain) -> None:
        names, grid = task.names, task.grid
        probabilities, periods = model.probabilities(names, grid), model.period_dates(grid)
        self._task, self._model, self._size = task, model, len(names.alive)
        self._settings = (self._size, task.tolerance, task.accuracy.threads)
        self._weights = (names.losses + 1e-300) / (names.losses + 1e-300).sum()
        self._mean = average(probabilities, self._weights)
        #: Within a period the count alone does not tell the state, so the chain cannot start there.
        self.applies = grid.dates[0] in periods
        by_period = names.probabilities(grid.today, periods)
        columns = (probabilities, by_period, names.notionals, names.recoveries)
        self.is_exact = model.treats_alike(names) and all((x == x[0]).all() for x in columns)

    def _chain(self) -> tuple[_core.Chain, _core.Curves]:
        names, grid = self._task.names, self._task.grid
        chain = self._model.chain(names, grid, None, self._weights)
        return chain, _core.Curves(grid.times, self._mean)

    @lazy
    def _counts(self) -> _Counts:
        chain, curves = self._chain()
        rows = chain.laws(curves, self._settings)
        return _Counts(defaults=rows[:-1:2], weighted=rows[1:-1:2], starters=rows[-1][::-1])

    def law(self, amounts: Floats) -> LossLaw:
        levels = np.arange(self._size + 1) * amounts.mean()
        return LossLaw(levels, Estimate.exact(self._counts.defaults))

    def tail_parts(self, amounts: Floats, tails: Sequence[Tail]) -> TailParts:
        levels, law = self.law(amounts)
        weights = [(levels > level) + share * (levels == level) for level, share in tails]
        masses = np.array(weights) * law.mean[-1]
        each = np.outer(masses @ levels, np.full(self._size, 1 / self._size))
        return TailParts(Estimate.exact(masses.sum(axis=1)), Estimate.exact(each))

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        levels, law = self.law(amounts)
        values = np.einsum("dl,lc->dc", law.mean, np.minimum.outer(levels, [*caps, np.inf]))
        capped, mean = np.hsplit(values, [len(caps)])
        # As in the recursion, the pool's own expected loss is made exact.
        exact = amounts.sum() * (self._mean - self._mean[0, 0]).T
        return lambda: Estimate.exact(capped * (exact / np.maximum(mean, 1e-300)))

    def nth_defaults(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> Pending[NthDefaults]:
        (defaults, weighted, starters), counts = self._counts, np.arange(self._size + 1)
        below = counts[:, None] < np.array(ranks)
        if notionals is None:
            alive = defaults @ below - starters @ below
        else:
            alive = notionals[0] * (weighted @ below - (counts * starters) @ below)
        paid = payments[0] * (defaults @ ~below)
        return lambda: NthDefaults(Estimate.exact(paid), Estimate.exact(alive.clip(0.0)))

    def sampled(self) -> _core.FactorPool:
        """The same pool, on the factor points that the real one is sampled on."""
        names, grid, accuracy = self._task.names, self._task.grid, self._task.accuracy
        chain = self._model.chain(names, grid, accuracy, self._weights, self._size)
        curves = _core.Curves(grid.times, self._mean.repeat(self._size, axis=0))
        return _core.FactorPool(chain.model(), curves, self._task.tolerance, accuracy.threads)

    def option(self, trade: ResolvedTrade, at_expiry: float) -> float:
        """The right to enter `trade` on the first date, whose discount factor is `at_expiry`."""
        dates, payoff = self._task.grid.dates, trade.payoff
        if not self.is_exact:
            raise InputError(
                "TrancheOption needs names with equal curves, notionals, recoveries and loadings"
            )
        if not self.applies:
            raise InputError(
                f"the expiry {python_date(dates[0])} must be one of the model's period_ends"
            )
        loss, left = (x.mean[:, 0] for x in payoff.project([payoff], trade.names, _ByCount())())
        weights = trade.running_legs.named(dates)
        premium = trade.coupon * weights.annuity
        premium[0] += trade.upfront * at_expiry
        payoffs = trade.sign * (np.outer(weights.protection, loss) - np.outer(premium, left))
        chain, curves = self._chain()
        return chain.option(curves, self._settings, payoffs, trade.origin > trade.today)


class _ByCount(LossModel):
    """A loss model whose k-th "date" has exactly k defaults, to tabulate a tranche's payoff."""

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        losses = np.arange(len(amounts) + 1) * amounts[0]
        return lambda: Estimate.exact(np.minimum.outer(losses, list(caps)))
