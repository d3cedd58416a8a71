"""The ISDA standard model, by which the market turns a quoted spread into an upfront."""

import itertools
import math

import numpy as np

from .. import _core
from ..errors import InputError
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from .terms import Terms

# A day's forward rate that differs by less than this from the last is the same one, rounded.
_FLAT = 2e-15


def upfront(swap: _core.IsdaSwap, spread: float, coupon: float, recovery: float) -> float:
    (result,) = swap.upfronts([(spread, coupon, recovery)])
    if math.isnan(result):
        raise InputError(
            f"no hazard rate gives a spread of {spread * 1e4:g} bp at a recovery of {recovery:g}"
        )
    return result


def isda_swap(terms: Terms, today: Today, discount: DiscountCurve) -> _core.IsdaSwap:
    """That of a contract struck today. A date stands for its end, so a coupon is lost only by a
    default up to the day before it is paid, and a default accrues half a day more."""
    now, legs = today.date, terms.legs(today, discount)
    if legs is None or terms.maturity <= now:
        raise InputError(f"the schedule ended on {python_date(terms.maturity)}")
    periods = terms.owed(now)
    factors = discount.daily(now, periods[-1].payment)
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
