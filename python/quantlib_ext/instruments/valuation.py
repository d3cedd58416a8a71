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


#: Those that `price` shows, which come first.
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

    def error(self, coupon: float) -> float:
        """The standard error of protection less this coupon, if they were sampled."""
        assert self.covariance is not None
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
    legs, sign, coupon, payoff = trade.running_legs, trade.sign, trade.coupon, trade.payoff
    loss, protection, annuity, is_sampled = values
    outstanding = payoff.outstanding
    new_annuity = annuity - legs.new_rebate * outstanding
    protection, annuity = protection + trade.due.protection, annuity + trade.due.annuity
    settled = outstanding * (legs.settlement or 0.0)
    clean_annuity = annuity - legs.rebate * settled
    before_upfront = protection - coupon * clean_annuity
    fair_spread = protection / clean_annuity if clean_annuity > 0.0 else None
    npv_error = fair_spread_error = None
    if is_sampled:
        npv_error = values.error(coupon)
        if fair_spread is not None:
            fair_spread_error = values.error(fair_spread) / clean_annuity
    npv = sign * (before_upfront - trade.upfront * settled)
    fair_upfront = before_upfront / settled if settled else None
    default_leg, coupon_leg = sign * protection, -sign * coupon * annuity
    accrued, dirty = coupon * legs.accrued * outstanding, protection - coupon * annuity
    coupon_leg_bps, upfront_npv = -sign * 1e-4 * annuity, -sign * trade.upfront * settled
    rebate_npv = sign * coupon * legs.rebate * settled
    dirty_value, clean_value = sign * dirty, sign * (dirty + accrued)
    par_spread = protection / new_annuity if new_annuity > 0.0 else None
    clean_upfront = (protection - coupon * new_annuity) / (outstanding * legs.new_settlement)
    # By position, since keywords would double the time of this function.
    return Valuation(
        npv,
        fair_spread,
        fair_upfront,
        default_leg,
        coupon_leg,
        accrued,
        loss / payoff.notional,
        npv_error,
        fair_spread_error,
        coupon_leg_bps,
        upfront_npv,
        rebate_npv,
        dirty_value,
        clean_value,
        par_spread,
        clean_upfront,
    )
