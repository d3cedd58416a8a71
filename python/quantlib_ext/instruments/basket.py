"""N-th-to-default baskets."""

from typing import Any

from .._checks import number, whole
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Pool
from .base import Instrument
from .contracts import BasketContract


class NthToDefault(Instrument[BasketContract]):
    """Protection on the n-th default of a pool. Past defaults count towards the rank.

    Args:
        side: `ql.Protection.Buyer` or `ql.Protection.Seller`.
        pool: The reference pool.
        rank: Which default ends the contract: 1 for the first.
        schedule: A `ql.Schedule`, such as `standard_schedule` makes.
        coupon: A decimal a year, on the notional, until that default.
        upfront: The clean fraction of the notional that the buyer pays.
        notional: The default pays this times (1 - the defaulter's recovery). With None it pays
            the defaulter's own loss, and the coupon runs on the whole pool's notional.
        conventions: None means `Conventions()`, the standard index contract.
        trade_date: Fixes when the upfront and accrual rebate settle. None means that the trade is
            struck on the evaluation date, whichever that is.
    """

    def __init__(
        self,
        side: int,
        pool: Pool,
        rank: int,
        schedule: Any,
        coupon: float,
        *,
        upfront: float = 0.0,
        notional: float | None = None,
        conventions: Conventions | None = None,
        trade_date: DateLike | None = None,
    ) -> None:
        common = self._common(side, pool, schedule, coupon, upfront, conventions, trade_date)
        rank = whole(f"rank, in a pool of {len(pool)} names,", rank, 1, len(pool))
        size = None if notional is None else number("notional", notional, 0, above=True)
        super().__init__(pool, BasketContract(rank=rank, size=size, **common))

    def rank(self) -> int:
        """Which default ends the contract."""
        return self._contract.rank
