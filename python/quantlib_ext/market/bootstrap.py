"""Curves from par quotes, bootstrapped by QuantLib."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import QuantLib as ql

from ..errors import InputError
from .schedule import CALENDAR, RULE

# QuantLib's own bound of 1 fails for distressed names.
_LARGEST_HAZARD = 100.0


def hazard_curve(
    name: str, quotes: Sequence[tuple[Any, float]], recovery: float, discount: Any
) -> Any:
    """`Bootstrapper.curve`, for one name."""
    return Bootstrapper(discount).curve(name, quotes, recovery)


class Bootstrapper:
    """Fits names' curves on one evaluation date. Those with the same recovery share swaps."""

    def __init__(self, discount: Any) -> None:
        self._helpers = functools.lru_cache(maxsize=256)(functools.partial(_helper, discount))

    def curve(self, name: str, quotes: Sequence[tuple[Any, float]], recovery: float) -> Any:
        """A `ql.HazardRateCurve` from the evaluation date, flat between and after its nodes.

        `quotes` pairs ascending tenors with par spreads, as decimals, of standard contracts.
        """
        with contextlib.suppress(RuntimeError):
            return self._fitted(quotes, recovery)
        # The shortest failing prefix ends in the quote to blame.
        for count, (tenor, spread) in enumerate(quotes, 1):
            try:
                self._fitted(quotes[:count], recovery)
            except RuntimeError as error:
                cause = str(error)
                today = ql.Settings.instance().evaluationDate
                if "root not bracketed" in cause and _maturity(today, tenor) <= today + 7:
                    cause = "it matures within days, so its coupon is all rebated; leave it out"
                elif "root not bracketed" in cause:
                    cause = f"no hazard rate from 0 to {_LARGEST_HAZARD:g} reprices it"
                    cause += " after the shorter quotes" if count > 1 else ""
                raise InputError(
                    f"{name}: the {tenor} spread of {spread * 1e4:g} bp cannot be fitted at a "
                    f"recovery of {recovery:g}: {cause}"
                ) from None
        raise InputError(f"{name}: the spreads cannot be fitted")

    def _fitted(self, quotes: Sequence[tuple[Any, float]], recovery: float) -> Any:
        helpers = []
        for tenor, spread in quotes:
            quote, helper = self._helpers(str(tenor), recovery)
            quote.setValue(spread)
            helpers.append(helper)
        # A new curve has no guess from the last name, so no result depends on the order.
        today = ql.Settings.instance().evaluationDate
        bounds = ql.IterativeBootstrap(1e-14, 0.0, _LARGEST_HAZARD)
        fitted = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed(), bounds)
        # A snapshot does not bootstrap again when the evaluation date is restored.
        dates, hazards = zip(*fitted.nodes(), strict=True)
        curve = ql.HazardRateCurve(dates, hazards, ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve


def _maturity(traded: Any, tenor: Any) -> Any:
    return ql.cdsMaturity(traded, ql.Period(str(tenor)), RULE)


def _helper(discount: Any, tenor: str, recovery: float) -> tuple[Any, Any]:
    """A standard swap that does not pay the coupon on its eve, and the quote of its spread.

    Its start is fixed. A floating one could make a later change of the evaluation date fail.
    """
    today, period = ql.Settings.instance().evaluationDate, ql.Period(tenor)
    start, days, end = today, ql.Actual360(), _maturity(today, tenor)
    twentieth = ql.Date(20, (today + 1).month(), (today + 1).year())
    if twentieth.month() % 3 == 0 and CALENDAR.adjust(twentieth) == today + 1 < end:
        # The mid-point engine would charge tomorrow's coupon with no rebate, and overstate a
        # one-year hazard by a quarter. So coupons accrue from tomorrow, to the same maturity.
        start = today + 1
        if _maturity(start, tenor) != end:
            period -= ql.Period(6, ql.Months)
        # If that leaves one period, QuantLib would not count its maturity day.
        days = ql.Actual360(end < start + 100)
    spread = ql.SimpleQuote(0.0)
    terms = (period, 0, CALENDAR, ql.Quarterly, ql.Following, RULE, days, recovery, discount)
    return spread, ql.SpreadCdsHelper(
        ql.QuoteHandle(spread), *terms, True, True, start, ql.Actual360(True)
    )


def par_discounts(quotes: Sequence[tuple[Any, float]]) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Dates and discount factors from par swaps that start today and pay yearly on Actual/360.

    Up to a year these are deposits.
    """
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), CALENDAR, ql.Actual360())
    helpers = [
        ql.OISRateHelper(0, tenor, ql.makeQuoteHandle(rate), index, telescopicValueDates=True)
        for tenor, rate in quotes
    ]
    today = ql.Settings.instance().evaluationDate
    dates, factors = zip(
        *ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()).nodes(), strict=True
    )
    return tuple(date.serialNumber() for date in dates), factors
