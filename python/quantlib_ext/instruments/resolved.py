"""A contract on one day and one discount curve, as plain data. Engines see nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..market.names import Names
from .payoffs import Payoff
from .terms import Legs, Terms, Weights


class Due(NamedTuple):
    """What past defaults have still to settle at their auctions, valued today before any sign."""

    protection: float = 0.0
    #: For a coupon of 1 a year: what the notional that they wrote down had accrued.
    annuity: float = 0.0


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class ResolvedTrade:
    """A tranche or basket, with everything that its price and risk depend on but the model."""

    names: Names
    payoff: Payoff
    terms: Terms
    #: None if it has expired, or was resolved with no discount curve.
    legs: Legs | None
    #: No model affects it, and it may outlast the legs.
    due: Due
    today: int
    #: The date from which future defaults count. It is after today for a forward contract.
    origin: int
    #: Whether a default today would count, or only take the name out of the contract.
    counts_default: bool
    #: 1 for the buyer of protection, and -1 for the seller.
    sign: float
    coupon: float
    upfront: float
    #: What to call it in a message.
    describe: Callable[[], str]

    @property
    def is_running(self) -> bool:
        """Whether it has cash flows to come, other than those that are `due`."""
        return self.legs is not None and self.payoff.outstanding != 0.0

    @property
    def is_at_risk(self) -> bool:
        """Whether a future default could change them."""
        return self.is_running and self.terms.maturity > self.today and bool(self.names.alive)

    @property
    def running_legs(self) -> Legs:
        assert self.legs is not None
        return self.legs

    @property
    def due_value(self) -> float:
        """The value of what is `due`, to its own side."""
        return self.sign * (self.due.protection - self.coupon * self.due.annuity)

    def settlement(self, paid: Floats | float, written: Floats | float) -> Floats | float:
        """Its gain from a loss `paid` today, less the coupon accrued on what is `written`."""
        if self.today < self.terms.start:
            # The default wears down the notional, but protection has not begun.
            return 0.0
        accrued = self.terms.accrued(self.today) * self.terms.conventions.settles_accrual
        return self.sign * (paid - self.coupon * accrued * written)


class ResolvedOption(NamedTuple):
    """The right to enter a tranche on the first date of its schedule."""

    #: None once the option has expired.
    underlying: ResolvedTrade | None


def entered_at_start(trade: ResolvedTrade, discount: float) -> ResolvedTrade:
    """A running trade whose upfront is paid on its first date, on the notional left by then.

    `discount` is the factor for that date. The upfront joins the coupons, as one annuity.
    """
    legs = trade.running_legs
    weights = legs.named(legs.dates)
    premium = trade.coupon * weights.annuity
    premium[legs.dates.index(trade.terms.start)] += trade.upfront * discount
    rows = Weights(weights.loss_at_maturity, weights.protection, premium)
    joined = replace(legs, weights=np.array(rows), settlement=None)
    return replace(trade, legs=joined, due=Due(), coupon=1.0, upfront=0.0)
