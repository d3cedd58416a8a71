"""N-th-to-default baskets."""

import statistics
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from .._checks import Floats, number, whole
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Obligor, Pool
from .base import Instrument, Standing
from .outlook import Outlook
from .terms import Legs


class NthToDefault(Instrument):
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
        super().__init__(side, pool, schedule, coupon, upfront, conventions, trade_date)
        self._rank = whole(f"rank, in a pool of {len(pool)} names,", rank, 1, len(pool))
        self._fixed = None if notional is None else number("notional", notional, 0, above=True)

    def rank(self) -> int:
        """Which default ends the contract."""
        return self._rank

    def notional(self) -> float:
        """The original notional, before any default."""
        return self._pool_notional() if self._fixed is None else self._fixed

    def _pool_notional(self) -> float:
        """The notional of the names that were in the basket at its start."""
        return self._pool.notional

    def __repr__(self) -> str:
        return self._describe(f"rank={self._rank}")

    def _payment(self, name: Obligor) -> float:
        return (name.notional if self._fixed is None else self._fixed) * (1.0 - name.recovery)

    def _standing(self, today: int) -> Standing:
        past = self._past_defaults(today)
        if len(past) < self._rank:
            reachable = len(past) + len(self._pool._survivors.positions) >= self._rank
            return Standing(0.0, self.notional() if reachable else 0.0)
        # Where dates do not tell which default was the n-th, each is equally likely.
        dates = [name.default_date for name in past if name.default_date is not None]
        if len(dates) == len(past):
            past = [name for name in past if name.default_date == sorted(dates)[self._rank - 1]]
        return Standing(statistics.fmean(map(self._payment, past)), 0.0)

    def _path_dates(self) -> Sequence[int]:
        return [day.serialNumber() for day in self._terms.schedule]

    def _family(self, legs: Legs) -> Hashable:
        # Hazards are flat between grid dates, so another trade's dates could move this price.
        return NthToDefault, self._fixed is None, legs.dates

    @classmethod
    def _project(
        cls, trades: Sequence[Self], outlook: Outlook, today: int
    ) -> tuple[Floats, Floats]:
        names = trades[0]._pool._survivors
        to_go = [trade._rank - len(trade._past_defaults(today)) for trade in trades]
        ranks = sorted(set(to_go))
        columns = [ranks.index(rank) for rank in to_go]
        sizes = np.array([trade.notional() for trade in trades])
        own_loss = trades[0]._fixed is None
        payments = names.losses if own_loss else 1.0 - names.recoveries
        # Until a forward basket starts, the notional that will earn its coupon is uncertain.
        uncertain = own_loss and trades[0]._origin(today) > today
        paid, earning = outlook.basket(ranks, payments, names.notionals if uncertain else None)
        paid, earning = paid.take(columns, axis=2), earning.take(columns, axis=2)
        return (paid if own_loss else sizes * paid), (earning if uncertain else sizes * earning)
