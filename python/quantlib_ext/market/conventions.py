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
    """The terms that turn a contract's schedule into cash flows.

    The defaults are the standard index contract, as `ql.MidPointCdsEngine` values it.
    docs/reference/conventions.md compares them with `Conventions.market()` and
    `Conventions.plain()`.

    Args:
        day_counter: The `ql.DayCounter` of the coupons. The default is Actual/360.
        last_period_day_counter: The day counter of the last coupon. None means `day_counter`, with
            maturity day included if that is Actual/360.
        payment_convention: How coupon dates move to business days of the schedule's calendar. The
            default is `ql.Following`.
        settlement_days: The business days from the trade date until the upfront and the accrual
            rebate are paid.
        rebates_accrual: Whether the buyer is refunded the coupon accrued through the trade date.
        settles_accrual: Whether notional that is written down earns its coupon until the default.
        pays_at_default_time: Whether losses are paid when they occur. If False, they are paid on
            the next coupon date.
        amortizes_recovery: Whether recovered amounts reduce the pool's most senior notional.
        deferred_accrual: What written-down notional earns if accrual is settled on the next coupon
            date. "full" is the whole coupon, as in `ql.MidPointCdsEngine`, and "to_default" is the
            part up to the default.
        pays_eve_coupon: Whether a trade struck the day before a coupon date pays that coupon with
            no rebate, as in `ql.MidPointCdsEngine`. If False it does not pay it, as in the market
            and `ql.IsdaCdsEngine`.
        steps_per_period: The number of equal parts of a coupon period, from 1 to 366. A default is
            taken to fall in the middle of its part.
        last_period: How maturity day is counted. With "market" it is the last day to accrue. With
            "quantlib" it has accrued from the start of the last period, but is left out if the
            schedule has only one period. None means "quantlib" if `pays_eve_coupon` is True, and
            otherwise "market".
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
        """Return the standard index contract as the market trades it.

        Quotes and books use these terms. They differ from `Conventions()` only on the day before a
        coupon date and in a trade's last period.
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
        """Return the textbook contract, with unadjusted dates, no rebate and no settlement lag.

        Args:
            day_counter: The `ql.DayCounter` of every coupon.
            settles_accrual: Whether notional that is written down earns its coupon until the
                default.
            pays_at_default_time: Whether losses are paid when they occur. If False, they are paid
                on the next coupon date.
            amortizes_recovery: Whether recovered amounts reduce the pool's most senior notional.
            steps_per_period: The number of equal parts of a coupon period. A default is taken to
                fall in the middle of its part.
        """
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
