"""The terms that turn a schedule into cash flows."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import QuantLib as ql

from .._checks import choice, flag, instance, settle, whole
from .pickling.portable import Portable

_FLAGS = (
    "settles_accrual",
    "pays_at_default_time",
    "amortizes_recovery",
    "rebates_accrual",
    "pays_eve_coupon",
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Conventions(Portable):
    """Contract terms. The defaults are the standard index contract, as QuantLib values it.

    Args:
        day_counter: For coupons.
        last_period_day_counter: For the last coupon. None means `day_counter`, with maturity day
            included if that is Actual/360.
        payment_convention: How coupon dates move to business days of the schedule's calendar.
        settlement_days: Business days from the trade date to the upfront and the rebate.
        rebates_accrual: The buyer is refunded the coupon accrued through the trade date.
        settles_accrual: Notional that is written down earns its coupon until the default.
        pays_at_default_time: Losses are paid when they occur, not on the next coupon date.
        amortizes_recovery: Recovered amounts reduce the pool's most senior notional.
        deferred_accrual: What written-down notional earns when accrual is settled on the next
            coupon date: the "full" coupon, as in `ql.MidPointCdsEngine`, or only "to_default".
        pays_eve_coupon: A trade struck the day before a coupon date pays that coupon with no
            rebate, as in `ql.MidPointCdsEngine`. If False it does not pay it, as in the market and
            `ql.IsdaCdsEngine`.
        steps_per_period: Defaults fall in the middle of one of this many parts of a period.
        last_period: How maturity day is counted. In the "market" it is the last day to accrue.
            In "quantlib" it has accrued from the start of the last period, but is left out if that
            is the schedule's only one. None means "quantlib" if `pays_eve_coupon`, else "market".
    """

    day_counter: Any = field(default_factory=ql.Actual360)
    last_period_day_counter: Any = None
    payment_convention: int = ql.Following
    settlement_days: int = 3
    rebates_accrual: bool = True
    settles_accrual: bool = True
    pays_at_default_time: bool = True
    amortizes_recovery: bool = True
    deferred_accrual: Literal["full", "to_default"] = "full"
    pays_eve_coupon: bool = True
    steps_per_period: int = 1
    last_period: Literal["market", "quantlib"] | None = None

    def __post_init__(self) -> None:
        instance("day_counter", self.day_counter, ql.DayCounter, "a ql.DayCounter")
        last = self.last_period_day_counter
        if last is None:
            last = ql.Actual360(True) if self.day_counter == ql.Actual360() else self.day_counter
        instance("last_period_day_counter", last, ql.DayCounter, "a ql.DayCounter")
        choice("deferred_accrual", self.deferred_accrual, ("full", "to_default"))
        if self.last_period is not None:
            choice("last_period", self.last_period, ("market", "quantlib"))
        settle(
            self,
            last_period_day_counter=last,
            payment_convention=whole("payment_convention", self.payment_convention, 0, ql.Nearest),
            settlement_days=whole("settlement_days", self.settlement_days, 0, 365),
            steps_per_period=whole("steps_per_period", self.steps_per_period, 1, 366),
            **{name: flag(name, getattr(self, name)) for name in _FLAGS},
        )

    @classmethod
    def market(cls) -> "Conventions":
        """The standard index contract as the market trades it. Quotes and books use this.

        It differs from `Conventions()` only on the eve of a coupon and in the last period.
        """
        return cls(pays_eve_coupon=False)

    @classmethod
    def plain(
        cls,
        day_counter: Any,
        settles_accrual: bool = True,
        pays_at_default_time: bool = True,
        *,
        amortizes_recovery: bool = False,
        steps_per_period: int = 1,
    ) -> "Conventions":
        """The textbook contract: the schedule's dates as they are, no rebate, no settlement lag."""
        return cls(
            day_counter=day_counter,
            last_period_day_counter=day_counter,
            payment_convention=ql.Unadjusted,
            settlement_days=0,
            rebates_accrual=False,
            settles_accrual=settles_accrual,
            pays_at_default_time=pays_at_default_time,
            amortizes_recovery=amortizes_recovery,
            deferred_accrual="to_default",
            steps_per_period=steps_per_period,
        )

    def __repr__(self) -> str:
        values = ((item.name, getattr(self, item.name)) for item in fields(self))
        texts = (f"{k}={v.name() if isinstance(v, ql.DayCounter) else v!r}" for k, v in values)
        return f"Conventions({', '.join(texts)})"


#: What quotes, books, risk and fits trade on.
MARKET = Conventions.market()
