"""The error from outcomes too rare for a simulation to have met.

The scatter of the paths says nothing of an event that none of them had. A basis point moves few
paths, and of those few may reach a remote tranche, so its risk would often be zero with no error.
"""

import math

import numpy as np

from .._checks import Floats
from ..instruments.payoffs import RankPayoff, TranchePayoff
from ..instruments.resolved import ResolvedTrade

# An event that is expected on this many paths is missed by them all in one run of twenty.
_UNSEEN_PATHS = 3


def unseen_error(trade: ResolvedTrade, paths: int, coupon: float) -> Floats:
    """By surviving name, the standard error that its default on a few more paths would bring to
    the value of protection less this `coupon`."""
    payoff, names = trade.payoff, trade.names
    if isinstance(payoff, RankPayoff):
        paid, written = payoff.size * payoff.payments(names), np.array(payoff.outstanding)
    else:
        assert isinstance(payoff, TranchePayoff)
        reach = min(payoff.losses.high, names.losses.sum()) - payoff.losses.low
        paid = payoff.scale * names.losses.clip(max=max(reach, 0.0))
        written = (payoff.scale * names.notionals).clip(max=payoff.outstanding)
    legs = trade.running_legs
    effects: Floats = paid + coupon * legs.named(legs.dates).annuity.sum() * written
    return effects * math.sqrt(_UNSEEN_PATHS) / paths
