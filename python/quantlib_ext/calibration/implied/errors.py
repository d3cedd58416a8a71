"""The quotes' errors, as a function of the capped sums."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats
from ...instruments.payoffs import TranchePayoff
from ...instruments.resolved import ResolvedTrade
from ...instruments.valuation import LegValues, Valuation, valuation
from .sums import Sums


def relative_error(trade: ResolvedTrade, value: Valuation) -> float:
    """The buyer's gain, over the larger of the upfront amount and the coupon leg."""
    return trade.sign * value.npv / max(abs(value.upfront_npv), abs(value.coupon_leg))


class Errors:
    """`relative_error` for some spot tranches on one pool. Both legs are linear in the sums."""

    def __init__(self, trades: Sequence[ResolvedTrade], sums: Sums) -> None:
        known, rows, lost, recovered = [], [], sums.losses, sums.recoveries
        for place, trade in enumerate(trades):
            payoff, weights = trade.payoff, trade.running_legs.named((sums.today, *sums.dates))
            assert isinstance(payoff, TranchePayoff)
            protection, annuity = (
                payoff.scale * w[1:] for w in (weights.protection, weights.annuity)
            )
            loss, recovery = (part.of_mean[place] * part.mean for part in (lost, recovered))
            legs = LegValues(
                0.0,
                payoff.paid * weights.protection.sum() + (protection * loss).sum(),
                payoff.outstanding * weights.annuity.sum() - (annuity * (loss + recovery)).sum(),
            )
            value = valuation(trade, legs)
            known.append(
                (trade.sign * value.npv, -trade.sign * value.coupon_leg, value.upfront_npv)
            )
            by_date = np.array([protection, -trade.coupon * annuity])[:, :, None]
            parts = by_date * lost.signs[place], by_date * recovered.signs[place] * [[[0]], [[1]]]
            rows.append(np.hstack([part.reshape(2, -1) for part in parts]))
        #: By quote, the values if every capped sum were zero.
        self._gain, self._coupons, self._upfront = np.transpose(known)
        #: By leg, quote and sum.
        self._weights = np.stack(rows, axis=1)

    def at(self, sums: Floats) -> tuple[Floats, Floats]:
        """The errors, and their slopes by quote and sum."""
        protection, lost_coupons = np.einsum("lqs,s->lq", self._weights, sums)
        coupons, upfront = self._coupons + lost_coupons, np.abs(self._upfront)
        scale = np.maximum(upfront, coupons)
        errors = (self._gain + protection - lost_coupons) / scale
        by_leg = np.array([1 / scale, -(1 + errors * (coupons > upfront)) / scale])
        return errors, np.einsum("lq,lqs->qs", by_leg, self._weights)
