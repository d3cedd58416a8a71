"""The coupon dates of standard credit contracts."""

import re
from typing import Any

import QuantLib as ql

from .._checks import shown
from ..errors import InputError
from .dates import DateLike, python_date, serial

CALENDAR = ql.WeekendsOnly()
RULE = ql.DateGeneration.CDS2015
_HALF_YEARLY_FROM = ql.Date(20, 12, 2015).serialNumber()
_TENOR = re.compile(r"([0-9]{1,4})\s*([DWMY])", re.IGNORECASE)


def parse_tenor(text: str) -> Any | None:
    """The `ql.Period` that text such as "5Y" or "6m" spells, if any."""
    match = _TENOR.fullmatch(text)
    return ql.Period(f"{int(match[1])}{match[2].upper()}") if match else None


def standard_maturity(trade_date: int, tenor: Any, rule: int = RULE) -> int:
    """The maturity of a standard contract, which rolls on 20 March and 20 September."""
    try:
        maturity = int(ql.cdsMaturity(ql.Date(trade_date), tenor, rule).serialNumber())
    except RuntimeError as error:
        raise InputError(f"{tenor} is not a standard tenor: {error}") from None
    if maturity <= trade_date:
        raise InputError(f"there is no {tenor} contract on {python_date(trade_date)}")
    return maturity


def single_name_maturity(trade_date: int, tenor: Any) -> int:
    """Likewise, but single names rolled every quarter until December 2015. Indices never did."""
    is_old = trade_date < _HALF_YEARLY_FROM
    return standard_maturity(trade_date, tenor, ql.DateGeneration.CDS if is_old else RULE)


def standard_schedule(trade_date: DateLike, maturity: Any, *, start: DateLike | None = None) -> Any:
    """Return the coupon dates of a standard index contract, as a `ql.Schedule`.

    Coupons fall on 20 March, June, September and December, or on the next weekday.

    Args:
        trade_date: The date from which a tenor is counted.
        maturity: A date, which is kept as it is, or a tenor such as "5Y" or a `ql.Period`. A tenor
            rolls on 20 March and 20 September.
        start: The first accrual date. None means the last coupon date on or before `trade_date`.
            Give a later date for a forward contract.

    Examples:
        >>> five_years = qx.standard_schedule("2025-04-15", "5Y")
        >>> five_years.startDate().ISO(), five_years.endDate().ISO()
        ('2025-03-20', '2030-06-20')
    """
    traded = serial("trade_date", trade_date)
    tenor = parse_tenor(maturity) if isinstance(maturity, str) else maturity
    if isinstance(tenor, ql.Period):
        end = standard_maturity(traded, tenor)
    else:
        end = serial("maturity (unless a tenor such as 5Y)", maturity)
    first = traded if start is None else _coupon_adjusted(serial("start", start))
    if end <= first:
        anchor = "trade_date" if start is None else "start"
        raise InputError(f"maturity {python_date(end)} is not after {anchor} {python_date(first)}")
    try:
        schedule = ql.Schedule(
            ql.Date(first),
            ql.Date(end),
            ql.Period(ql.Quarterly),
            CALENDAR,
            ql.Following,
            ql.Unadjusted,
            RULE,
            False,
        )
        # QuantLib moves both ends out to coupon dates.
        schedule = schedule.until(ql.Date(end))
        return schedule if start is None else schedule.after(ql.Date(first))
    except RuntimeError as error:
        raise InputError(f"no schedule reaches maturity {shown(maturity)}: {error}") from None


def _coupon_adjusted(date: int) -> int:
    """Moves a coupon date, and no other, to a weekday."""
    day = python_date(date)
    if day.day == 20 and day.month % 3 == 0:
        return int(CALENDAR.adjust(ql.Date(date)).serialNumber())
    return date
