"""N-th-to-default baskets."""

from typing import Any

from .._checks import number, whole
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Pool
from .base import Instrument
from .contracts import BasketContract


class NthToDefault(Instrument[BasketContract]):
    """A default basket: protection on the n-th default in a pool.

    Past defaults count towards the rank. It has the methods of `Tranche`, with `rank` in place of
    the strikes.

    Args:
        side: `ql.Protection.Buyer` or `ql.Protection.Seller`.
        pool: The reference pool.
        rank: The default that triggers the payment and ends the contract: 1 for the first.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        coupon: The running coupon until that default, as a decimal a year: 0.01 is 100 bp.
        upfront: The clean upfront that the buyer pays, as a fraction of the notional.
        notional: The amount on which the coupon runs, in currency. The default pays it times one
            minus the defaulter's recovery. With None, the default pays the defaulter's own loss,
            and the coupon runs on the whole pool's notional.
        conventions: The contract's terms. None means `Conventions()`, the standard index contract.
        trade_date: The date on which the trade was struck, which fixes when its upfront and accrual
            rebate settle. None means the evaluation date, whichever that is at the time.

    Examples:
        >>> five = qx.Pool.homogeneous(5, curve)
        >>> first = qx.NthToDefault(ql.Protection.Buyer, five, 1, schedule, 0.01, notional=1e7)
        >>> first.setPricingEngine(engine)
        >>> print(f"{first.fairSpread():.2%}")
        2.50%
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
        """Return which default triggers the payment: 1 for the first."""
        return self._contract.rank
