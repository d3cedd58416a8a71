"""A schedule and conventions, resolved into the weights of the two legs.

Both legs are linear in two curves, the expected loss paid and the expected notional outstanding,
so every contract and engine shares this arithmetic. It follows `ql.MidPointCdsEngine`.
"""

import functools
import weakref
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import QuantLib as ql

from .._checks import Floats, instance
from .._records import altered
from ..errors import InputError
from ..market.conventions import MARKET, Conventions
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date, quantlib_date
from ..market.pickling.portable import portable
from ..market.schedule import standard_schedule


class _Period(NamedTuple):
    """One coupon: its dates, its year fraction, and QuantLib's own object for it."""

    start: int
    end: int
    payment: int
    fraction: float
    coupon: Any
    #: The part of QuantLib's accrued amount that is not earned until maturity day.
    early: float

    def accrued(self, date: int) -> float:
        return float(self.coupon.accruedAmount(quantlib_date(date)))


class _Step(NamedTuple):
    """A part of a coupon period, with the dates on which its defaults fall and are paid."""

    before: int
    after: int
    default: int
    paid: int


class Weights(NamedTuple):
    """By date, what a unit of expected loss or notional adds to each of a trade's three values."""

    #: These two weigh the loss paid by each date.
    loss_at_maturity: Floats
    protection: Floats
    #: This weighs the notional outstanding, and gives the value of a coupon of 1.
    annuity: Floats


@dataclass(frozen=True, eq=False)
class Legs:
    """The weights that turn expected loss and notional into values, on one day and curve."""

    dates: tuple[int, ...]
    #: The rows of a `Weights`, in one array as the core takes them.
    weights: Floats
    #: The discount factor of the upfront and rebate, or None if they have been paid.
    settlement: float | None
    #: Years of coupon refunded to the buyer, and years accrued today.
    rebate: float
    accrued: float
    #: If it were struck again today: the upfront's discount factor, and the value of the rebate
    #: and of any coupon that the new buyer would not pay, for a coupon and a notional of 1.
    new_settlement: float
    new_rebate: float

    def on(self, grid: tuple[int, ...]) -> Floats:
        """The weights on an ascending grid that includes `dates`."""
        if grid == self.dates:
            return self.weights
        weights = np.zeros((3, len(grid)))
        weights[:, np.searchsorted(grid, self.dates)] = self.weights
        return weights

    def named(self, grid: tuple[int, ...]) -> Weights:
        return Weights(*self.on(grid))


class Terms:
    """A schedule with its conventions and trade date. It keeps the legs that it last resolved."""

    _shared: ClassVar[weakref.WeakValueDictionary[object, "Terms"]] = weakref.WeakValueDictionary()

    def __init__(self, schedule: Any, conventions: Conventions, trade_date: int | None) -> None:
        self.schedule, self.conventions, self.trade_date = schedule, conventions, trade_date
        self._periods = _periods(schedule, conventions)
        self.start, self.maturity = self._periods[0].start, self._periods[-1].end
        self._latest: tuple[object, Legs | None] = (None, None)

    @classmethod
    def of(cls, schedule: Any, conventions: Conventions, trade_date: int | None) -> "Terms":
        """The one resolution shared by all trades built from these objects."""
        instance("schedule", schedule, ql.Schedule, "a ql.Schedule")
        instance("conventions", conventions, Conventions, "a Conventions")
        key = (id(schedule), id(conventions), trade_date)
        terms = cls._shared.get(key)
        if terms is None:
            terms = cls._shared[key] = cls(schedule, conventions, trade_date)
        return terms

    def __reduce__(self) -> tuple[Any, ...]:
        return Terms, (portable("the schedule", self.schedule), self.conventions, self.trade_date)

    def is_expired(self, today: Today) -> bool:
        return self._periods[-1].payment < today.first_pending()

    def accrued(self, date: int) -> float:
        """Years of coupon accrued at `date`, counting that day if accrual is rebated."""
        through = date + self.conventions.rebates_accrual
        period = next((period for period in self._periods if period.payment >= through), None)
        if period is None or date < self.start:
            return 0.0
        if period.early and period.start < through <= period.end:
            return period.accrued(through) - period.early
        if period.payment > through:
            return period.accrued(through)
        if through == date:
            return 0.0
        # On its eve a coupon has accrued in full, for a trade that will pay it.
        is_booked = self.trade_date is not None and self.trade_date < date
        is_held = is_booked and not self.conventions.pays_eve_coupon
        return period.fraction if is_held or period is self._periods[-1] else 0.0

    def rebate(self, today: int) -> float:
        """Years of coupon refunded to the buyer at settlement."""
        return self.accrued(self._traded(today)) if self.conventions.rebates_accrual else 0.0

    def owed(self, today: int) -> list[_Period]:
        """The coupons that it pays after its trade date. That is `today` if it has none."""
        traded = self._traded(today)
        return [p for p in self._periods if p.payment > traded and self._is_owed(p, traded)]

    def settles(self, traded: int) -> int:
        """When the upfront and rebate of a trade on that day are paid."""
        rules, calendar = self.conventions, self.schedule.calendar()
        day = calendar.advance(
            quantlib_date(traded), rules.settlement_days, ql.Days, rules.payment_convention
        )
        return int(day.serialNumber())

    def is_unsettled(self, today: Today) -> bool:
        """With no settlement lag, a trade struck today still has its upfront to pay."""
        traded = self._traded(today.date)
        return traded == today.date or self.settles(traded) >= today.first_pending()

    def covers(self, default: int, today: int) -> bool:
        """Whether a past default that is still to be settled is paid for.

        A trade struck once its schedule has begun covers every such default, as an index does.
        """
        return default <= self.maturity and self.start <= max(default, self._traded(today))

    def accrued_to_default(self, default: int, today: Today) -> float:
        """Years of coupon that the buyer owes at an auction, on the notional written down.

        Coupons that have been paid on it since the default are refunded.
        """
        traded, pending = self._traded(today.date), today.first_pending()
        if self.trade_date is None or traded > default:
            return 0.0
        later = [p for p in self._periods if p.end > default and self._is_owed(p, traded)]
        if not later:
            return 0.0
        earned = self._earned(later[0], default + self.conventions.rebates_accrual)
        return earned - sum(period.fraction for period in later if period.payment < pending)

    def legs(self, today: Today, discount: DiscountCurve) -> Legs | None:
        """None once the contract has expired."""
        latest, key = self._latest, (today, discount, discount.stamp.value)
        if latest[0] != key:
            legs = None if self.is_expired(today) else self._resolve(today, discount)
            latest = self._latest = (key, legs)
        return latest[1]

    def _traded(self, today: int) -> int:
        if self.trade_date is not None and self.trade_date > today:
            raise InputError(
                f"trade_date {python_date(self.trade_date)} is after the evaluation date "
                f"{python_date(today)}"
            )
        return today if self.trade_date is None else self.trade_date

    def _is_owed(self, period: _Period, traded: int) -> bool:
        """Whether a trade struck on that day pays this coupon, if it is still to come."""
        is_later = period.payment > traded + 1
        return is_later or self.conventions.pays_eve_coupon or period is self._periods[-1]

    def _resolve(self, today: Today, discount: DiscountCurve) -> Legs:
        rules, now = self.conventions, today.date
        traded = self._traded(now)
        # Which flows are still to come is no matter for the discount curve, whatever its lag.
        pending = today.first_pending()
        periods = [period for period in self._periods if period.payment >= pending]

        cuts = [self._steps(period, now) for period in periods]
        flows = sorted({p.payment for p in periods} | {s.paid for steps in cuts for s in steps})
        factors = dict(zip(flows, discount.factors(now, flows), strict=True))

        weights: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for period, steps in zip(periods, cuts, strict=True):
            owed = self._is_owed(period, traded)
            weights[period.payment][1] += owed * period.fraction * factors[period.payment]
            for before, after, default, paid in steps:
                earned = owed * self._earned(period, default) * factors[paid]
                weights[before][0] -= factors[paid]
                weights[after][0] += factors[paid]
                weights[before][1] += earned
                weights[after][1] -= earned

        settlement, again = discount.factors(now, [self.settles(traded), self.settles(now)])
        accrued, next_due = self.accrued(now), periods[0]
        refunded = accrued * again * rules.rebates_accrual
        if self._is_owed(next_due, traded) and not self._is_owed(next_due, now):
            refunded = next_due.fraction * factors[next_due.payment]
        maturity = max(self.maturity, now)
        dates = tuple(sorted({*weights, maturity}))
        return Legs(
            dates=dates,
            weights=np.array([(date == maturity, *weights[date]) for date in dates]).T.copy(),
            settlement=settlement if self.is_unsettled(today) else None,
            rebate=self.rebate(now),
            accrued=accrued,
            new_settlement=again,
            new_rebate=refunded,
        )

    def _steps(self, period: _Period, now: int) -> list[_Step]:
        """What is left of a period, in the conventions' number of steps."""
        first, count = max(period.start, now), self.conventions.steps_per_period
        days, steps = max(period.end - first, 0), []
        for k in range(count):
            before, after = first + days * k // count, first + days * (k + 1) // count
            if before < after:
                default = (before + after) // 2
                paid = default if self.conventions.pays_at_default_time else period.payment
                steps.append(_Step(before, after, default, paid))
        return steps

    def _earned(self, period: _Period, default: int) -> float:
        """Years of coupon on notional that is written down at `default`."""
        rules = self.conventions
        if not rules.settles_accrual:
            return 0.0
        if not rules.pays_at_default_time and rules.deferred_accrual == "full":
            return period.fraction
        return period.accrued(default)


@functools.lru_cache(maxsize=256)
def standard_terms(today: int, maturity: int) -> Terms:
    """Those of the market's contract, struck today."""
    return Terms(standard_schedule(python_date(today), python_date(maturity)), MARKET, None)


def _periods(schedule: Any, conventions: Conventions) -> list[_Period]:
    """The coupons of a unit swap, so that stubs and day counts are QuantLib's own."""
    if len(schedule) < 2:
        raise InputError(f"schedule needs at least two dates, got {len(schedule)}")
    last = conventions.last_period_day_counter
    is_market = conventions.last_period == "market" or (
        conventions.last_period is None and not conventions.pays_eve_coupon
    )
    try:
        # Only a day counter that includes the last day gives a length to an empty period.
        end = schedule[len(schedule) - 1]
        early = last.yearFraction(end, end) if is_market else 0.0
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer,
            1.0,
            1.0,
            schedule,
            conventions.payment_convention,
            # QuantLib takes a lone period for a first one.
            last if is_market and len(schedule) == 2 else conventions.day_counter,
            True,
            True,
            schedule[0],
            ql.FaceValueClaim(),
            last,
            False,
        )
        coupons = [ql.as_coupon(coupon) for coupon in swap.coupons()]
        # Each coupon accrues from the end of the one before.
        ends = [coupon.accrualEndDate().serialNumber() for coupon in coupons]
        starts = [coupons[0].accrualStartDate().serialNumber(), *ends[:-1]]
        periods = [
            _Period(start, end, coupon.date().serialNumber(), coupon.amount(), coupon, 0.0)
            for start, end, coupon in zip(starts, ends, coupons, strict=True)
        ]
        periods[-1] = altered(periods[-1], early=early)
    except RuntimeError as error:
        raise InputError(f"schedule cannot carry coupons: {error}") from None
    for period in periods:
        if period.end <= period.start:
            raise InputError(
                f"schedule dates must rise, but {python_date(period.end)} follows "
                f"{python_date(period.start)}"
            )
    return periods
