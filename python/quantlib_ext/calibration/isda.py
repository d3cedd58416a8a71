"""The market's conversions between a quoted spread and an upfront."""

import math
from typing import Any

from .. import _core
from .._checks import number
from ..errors import InputError
from ..instruments.isda import isda_swap, upfront
from ..instruments.terms import Terms
from ..market.conventions import MARKET
from ..market.curves import DiscountCurve
from ..market.dates import Today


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


def _of_user(schedule: Any, discount: Any) -> _core.IsdaSwap:
    terms = Terms.of(schedule, MARKET, None)
    return isda_swap(terms, Today.read(), DiscountCurve.of("discount", discount))
