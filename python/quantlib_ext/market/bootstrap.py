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
    """For names on one evaluation date. Those with the same tenors and recovery share swaps."""

    def __init__(self, discount: Any) -> None:
        self._discount = discount
        self._swaps = functools.lru_cache(maxsize=64)(self._new_swaps)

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
                if "root not bracketed" in cause:
                    cause = f"no hazard rate from 0 to {_LARGEST_HAZARD:g} reprices it"
                    cause += " after the shorter quotes" if count > 1 else ""
                raise InputError(
                    f"{name}: the {tenor} spread of {spread * 1e4:g} bp cannot be fitted at a "
                    f"recovery of {recovery:g}: {cause}"
                ) from None
        raise InputError(f"{name}: the spreads cannot be fitted")

    def _fitted(self, quotes: Sequence[tuple[Any, float]], recovery: float) -> Any:
        spreads, helpers = self._swaps(tuple(str(tenor) for tenor, _ in quotes), recovery)
        for quote, (_, spread) in zip(spreads, quotes, strict=True):
            quote.setValue(spread)
        # A new curve has no guess from the last name, so no result depends on the order.
        today, bounds = (
            ql.Settings.instance().evaluationDate,
            ql.IterativeBootstrap(1e-14, 0.0, _LARGEST_HAZARD),
        )
        fitted = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed(), bounds)
        # A snapshot does not bootstrap again when the evaluation date is restored.
        dates, hazards = zip(*fitted.nodes(), strict=True)
        curve = ql.HazardRateCurve(dates, hazards, ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve

    def _new_swaps(self, tenors: tuple[str, ...], recovery: float) -> tuple[list[Any], list[Any]]:
        # On the eve of a coupon date the mid-point engine would charge that coupon with no rebate,
        # and overstate a one-year hazard by a quarter. Stepping in a day later avoids it.
        tomorrow = ql.Settings.instance().evaluationDate + 1
        twentieth = ql.Date(20, tomorrow.month(), tomorrow.year())
        is_eve = tomorrow.month() % 3 == 0 and CALENDAR.adjust(twentieth) == tomorrow
        spreads = [ql.SimpleQuote(0.0) for _ in tenors]
        terms = (int(is_eve), CALENDAR, ql.Quarterly, ql.Following, RULE, ql.Actual360())
        rest = (recovery, self._discount, True, True, ql.Date(), ql.Actual360(True))
        return spreads, [
            ql.SpreadCdsHelper(ql.QuoteHandle(spread), ql.Period(tenor), *terms, *rest)
            for spread, tenor in zip(spreads, tenors, strict=True)
        ]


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
