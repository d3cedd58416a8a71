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
    """Convert a quoted spread to an upfront, by the ISDA standard model.

    The model uses the flat hazard rate at which `spread` is the par spread of a standard swap
    struck on the evaluation date.

    Args:
        spread: The quoted spread, as a decimal.
        coupon: The running coupon, as a decimal.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        discount: A QuantLib yield curve, or a handle to one.
        recovery: The recovery that the market assumes for this quote, as a decimal.

    Returns:
        The clean upfront that the buyer pays, as a fraction of the notional.

    Examples:
        >>> upfront = qx.upfront_from_spread(0.0125, 0.01, schedule, discount)
        >>> print(f"{upfront:.4%}")
        1.1503%
        >>> print(f"{qx.spread_from_upfront(upfront, 0.01, schedule, discount):.4%}")
        1.2500%
    """
    spread, swap = number("spread", spread, 0), _of_user(schedule, discount)
    return upfront(swap, spread, number("coupon", coupon, 0), number("recovery", recovery, 0, 1))


def spread_from_upfront(
    upfront: float, coupon: float, schedule: Any, discount: Any, recovery: float = 0.4
) -> float:
    """Convert an upfront to a quoted spread. This is the inverse of `upfront_from_spread`.

    Args:
        upfront: The clean upfront that the buyer pays, as a fraction of the notional.
        coupon: The running coupon, as a decimal.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        discount: A QuantLib yield curve, or a handle to one.
        recovery: The recovery that the market assumes for this quote, as a decimal.

    Returns:
        The quoted spread, as a decimal.
    """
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
