"""The implied factor that fits a tranche market."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._checks import Floats, instance
from ..._warnings import warn_caller
from ...engines.pricer import Pricer
from ...engines.public import RecursionEngine, pricer_of
from ...errors import ArbitrageWarning, InputError
from ...instruments.contracts import TrancheContract
from ...instruments.resolved import ResolvedTrade
from ...instruments.tranche import Tranche
from ...instruments.valuation import Valuation
from ...market.dates import Today
from ...models.copulas.gaussian import GaussianCopula
from ...models.dynamic.implied import ImpliedFactor
from .. import quoted
from ..fit import Fit
from .errors import relative_error
from .problem import Problem

#: An error beyond this is reported.
_MISSED = 0.005
#: The search's own errors must agree this well with true prices, after at most so many corrections.
_AGREEMENT, _CORRECTIONS = 2e-5, 4


def implied_factor(
    quotes: Iterable[Tranche],
    discount: Any,
    *,
    start: ImpliedFactor | None = None,
    threads: int | None = None,
) -> Fit[ImpliedFactor]:
    """Fit one model with no arbitrage to an index's tranche quotes at every maturity.

    The model also prices what base correlation cannot, such as baskets and forward contracts. Many
    models fit the same quotes. This takes the smoothest, among those whose own base correlations
    are about linear in maturity between the quoted ones. See docs/methods/implied-factor.md.

    Args:
        quotes: Spot tranches on one pool that should be worth zero, at any strikes and maturities,
            in any order. Adjust the pool to the index first.
        discount: A QuantLib yield curve, or a handle to one.
        start: The model of an earlier fit, such as the day before's, from which the search is
            quicker. None starts afresh.
        threads: The number of threads. None uses every core. No result depends on it.

    Returns:
        A `Fit` whose model is an `ImpliedFactor`. Its `table` has each quote's `error`, which is
        the buyer's NPV over the larger of the upfront amount and the coupon leg. The fit's own
        `error` is the largest of those in size.

    Warns:
        ArbitrageWarning: If any quote's error is beyond 0.5%. The nearest fit is still returned.

    Examples:
        >>> quotes = qx.IndexStructure.cdx_ig().quotes(pool, schedule, [0.36, 0.08, 0.005, None])
        >>> fit = qx.implied_factor(quotes, discount)
        >>> fit.table["model"].round(3).to_list()
        [0.36, 0.08, 0.005]
    """
    contracts, today = quoted.checked(quotes), Today.read()
    quoted.one_pool(contracts)
    instance("start", start, (ImpliedFactor, type(None)), "an ImpliedFactor or None")
    pricer = pricer_of(RecursionEngine(GaussianCopula(correlation=0.0), discount, threads=threads))
    trades = [_resolved(contract, today, pricer) for contract in contracts]
    problem = Problem(trades, pricer)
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
        warn_caller(ArbitrageWarning(_missed(contracts, values, errors)))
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
        "some quotes contradict each other or the names' curves, or are beyond the model's reach. "
        "Check these and their neighbours, and that the pool is adjusted to the index. The nearest "
        f"fit with no arbitrage misses:{''.join(lines)}"
    )
