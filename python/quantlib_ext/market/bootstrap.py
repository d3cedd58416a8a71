"""Default curves from par spreads, bootstrapped by QuantLib."""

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
    """A `ql.HazardRateCurve` from the evaluation date, flat between and after its nodes.

    `quotes` pairs ascending tenors with par spreads, as decimals, of standard contracts.
    """
    try:
        return _bootstrap(quotes, recovery, discount)
    except RuntimeError:
        pass
    # The shortest failing prefix ends in the quote to blame.
    for count, (tenor, spread) in enumerate(quotes, 1):
        try:
            _bootstrap(quotes[:count], recovery, discount)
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


def _bootstrap(quotes: Sequence[tuple[Any, float]], recovery: float, discount: Any) -> Any:
    today = ql.Settings.instance().evaluationDate
    # On the eve of a coupon date the mid-point engine would charge that coupon with no rebate,
    # and overstate a one-year hazard by a quarter. Stepping in a day later avoids it.
    tomorrow = today + 1
    twentieth = ql.Date(20, tomorrow.month(), tomorrow.year())
    is_eve = tomorrow.month() % 3 == 0 and CALENDAR.adjust(twentieth) == tomorrow
    helpers = [
        ql.SpreadCdsHelper(
            spread,
            tenor,
            int(is_eve),
            CALENDAR,
            ql.Quarterly,
            ql.Following,
            RULE,
            ql.Actual360(),
            recovery,
            discount,
            True,
            True,
            ql.Date(),
            ql.Actual360(True),
        )
        for tenor, spread in quotes
    ]
    bounds = ql.IterativeBootstrap(1e-14, 0.0, _LARGEST_HAZARD)
    fitted = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed(), bounds)
    # A snapshot does not bootstrap again when the evaluation date is restored.
    dates, hazards = zip(*fitted.nodes(), strict=True)
    curve = ql.HazardRateCurve(dates, hazards, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve
