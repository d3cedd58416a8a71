"""Synthetic CDO tranches."""

from typing import Any

from .._checks import number
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Pool
from .base import Instrument
from .contracts import TrancheContract


class Tranche(Instrument[TrancheContract]):
    """Protection on the pool's losses between two strikes, past losses included.

    Args:
        side: `ql.Protection.Buyer` or `ql.Protection.Seller`.
        pool: The reference pool.
        attachment: The lower strike, as a fraction of the pool's original notional.
        detachment: The upper strike, likewise.
        schedule: A `ql.Schedule`, such as `standard_schedule` makes.
        coupon: A decimal a year, on the outstanding notional.
        upfront: The clean fraction of the outstanding notional that the buyer pays.
        notional: The tranche's original notional. None means its share of the pool's.
        conventions: None means `Conventions()`, the standard index contract.
        trade_date: Fixes when the upfront and accrual rebate settle. None means that the trade is
            struck on the evaluation date, whichever that is.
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
        """The lower strike, as a fraction of the pool's original notional."""
        return self._contract.attachment

    def detachment(self) -> float:
        """The upper strike, as a fraction of the pool's original notional."""
        return self._contract.detachment
