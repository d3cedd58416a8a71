"""Interest rates as plain data, from which a discount curve is built on any day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import QuantLib as ql

from .. import _locks
from ..errors import InputError
from .curves import DiscountCurve
from .dates import Today, evaluation_date, python_date
from .pickling.portable import Portable
from .schedule import CALENDAR, parse_tenor

#: Overnight, tomorrow next and spot next, and the business days to the end of each.
OVERNIGHT = {"ON": 1, "TN": 2, "SN": 3}
_LARGEST_EXPONENT = 600.0
_YEARS_SAMPLED, _LAST_DATE = 60, ql.Date.maxDate().serialNumber()


def pillar_date(pillar: str | int, today: int) -> int:
    """When a rate ends, given as a tenor or a date."""
    if isinstance(pillar, int):
        return pillar
    try:
        if pillar in OVERNIGHT:
            return int(CALENDAR.advance(ql.Date(today), OVERNIGHT[pillar], ql.Days).serialNumber())
        return int((ql.Date(today) + parse_tenor(pillar)).serialNumber())
    except RuntimeError:
        raise InputError(f"tenor {pillar} ends after the year 2199") from None


def _handle(dates: Sequence[int], factors: Sequence[float], counter: Any, is_endless: bool) -> Any:
    """Forward rates are flat between the dates."""
    curve = ql.DiscountCurve(list(map(ql.Date, dates)), factors, counter)
    if is_endless:
        curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


@dataclass(frozen=True)
class TenorRates:
    """Continuous "zero" rates on Actual/365, "par" swap rates, or "discount" factors."""

    kind: str
    #: Ascending tenors or dates.
    pillars: tuple[str | int, ...]
    values: tuple[float, ...]
    currency: str | None = None
    #: What a message calls them.
    source: str = "rates"

    def curve(self, today: int) -> Any:
        """A handle. On a later day the same rates hold by tenor, less those that have ended."""
        ends = {
            pillar_date(p, today): (p, v) for p, v in zip(self.pillars, self.values, strict=True)
        }
        quotes = {end: ends[end] for end in sorted(ends) if end > today}
        if not quotes:
            raise InputError(f"{self.source} has no rate that ends after {python_date(today)}")
        dates, factors = [today, *quotes], [1.0, *(value for _, value in quotes.values())]
        if self.kind == "zero":
            factors = [
                math.exp(-z * (day - today) / 365) for day, z in zip(dates, factors, strict=True)
            ]
        elif self.kind == "par":
            dates, factors = self._bootstrapped(list(quotes.values()), today)
        # `ql.IsdaCdsEngine` ignores protection after a curve's last date, even if it extrapolates.
        if (far := min(today + 366 * _YEARS_SAMPLED, _LAST_DATE)) > dates[-1]:
            growth = (
                math.log(factors[-1] / factors[-2]) * (far - dates[-1]) / (dates[-1] - dates[-2])
            )
            if abs(growth) < _LARGEST_EXPONENT:
                dates, factors = [*dates, far], [*factors, factors[-1] * math.exp(growth)]
        return _handle(dates, factors, ql.Actual365Fixed(), True)

    def _bootstrapped(
        self, quotes: list[tuple[str | int, float]], today: int
    ) -> tuple[list[int], list[float]]:
        """By Newton's method in the logarithm of each swap's last discount factor."""
        dates, logs = [today], [0.0]
        for pillar, rate in quotes:
            days = _swap_dates(pillar, today)
            flows = np.array([-1.0, *(rate * np.diff(days) / 360)])
            flows[-1] += 1.0
            problem = f"{self.source}: no curve reprices these par rates: that of {pillar}"
            if days[-1] <= max(dates[-1], days[0]):
                raise InputError(f"{problem} ends on the same business day as the one before")
            dates.append(days[-1])
            known, shares = (
                np.interp(days, dates, [*logs, 0.0]),
                np.interp(days, dates[-2:], [0, 1]),
            )
            log = logs[-1]
            for _ in range(50):
                values = flows * np.exp(known + shares * log)
                log -= (step := min(max(values.sum() / (values @ shares), -1.0), 1.0))
                if abs(step) < 1e-11:
                    break
            else:
                raise InputError(f"{problem} would need a negative discount factor")
            logs.append(log)
        return dates, np.exp(logs).tolist()


def _swap_dates(pillar: str | int, today: int) -> list[int]:
    """The start and the yearly payments of an overnight index swap, as `ql.MakeOIS` has them."""
    start = CALENDAR.adjust(ql.Date(today))
    end, rule = ql.Date(pillar_date(pillar, start.serialNumber())), ql.ModifiedFollowing
    keeps_month_end = (
        isinstance(pillar, str) and pillar[-1] in "MY" and CALENDAR.isEndOfMonth(start)
    )
    if keeps_month_end:
        end = CALENDAR.endOfMonth(end)
    if end <= start + 7:
        return [start.serialNumber(), CALENDAR.adjust(end).serialNumber()]
    terms = (ql.Period(ql.Annual), CALENDAR, rule, rule, ql.DateGeneration.Backward)
    return [day.serialNumber() for day in ql.Schedule(start, end, *terms, keeps_month_end)]


@dataclass(frozen=True)
class Sampled(Portable):
    """A user's curve as it was on one day, which no later change of it can move."""

    today: int
    dates: tuple[int, ...]
    factors: tuple[float, ...]
    day_counter: Any
    currency: None = None

    @classmethod
    def of(cls, curve: Any, today: Today) -> Self:
        """Every day's discount factor. The curve may follow QuantLib's evaluation date, so that is
        set while it is read, and other threads of this package wait for the moment."""
        with _locks.reading, evaluation_date(today.date):
            watched = DiscountCurve.of("rates", curve)
            first = watched.value_date(today.date)
            last = min(watched.last_date(), today.date + 366 * _YEARS_SAMPLED)
            days = np.arange(first, max(last, first + 1) + 1)
            factors = watched.daily(today.date, int(days[-1]))[first - today.date :]
            counter = curve.dayCounter()
        # Only the days on which the forward rate changes are needed.
        kept = np.ones(len(days), bool)
        if counter in (ql.Actual365Fixed(), ql.Actual360()):
            kept[1:-1] = np.abs(np.diff(np.log(factors), 2)) > 2e-15
        else:
            # Under 30/360 two days can be the same time.
            start = ql.Date(first)
            years = [counter.yearFraction(start, start + k) for k in range(len(days))]
            kept[1:] = np.diff(years) > 0.0
        return cls(today.date, tuple(days[kept].tolist()), tuple(factors[kept].tolist()), counter)

    def curve(self, today: int) -> Any:
        """A handle. On another day, the same factors hold for the same number of days ahead."""
        counter = self.day_counter
        if today != self.today and counter != ql.Actual360():
            counter = ql.Actual365Fixed()
        return _handle(
            [day + today - self.today for day in self.dates], self.factors, counter, False
        )


Rates: TypeAlias = TenorRates | Sampled
