"""From the values of the two legs to the figures that users read."""

import math
from typing import Any, NamedTuple

from .resolved import ResolvedTrade


class Valuation(NamedTuple):
    """Every figure that an engine gives for a trade. None stands for one that does not exist."""

    npv: float = 0.0
    fair_spread: float | None = 0.0
    fair_upfront: float | None = 0.0
    default_leg: float = 0.0
    coupon_leg: float = 0.0
    accrued: float = 0.0
    expected_loss_fraction: float = 0.0
    npv_error: float | None = None
    fair_spread_error: float | None = None
    coupon_leg_bps: float = 0.0
    upfront_npv: float = 0.0
    rebate_npv: float = 0.0
    dirty_value: float = 0.0
    clean_value: float = 0.0
    par_spread: float | None = None
    clean_upfront: float | None = None


#: Those that `price` shows.
COLUMNS = (
    "npv",
    "fair_spread",
    "fair_upfront",
    "default_leg",
    "coupon_leg",
    "accrued",
    "expected_loss_fraction",
    "npv_error",
    "fair_spread_error",
)


def only_npv(npv: float) -> Valuation:
    """The valuation of something that has no legs."""
    nothing: dict[str, Any] = dict.fromkeys(Valuation.__annotations__)
    return Valuation(**nothing | {"npv": npv})


class LegValues(NamedTuple):
    """The values of one trade's legs, in currency and before any sign."""

    loss_at_maturity: float
    protection: float
    #: The value of a coupon of 1 a year.
    annuity: float
    #: The sampling variance of `protection`, its covariance with `annuity`, and the latter's own.
    covariance: tuple[float, float, float] | None = None

    def error(self, coupon: float) -> float | None:
        """The standard error of protection less this coupon."""
        if self.covariance is None:
            return None
        protection, both, annuity = self.covariance
        return math.sqrt(max(protection - coupon * (2.0 * both - coupon * annuity), 0.0))


def ended(trade: ResolvedTrade, error: float | None) -> Valuation:
    """That of a trade that has expired or been wiped out. `error` is zero, or None if unsampled."""
    lost = trade.payoff.paid / trade.payoff.notional
    if not any(trade.due):
        return Valuation(expected_loss_fraction=lost, npv_error=error, fair_spread_error=error)
    return Valuation(
        npv=trade.due_value,
        fair_spread=None,
        fair_upfront=None,
        expected_loss_fraction=lost,
        npv_error=error,
        default_leg=trade.sign * trade.due.protection,
        coupon_leg=-trade.sign * trade.coupon * trade.due.annuity,
        coupon_leg_bps=-trade.sign * 1e-4 * trade.due.annuity,
        dirty_value=trade.due_value,
        clean_value=trade.due_value,
    )


def valuation(trade: ResolvedTrade, values: LegValues) -> Valuation:
    """Signs follow `ql.CreditDefaultSwap`."""
    legs, sign, coupon, upfront = trade.running_legs, trade.sign, trade.coupon, trade.upfront
    notional, outstanding = trade.payoff.notional, trade.payoff.outstanding
    new_annuity = values.annuity - legs.new_rebate * trade.payoff.outstanding
    if any(due := trade.due):
        protection, annuity = values.protection + due.protection, values.annuity + due.annuity
        values = LegValues(values.loss_at_maturity, protection, annuity, values.covariance)
    settled = outstanding * (legs.settlement or 0.0)
    clean_annuity = values.annuity - legs.rebate * settled
    before_upfront = values.protection - coupon * clean_annuity
    fair_spread = fair_spread_error = None
    if clean_annuity > 0.0:
        fair_spread = values.protection / clean_annuity
        error = values.error(fair_spread)
        fair_spread_error = None if error is None else error / clean_annuity
    accrued, dirty = (
        coupon * legs.accrued * outstanding,
        values.protection - coupon * values.annuity,
    )
    return Valuation(
        npv=sign * (before_upfront - upfront * settled),
        fair_spread=fair_spread,
        fair_upfront=before_upfront / settled if settled else None,
        default_leg=sign * values.protection,
        coupon_leg=-sign * coupon * values.annuity,
        accrued=accrued,
        expected_loss_fraction=values.loss_at_maturity / notional,
        npv_error=values.error(coupon),
        fair_spread_error=fair_spread_error,
        coupon_leg_bps=-sign * 1e-4 * values.annuity,
        upfront_npv=-sign * upfront * settled,
        rebate_npv=sign * coupon * legs.rebate * settled,
        dirty_value=sign * dirty,
        clean_value=sign * (dirty + accrued),
        par_spread=values.protection / new_annuity if new_annuity > 0.0 else None,
        clean_upfront=(values.protection - coupon * new_annuity)
        / (outstanding * legs.new_settlement),
    )
