"""The ISDA standard model, by which the market turns a quoted spread into an upfront."""

import itertools
import math
from typing import Any

import numpy as np

from .. import _core
from .._checks import number
from ..errors import InputError
from ..instruments.terms import Terms
from ..market.conventions import MARKET
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date

# A day's forward rate that differs by less than this from the last is the same one, rounded.
_FLAT = 2e-15


def upfront_from_spread(
    spread: float, coupon: float, schedule: Any, discount: Any, recovery: float = 0.4
) -> float:
    """The clean upfront of a standard swap struck today, as a decimal that the buyer pays.

    The ISDA standard model takes the flat hazard rate at which `spread` is the par spread.

    Args:
        spread: The quoted spread, as a decimal.
        coupon: The running coupon, as a decimal.
        schedule: A `ql.Schedule`, such as `standard_schedule` makes.
        discount: A QuantLib yield curve or its handle.
        recovery: The one that the market assumes for this quote.
    """
    spread, swap = number("spread", spread, 0), _of_user(schedule, discount)
    return upfront(swap, spread, number("coupon", coupon, 0), number("recovery", recovery, 0, 1))


def spread_from_upfront(
    upfront: float, coupon: float, schedule: Any, discount: Any, recovery: float = 0.4
) -> float:
    """The quoted spread, as a decimal, of a clean `upfront`. It undoes `upfront_from_spread`."""
    upfront, coupon = number("upfront, a decimal,", upfront), number("coupon", coupon, 0)
    recovery = number("recovery", recovery, 0, 1)
    (spread,) = _of_user(schedule, discount).spreads([(upfront, coupon, recovery)])
    if math.isnan(spread):
        raise InputError(
            f"no spread gives an upfront of {upfront:g} at a coupon of {coupon:g} and a recovery "
            f"of {recovery:g}: it must be above the value of riskless coupons, and below the loss"
        )
    return spread


def upfront(swap: _core.IsdaSwap, spread: float, coupon: float, recovery: float) -> float:
    (result,) = swap.upfronts([(spread, coupon, recovery)])
    if math.isnan(result):
        raise InputError(
            f"no hazard rate gives a spread of {spread * 1e4:g} bp at a recovery of {recovery:g}"
        )
    return result


def _of_user(schedule: Any, discount: Any) -> _core.IsdaSwap:
    terms = Terms.of(schedule, MARKET, None)
    return isda_swap(terms, Today.read(), DiscountCurve.of("discount", discount))


def isda_swap(terms: Terms, today: Today, discount: DiscountCurve) -> _core.IsdaSwap:
    """That of a contract struck today. A date stands for its end, so a coupon is lost only by a
    default up to the day before it is paid, and a default accrues half a day more."""
    now, legs = today.date, terms.legs(today, discount)
    if legs is None or terms.maturity <= now:
        raise InputError(f"the schedule ended on {python_date(terms.maturity)}")
    periods = terms.owed(now)
    factors = np.array(discount.factors(now, range(now, periods[-1].payment + 1)))
    logs = np.log(factors)
    bends = now + 1 + np.flatnonzero(np.abs(np.diff(logs, 2)) > _FLAT)

    def steps(first: int, last: int, payment: float, growth: float) -> list[tuple[float, ...]]:
        """`payment` is that of a default now, and `growth` is for each day after."""
        inside = bends[(bends > first) & (bends < last)].tolist()
        return [
            (
                a / 365,
                (b - a) / 365,
                factors[a],
                (logs[a] - logs[b]) * 365 / (b - a),
                payment + growth * a,
                growth * 365,
            )
            for a, b in itertools.pairwise(day - now for day in (first, *inside, last))
            if a < b
        ]

    accrual = [
        step
        for period in periods
        if period.end > now + 1
        for step in steps(
            max(period.start - 1, now),
            period.payment - 1,
            (now - period.start + 1.5) / 360,
            1 / 360,
        )
    ]
    coupons = [
        ((p.payment - 1 - now) / 365, p.fraction * factors[p.payment - now]) for p in periods
    ]
    protection = steps(max(terms.start - 1, now), terms.maturity, 1.0, 0.0)
    settlement = legs.settlement or 0.0
    return _core.IsdaSwap(protection, accrual, coupons, legs.rebate * settlement, settlement)
