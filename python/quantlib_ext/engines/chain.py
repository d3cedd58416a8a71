"""The chained copula on identical names, exactly. Other pools use it as a control variate."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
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
from ..models.dynamic.chained import Chain
from .laws import Calculation, LossLaw, Tail, TailParts, WholeLossModel
from .memory import Sums, kept

# The control leaves so little error that one path in so many is enough.
_THINNING = 4


class _Counts(NamedTuple):
    """The chain's probabilities for each number of names."""

    #: By date, that of the defaults since the origin.
    defaults: Floats
    #: The same, with each outcome weighted by the number of names alive at the origin.
    weighted: Floats
    #: That of the number alive at the origin.
    starters: Floats

    @staticmethod
    def of(rows: Floats) -> "_Counts":
        """From the core's rows."""
        return _Counts(defaults=rows[:-1:2], weighted=rows[1:-1:2], starters=rows[-1][::-1])

    def capped(self, total: float, curve: Floats, caps: Iterable[float]) -> Floats:
        """By date and cap, for names that share a `total` amount and a default `curve`."""
        levels = np.linspace(0.0, total, self.defaults.shape[1])
        values = np.einsum("dl,lc->dc", self.defaults, np.minimum.outer(levels, [*caps, np.inf]))
        # As in the recursion, the pool's own expected loss is made exact.
        exact = total * (curve - curve[0])[:, None]
        capped: Floats = values[:, :-1] * (exact / np.maximum(values[:, -1:], 1e-300))
        return capped


class _Control(NamedTuple):
    """A pool, and identical names that follow it, on the same sampled factors."""

    real: Sums
    alike: Sums
    #: The number of identical names, their default curve, and their exact law.
    size: int
    curve: Floats
    counts: _Counts


class MarkovChain(WholeLossModel, OrdersDefaults):
    """The pool as identical names, which is the loss model if `is_exact`, and else its control."""

    def __init__(self, task: Calculation, model: Chain) -> None:
        names, grid = task.names, task.grid
        self._probabilities, periods = model.probabilities(names, grid), model.period_dates(grid)
        self._task, self._model, self._size = task, model, len(names.alive)
        self._settings = (self._size, task.tolerance, task.accuracy.threads)
        #: Within a period the count alone does not tell the state, so the chain cannot start there.
        self.applies = grid.dates[0] in periods
        by_period = names.probabilities(grid.today, periods)
        columns = (self._probabilities, by_period, names.notionals, names.recoveries)
        self.is_exact = model.treats_alike(names) and all((x == x[0]).all() for x in columns)

    def _chain(self) -> tuple[_core.Chain, _core.Curves]:
        names, grid = self._task.names, self._task.grid
        return self._model.chain(names, grid, None), _core.Curves(grid.times, self._probabilities)

    @lazy
    def _counts(self) -> _Counts:
        chain, curves = self._chain()
        return _Counts.of(chain.laws(curves, np.ones(self._size), self._settings))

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
        values = self._counts.capped(float(amounts.sum()), self._probabilities[0], caps)
        return lambda: Estimate.exact(values)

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

    def controlled(
        self, amounts: Floats, caps: list[float], allowed: list[float]
    ) -> Pending[Estimate]:
        """The real pool's capped losses on sampled factors, less the error that the same paths
        make on identical names that follow it. The amounts must not all be zero."""
        batch, total = self._task.batch, float(amounts.sum())
        make = functools.partial(self._control, amounts)
        control = kept(self._task, amounts.tobytes(), make)
        # A cap above any loss gives the mean.
        caps, allowed = [*caps, 2.0 * total], [*allowed, total]
        real = control.real.capped(batch, amounts, caps, allowed)
        equal = np.full(control.size, total / control.size)
        alike = control.alike.capped(batch, equal, caps, allowed)
        exact = control.counts.capped(total, control.curve, caps)
        return lambda: _with_exact_mean(real() - alike() + exact, exact[:, -1:])

    def _control(self, amounts: Floats, sums: type[Sums]) -> _Control:
        task, weights = self._task, amounts / amounts.sum()
        times, settings = task.grid.times, (task.tolerance, task.accuracy.threads)
        fewer = replace(task.accuracy, paths=-(-task.accuracy.paths // _THINNING))
        chain = self._model.chain(task.names, task.grid, fewer)
        curves = _core.Curves(times, self._probabilities)
        # So many equal names give the loss the same variance, given the factors.
        size = round(1.0 / (weights * weights).sum())
        mean = (weights[:, None] * self._probabilities).sum(axis=0).clip(0.0, 1.0)
        own, blend = chain.with_blend(curves, amounts)
        real = _core.FactorPool(own, curves, *settings)
        alike = _core.FactorPool(blend, _core.Curves(times, np.tile(mean, (size, 1))), *settings)
        counts = _Counts.of(chain.laws(curves, amounts, (size, *settings)))
        return _Control(sums(real), sums(alike), size, mean, counts)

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
        is_reset = trade.origin > trade.today
        return chain.option(curves, np.ones(self._size), self._settings, payoffs, is_reset)


def _with_exact_mean(capped: Estimate, mean: Floats) -> Estimate:
    """Each cap but the last, less its regression on the error in the last, which is the mean.

    A replicate's slopes come from the others, since its own would move with its error, and bias
    the result.
    """
    values, count = capped.replicates, len(capped.replicates)
    centred = values - capped.mean
    products = centred * centred[..., -1:]
    others = products.sum(axis=0) - products * (count / (count - 1))
    variance = others[..., -1:]
    slopes = np.divide(others, variance, out=np.ones_like(others), where=variance > 0.0)
    corrected = values - slopes.clip(0.0, 1.0) * (values[..., -1:] - mean)
    return Estimate(corrected[..., :-1], capped.shares)


class _ByCount(LossModel):
    """A loss model whose k-th "date" has exactly k defaults, to tabulate a tranche's payoff."""

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        losses = np.arange(len(amounts) + 1) * amounts[0]
        return lambda: Estimate.exact(np.minimum.outer(losses, list(caps)))
