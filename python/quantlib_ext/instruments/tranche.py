"""Synthetic CDO tranches."""

from typing import Any

from .._checks import number
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Pool
from .base import Instrument
from .contracts import TrancheContract


class Tranche(Instrument[TrancheContract]):
    """A synthetic CDO tranche: protection on a pool's losses between two strikes.

    The pool's past losses count towards the strikes. Amounts are in the pool's currency, and signs
    follow `ql.CreditDefaultSwap`. Results are recalculated after a quote, a curve or the evaluation
    date changes. A result that does not exist raises `qx.Error`.

    Args:
        side: `ql.Protection.Buyer` or `ql.Protection.Seller`.
        pool: The reference pool.
        attachment: The lower strike, as a fraction of the pool's original notional, such as 0.03.
        detachment: The upper strike, in the same unit.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        coupon: The running coupon on the outstanding notional, as a decimal a year: 0.01 is 100 bp.
        upfront: The clean upfront that the buyer pays, as a fraction of the outstanding notional.
        notional: The tranche's original notional, in currency. None means its share of the pool's
            notional.
        conventions: The contract's terms. None means `Conventions()`, the standard index contract.
        trade_date: The date on which the trade was struck, which fixes when its upfront and accrual
            rebate settle. None means the evaluation date, whichever that is at the time.

    Examples:
        >>> buyer = ql.Protection.Buyer
        >>> mezzanine = qx.Tranche(buyer, pool, 0.03, 0.07, schedule, coupon=0.01, notional=1e7)
        >>> mezzanine.setPricingEngine(engine)
        >>> print(f"{mezzanine.NPV():,.0f}")
        1,423,771
        >>> print(f"{mezzanine.fairSpread():.2%} running, or {mezzanine.fairUpfront():.2%} upfront")
        4.22% running, or 14.24% upfront
    """

    def __init__(
        self,
        side: int,
        pool: Pool,
        attachment: float,
        detachment: float,
        schedule: Any,
        coupon: float,
        *,
        upfront: float = 0.0,
        notional: float | None = None,
        conventions: Conventions | None = None,
        trade_date: DateLike | None = None,
    ) -> None:
        common = self._common(side, pool, schedule, coupon, upfront, conventions, trade_date)
        low, high = number("attachment", attachment, 0, 1), number("detachment", detachment, 0, 1)
        share = (high - low) * pool.notional
        size = share if notional is None else number("notional", notional, 0, above=True)
        super().__init__(
            pool, TrancheContract(attachment=low, detachment=high, size=size, **common)
        )

    def attachment(self) -> float:
        """Return the lower strike, as a fraction of the pool's original notional."""
        return self._contract.attachment

    def detachment(self) -> float:
        """Return the upper strike, as a fraction of the pool's original notional."""
        return self._contract.detachment
