"""The index's intrinsic spread, and a pool adjusted to the quoted index."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from .._checks import Floats
from ..engines.recursion import RecursionEngine
from ..errors import InputError
from ..instruments.forward import ForwardTranche
from ..instruments.terms import Legs
from ..instruments.tranche import Tranche
from ..instruments.valuation import LegValues, Valuation
from ..market.conventions import Conventions
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..market.moved import Snapshot, step_hazards
from ..market.pool import Obligor, Pool
from ..models.gaussian import GaussianCopula
from . import quoted

_LARGEST_POWER = 1000.0
_YEARS = 30


def intrinsic_spread(
    pool: Pool, schedule: Any, discount: Any, *, conventions: Conventions | None = None
) -> float:
    """The index's par spread from its names' curves, as a decimal. Wide names earn their coupons
    for less time, so it is below their mean spread."""
    index = Tranche(ql.Protection.Buyer, pool, 0, 1, schedule, 0.0, conventions=conventions)
    index.setPricingEngine(RecursionEngine(GaussianCopula(correlation=0.0), discount))
    return index.fairSpread()


def adjust_to_index(quotes: Iterable[Tranche] | Tranche, discount: Any) -> Pool:
    """The quotes' pool, with every hazard rate multiplied by the factor that reprices the index.

    With several maturities, each has a factor from the one before, and the last continues. The new
    curves are a snapshot for up to 30 years, with flat hazards between monthly nodes, the quotes'
    coupon dates and the old curve's own nodes.

    Args:
        quotes: One quote from 0 to 100%, or one for each maturity.
        discount: A QuantLib yield curve or its handle.
    """
    from scipy.optimize import brentq  # Slow to import, and rarely needed.

    trades = sorted(quoted.checked(quotes), key=lambda trade: trade._terms.maturity)
    quoted.one_pool(trades)
    today, rates, pool = Today.read(), DiscountCurve.of("discount", discount), trades[0]._pool
    legs = []
    for trade in trades:
        if (trade._attachment, trade._detachment) != (0, 1) or isinstance(trade, ForwardTranche):
            raise InputError(f"an index quote is a Tranche from 0 to 1, got {trade!r}")
        legs.append(trade._terms.legs(today, rates))
    grid = tuple(sorted({today.date}.union(*(leg.dates for leg in legs if leg))))
    hazards = step_hazards(pool, grid)

    ends: list[int] = []
    powers: list[float] = []
    for trade, leg in zip(trades, legs, strict=True):
        assert leg is not None
        if ends and leg.dates[-1] <= ends[-1]:
            raise InputError(f"the index is quoted twice at {python_date(trade._terms.maturity)}")
        ends.append(leg.dates[-1])

        def value(power: float, trade: Tranche = trade, leg: Legs = leg) -> Valuation:
            scaled = hazards * _by_step(grid, ends, [*powers, power])
            return _index_value(trade, leg, grid, scaled)

        def gain(power: float, trade: Tranche = trade) -> float:
            return quoted.mispricing(trade, value(power))

        if not gain(0.0) <= 0.0 <= gain(_LARGEST_POWER):
            raise InputError(
                f"no factor from 0 to {_LARGEST_POWER:g} on the hazards reprices {trade!r}: it is "
                f"quoted at {quoted.in_words(trade, quoted.market(trade))}, and a factor of 1 "
                f"gives {quoted.in_words(trade, quoted.implied(trade, value(1.0)))}"
            )
        powers.append(brentq(gain, 0.0, _LARGEST_POWER, xtol=1e-15))

    sources = {id(name.curve): name for name in pool if not name.defaulted}
    curves = {key: _scaled(name, grid, ends, powers) for key, name in sources.items()}
    return Pool(
        name if name.defaulted else dataclasses.replace(name, curve=curves[id(name.curve)])
        for name in pool
    )


def _by_step(dates: tuple[int, ...], ends: list[int], powers: list[float]) -> Floats:
    result: Floats = np.array(powers).take(np.searchsorted(ends, dates[1:]), mode="clip")
    return result


def _index_value(trade: Tranche, legs: Legs, grid: tuple[int, ...], hazards: Floats) -> Valuation:
    names, scale = trade._pool._survivors, trade._notional / trade._width
    probabilities = -np.expm1(-np.pad(hazards, ((0, 0), (1, 0))).cumsum(axis=1))
    written = names.notionals if trade._terms.conventions.amortizes_recovery else names.losses
    paid, outstanding = trade._standing(grid[0])
    weights = legs.on(grid)
    loss, protection = weights[:2] @ (paid + scale * names.losses @ probabilities)
    annuity = weights[2] @ (outstanding - scale * written @ probabilities)
    return trade._valuation(LegValues(loss, protection, annuity, None), legs, outstanding)


def _scaled(name: Obligor, grid: tuple[int, ...], ends: list[int], powers: list[float]) -> Any:
    old = Snapshot(name, grid[0], grid, max(grid[0] + 366 * _YEARS, grid[-1]))
    return old.curve(old.hazards * _by_step(old.dates, ends, powers))
