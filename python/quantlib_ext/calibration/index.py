"""The index's intrinsic spread, and a pool adjusted to the quoted index."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from .._accuracy import Accuracy
from .._checks import Floats
from ..engines.methods import Method
from ..engines.pricer import Pricer
from ..engines.public import RecursionEngine
from ..errors import InputError
from ..instruments.contracts import TrancheContract
from ..instruments.payoffs import TranchePayoff
from ..instruments.resolved import ResolvedTrade
from ..instruments.terms import Terms
from ..instruments.tranche import Tranche
from ..instruments.valuation import LegValues, Valuation, valuation
from ..market.basis import Basis
from ..market.conventions import MARKET, Conventions
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..market.moved import Snapshot, hidden_nodes, step_hazards
from ..market.names import Names
from ..market.obligor import Obligor
from ..market.pool import Pool
from ..models.copulas.gaussian import GaussianCopula
from ..models.named import dependence_of
from . import quoted

_LARGEST_FACTOR = 1000.0
_YEARS = 30


def intrinsic_spread(
    pool: Pool, schedule: Any, discount: Any, *, conventions: Conventions | None = None
) -> float:
    """Return the par spread of an index from its names' curves, as a decimal.

    Wide names earn their coupons for less time, so it is below the names' mean spread.

    Args:
        pool: The names in the index.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        discount: A QuantLib yield curve, or a handle to one.
        conventions: The contract's terms. None means `Conventions.market()`.
    """
    terms = MARKET if conventions is None else conventions
    index = Tranche(ql.Protection.Buyer, pool, 0, 1, schedule, 0.0, conventions=terms)
    index.setPricingEngine(RecursionEngine(GaussianCopula(correlation=0.0), discount))
    return index.fairSpread()


def index_contract(names: Names, terms: Terms) -> TrancheContract:
    """Bought protection on the whole pool, with no coupon."""
    return TrancheContract(
        kind="Tranche",
        names=names,
        terms=terms,
        sign=1.0,
        coupon=0.0,
        upfront=0.0,
        is_forward=False,
        attachment=0.0,
        detachment=1.0,
        size=names.original,
    )


def independent_pricer(discount: DiscountCurve) -> Pricer:
    """The cheapest pricer of an index, whose value does not depend on the model."""
    model = dependence_of(GaussianCopula(correlation=0.0))
    return Pricer(Method.RECURSION, model, discount, Accuracy(threads=1))


def adjust_to_index(quotes: Iterable[Tranche] | Tranche, discount: Any) -> Pool:
    """Return the quotes' pool with its hazard rates scaled so that it reprices the index.

    Every name's hazard rate is multiplied by the same factor. With several maturities, each has its
    own factor from the maturity before it, and the last factor continues.

    The new curves are a snapshot for up to 30 years, so they do not follow later changes in your
    quotes. Their hazard rates are flat between monthly nodes, the quotes' coupon dates, and the
    dates on which the old curve bends.

    Args:
        quotes: An index quote, which is a `qx.quote` from 0 to 1, or one for each maturity.
        discount: A QuantLib yield curve, or a handle to one.

    Examples:
        >>> print(f"{qx.intrinsic_spread(pool, schedule, discount):.4f}")
        0.0059
        >>> adjusted = qx.adjust_to_index(qx.quote(pool, 0, 1, schedule, spread=0.0065), discount)
        >>> print(f"{qx.intrinsic_spread(adjusted, schedule, discount):.4f}")
        0.0065
    """
    trades = sorted(quoted.checked(quotes), key=lambda trade: trade.terms.maturity)
    quoted.one_pool(trades)
    today, rates, names = Today.read(), DiscountCurve.of("discount", discount), trades[0].names
    for trade in trades:
        if (trade.attachment, trade.detachment) != (0, 1) or trade.is_forward:
            raise InputError(f"an index quote is a Tranche from 0 to 1, got {trade.describe()}")
    basis, dates = Basis(), {today.date}
    for trade in trades:
        basis = extended(basis, trade, today, rates)
        dates.update(trade.resolve(today, rates).running_legs.dates)
    sources = {id(name.curve): name for name in names.alive}
    curves = {key: _scaled(name, tuple(sorted(dates)), basis) for key, name in sources.items()}
    return Pool(
        name if name.defaulted else dataclasses.replace(name, curve=curves[id(name.curve)])
        for name in names.obligors
    )


def extended(basis: Basis, quote: TrancheContract, today: Today, rates: DiscountCurve) -> Basis:
    """With one more factor, which reprices the quote of the next maturity."""
    from scipy.optimize import brentq  # Slow to import, and rarely needed.

    trade = quote.resolve(today, rates)
    dates = trade.running_legs.dates
    if basis.ends and dates[-1] <= basis.ends[-1]:
        raise InputError(f"the index is quoted twice at {python_date(quote.terms.maturity)}")
    grid = tuple(sorted({today.date, *basis.ends, *dates}))
    hazards = step_hazards(quote.names, grid)

    def ending(factor: float) -> Basis:
        return Basis((*basis.ends, dates[-1]), (*basis.factors, factor))

    def value(factor: float) -> Valuation:
        return _index_value(trade, grid, hazards * ending(factor).by_step(grid))

    def gain(factor: float) -> float:
        return quoted.mispricing(quote, value(factor))

    if not gain(0.0) <= 0.0 <= gain(_LARGEST_FACTOR):
        raise InputError(
            f"no factor from 0 to {_LARGEST_FACTOR:g} on the hazards reprices {quote.describe()}: "
            f"it is quoted at {quoted.in_words(quote, quoted.market(quote))}, and a factor of 1 "
            f"gives {quoted.in_words(quote, quoted.implied(quote, value(1.0)))}"
        )
    return ending(brentq(gain, 0.0, _LARGEST_FACTOR, xtol=1e-15))


def _index_value(trade: ResolvedTrade, grid: tuple[int, ...], hazards: Floats) -> Valuation:
    """Its value if each name has these integrated `hazards` over each step of `grid`."""
    names, payoff, weights = trade.names, trade.payoff, trade.running_legs.named(grid)
    assert isinstance(payoff, TranchePayoff)
    probabilities = -np.expm1(-np.pad(hazards, ((0, 0), (1, 0))).cumsum(axis=1))
    written = names.notionals if payoff.past.amortizes else names.losses
    lost = payoff.paid + payoff.scale * names.losses @ probabilities
    annuity = weights.annuity @ (payoff.outstanding - payoff.scale * written @ probabilities)
    values = LegValues(weights.loss_at_maturity @ lost, weights.protection @ lost, annuity)
    return valuation(trade, values)


def _scaled(name: Obligor, grid: tuple[int, ...], basis: Basis) -> Any:
    until = max(grid[0] + 366 * _YEARS, grid[-1])
    old = Snapshot(name, grid[0], grid, until)
    if hidden := hidden_nodes(name, old.dates):
        old = Snapshot(name, grid[0], [*grid, *hidden], until)
    return old.curve(old.hazards * basis.by_step(old.dates))
