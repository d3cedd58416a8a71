"""The implied factor that fits a tranche market."""

import functools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._checks import Floats, instance
from ...engines.pricer import Pricer
from ...engines.public import RecursionEngine, pricer_of
from ...errors import ArbitrageWarning, InputError
from ...instruments.contracts import TrancheContract
from ...instruments.resolved import ResolvedTrade
from ...instruments.tranche import Tranche
from ...instruments.valuation import Valuation
from ...market.dates import Today, python_date, serial
from ...models.copulas.gaussian import GaussianCopula
from ...models.dynamic.implied import ImpliedFactor
from .. import quoted
from ..fit import Fit
from .errors import Errors, relative_error
from .guide import Guide
from .prior import STATES, Prior
from .search import Penalty, Trial, descend
from .sums import Law, Sums

#: An error beyond this is reported.
_MISSED = 0.005
#: For a quote's error and for a departure of correlation: the size that costs as much as a unit of
#: distance from the prior, and that beyond which the cost is only linear.
_OF_QUOTES, _OF_GUIDE = (1e-3, 1e-2), (2e-3, 3e-3)
#: A search from the prior first takes those sizes so many times larger, and only roughly.
_LOOSER, _ROUGHLY = (30.0, 5.0), 0.05
#: The search ends at this gain, or where quotes are missed, at this share of what is left.
_SETTLED, _SETTLED_SHARE, _MOST_STEPS = 2e-6, 1e-4, 100
#: The search's own errors must agree this well with true prices, after at most so many corrections.
_AGREEMENT, _CORRECTIONS = 2e-5, 4


def implied_factor(
    quotes: Iterable[Tranche],
    discount: Any,
    *,
    start: ImpliedFactor | None = None,
    threads: int | None = None,
) -> Fit[ImpliedFactor]:
    """The `ImpliedFactor` that reprices `quotes`, or comes nearest to them with no arbitrage.

    Many laws fit. This is the smoothest, among those whose own base correlations are about linear
    in maturity between the quoted ones.

    Args:
        quotes: Spot tranches on one pool, at any strikes and maturities, in any order. Adjust the
            pool to the index first.
        discount: A QuantLib yield curve or its handle.
        start: An earlier fit's model, such as the day before's, from which the search is quicker.
        threads: None means every core. No result depends on it.

    Returns:
        The `table` has each quote's `error`: the buyer's NPV, over the larger of the upfront amount
        and the coupon leg. The fit's own `error` is the largest in size. An `ArbitrageWarning`
        names any beyond 0.5%.
    """
    contracts, today = quoted.checked(quotes), Today.read()
    quoted.one_pool(contracts)
    instance("start", start, (ImpliedFactor, type(None)), "an ImpliedFactor or None")
    pricer = pricer_of(RecursionEngine(GaussianCopula(correlation=0.0), discount, threads=threads))
    trades = [_resolved(contract, today, pricer) for contract in contracts]
    problem = _Problem(trades, pricer)
    trial, converged = problem.solve(start)
    for corrections in range(_CORRECTIONS + 1):
        model = problem.model(trial)
        values = pricer.under(model).value(trades)
        errors = np.fromiter(map(relative_error, trades, values), float)
        if (
            np.abs(errors - problem.errors(trial)).max() <= _AGREEMENT
            or corrections == _CORRECTIONS
        ):
            break
        trial, converged = problem.corrected(trial, errors)
    if (np.abs(errors) > _MISSED).any():
        warnings.warn(ArbitrageWarning(_missed(contracts, values, errors)), stacklevel=2)
    table = quoted.table(contracts, values).with_columns(error=errors)
    return Fit(model=model, error=float(np.abs(errors).max()), table=table, converged=converged)


def _resolved(quote: TrancheContract, today: Today, pricer: Pricer) -> ResolvedTrade:
    trade = quote.resolve(today, pricer.discount)
    if quote.is_forward:
        raise InputError(f"the implied factor is fitted to spot tranches, got {quote.describe()}")
    if not (quote.coupon or (quote.upfront and trade.running_legs.settlement)):
        raise InputError(f"{quote.describe()} is quoted at zero, so it has no relative error")
    return trade


def _missed(quotes: Sequence[TrancheContract], values: Sequence[Valuation], errors: Floats) -> str:
    lines = (
        f"\n  {quote.describe()}: an error of {errors[place]:+.2%}, at "
        f"{quoted.in_words(quote, quoted.implied(quote, values[place]))} against the quoted "
        f"{quoted.in_words(quote, quoted.market(quote))}"
        for place in np.argsort(-np.abs(errors), kind="stable")
        if abs(errors[place]) > _MISSED and (quote := quotes[place])
    )
    return (
        "some quotes seem to contradict each other or the names' curves. Check them, and that the "
        f"pool is adjusted to the index. The nearest fit with no arbitrage misses:{''.join(lines)}"
    )


class _Problem:
    """The quotes' errors and the guide's departures, at the points of the prior."""

    def __init__(self, trades: Sequence[ResolvedTrade], pricer: Pricer) -> None:
        self._sums = sums = Sums(trades, pricer.accuracy.threads)
        if not (sums.losses.caps and sums.losses.mean[-1] > 0.0):
            raise InputError(
                f"no law of the factor affects {trades[0].describe()}; a tranche quote is needed, "
                "on names that can default"
            )
        self._errors, self._guide = Errors(trades, sums), Guide(trades, sums, pricer)
        self._prior = Prior((np.array(sums.knots) - sums.today) / 365)
        counts = [len(trades), self._guide.count]
        self._penalty = Penalty(*np.repeat([_OF_QUOTES, _OF_GUIDE], counts, axis=0).T)
        #: What true prices add to each error, where the sums have put uneven notionals on a grid.
        self._offsets = np.zeros(len(trades))

    def solve(self, start: ImpliedFactor | None) -> tuple[Trial, bool]:
        """The best trial, and whether the search settled there."""
        if start is not None and (trial := self._at(self._point(start))):
            trial, converged = self._polished(trial)
            if converged:
                return trial, True
        trial = self._at(self._prior.origin)
        assert trial is not None
        for penalty in map(self._penalty.looser, _LOOSER):
            enough = functools.partial(_share, _ROUGHLY, penalty)
            trial, _ = descend(self._at, trial, penalty, enough, _MOST_STEPS)
        return self._polished(trial)

    def corrected(self, trial: Trial, errors: Floats) -> tuple[Trial, bool]:
        """Solves again, given the true `errors` at a trial."""
        self._offsets += errors - self.errors(trial)
        moved = self._at(trial.point)
        assert moved is not None
        return self._polished(moved)

    def errors(self, trial: Trial) -> Floats:
        return trial.residuals[: len(self._offsets)]

    def model(self, trial: Trial) -> ImpliedFactor:
        law = self._prior.law(trial.point)
        assert law is not None
        ends = map(python_date, self._sums.knots)
        return ImpliedFactor(
            weights=law.weights, period_ends=ends, levels=law.levels, tilts=law.tilts
        )

    def _polished(self, start: Trial) -> tuple[Trial, bool]:
        def enough(trial: Trial) -> float:
            is_met = np.abs(self.errors(trial)).max() <= _MISSED
            return _SETTLED if is_met else _share(_SETTLED_SHARE, self._penalty, trial)

        return descend(self._at, start, self._penalty, enough, _MOST_STEPS)

    def _point(self, model: ImpliedFactor) -> Floats:
        """Each period takes the model's row at its middle."""
        if len(model.weights) != STATES:
            raise InputError(
                f"start must have {STATES} states, as a fit's model does, got {len(model.weights)}"
            )
        edges = np.array([self._sums.today, *self._sums.knots])
        ends = [serial("period_ends", end) for end in model.period_ends]
        rows = np.searchsorted(ends[:-1], (edges[:-1] + edges[1:]) / 2)
        return self._prior.point(Law(model.weights, model.levels[rows], model.tilts[rows]))

    def _at(self, point: Floats) -> Trial | None:
        if (law := self._prior.law(point)) is None:
            return None
        sums = self._sums.at(law)
        (errors, by_error), (departures, by_departure) = self._errors.at(sums), self._guide.at(sums)

        @functools.cache
        def slopes() -> Floats:
            return self._prior.slopes(self._sums.slopes(law, np.vstack([by_error, by_departure])))

        return Trial(point, np.concatenate([errors + self._offsets, departures]), slopes)


def _share(share: float, penalty: Penalty, trial: Trial) -> float:
    return max(share * penalty.of(trial), _SETTLED)
