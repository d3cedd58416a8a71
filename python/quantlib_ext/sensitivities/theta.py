"""A trade as it will stand in a year: its shorter schedule, and the coupons paid on the way."""

from typing import Any

import QuantLib as ql

from ..instruments.terms import Terms
from ..market.curves import DiscountCurve
from ..market.dates import Today

_YEAR = ql.Period(1, ql.Years)
# No calendar moves a coupon date by more than this many days.
_MOVED = 7


def year_on(terms: Terms, today: Today) -> tuple[Terms | None, float]:
    """The terms with a maturity a year shorter, unless none is left, and the years of coupon."""
    now, cut = ql.Date(today.date), ql.Date(terms.maturity) - _YEAR
    if cut > now + 1:
        shorter = Terms(_until(terms.schedule, cut, now + 1), terms.conventions, terms.trade_date)
        return shorter, terms.conventions.day_counter.yearFraction(now, now + _YEAR)
    # With no discounting, the annuity's weights add up to the coupons that are still owed.
    flat = DiscountCurve.of("discount", ql.FlatForward(now, 0.0, ql.Actual365Fixed()))
    legs = Terms(terms.schedule, terms.conventions, terms.trade_date).legs(today, flat)
    return None, float(legs.named(legs.dates).annuity.sum()) if legs else 0.0


def _until(schedule: Any, cut: Any, after: Any) -> Any:
    """The schedule that its rule would give to `cut`. Some day counts need to know its stubs."""
    dates, calendar, rolls = list(schedule), schedule.calendar(), schedule.businessDayConvention()
    regular = list(schedule.isRegular()) if schedule.hasIsRegular() else []
    ends = None
    if schedule.hasTerminationDateBusinessDayConvention():
        ends = schedule.terminationDateBusinessDayConvention()
    nearest = min(dates[1:], key=lambda date: abs(date - cut))
    is_near = abs(nearest - cut) < _MOVED and nearest > after
    # Unless the schedule ends in a stub, a date so near is the same date, moved off a holiday.
    is_coupon_date = nearest == cut or (is_near and all(regular[-1:]))
    keeps_it = is_coupon_date and ends not in (None, ql.Unadjusted)
    kept = [date for date in dates if date < cut and not (is_coupon_date and date == nearest)]
    if regular:
        regular = regular[: len(kept)]
        regular[-1] = regular[-1] and is_coupon_date
    return ql.Schedule(
        [*kept, nearest if keeps_it else cut],
        calendar,
        rolls,
        ends,
        schedule.tenor() if schedule.hasTenor() else None,
        schedule.rule() if schedule.hasRule() else None,
        schedule.endOfMonth() if schedule.hasEndOfMonth() else None,
        regular,
    )
