"""The error from outcomes too rare for a simulation to have met.

The scatter of the paths says nothing of an event that none of them had. A basis point moves few
paths, and of those few may reach a remote tranche, so its risk would often be zero with no error.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..instruments.payoffs import RankPayoff, TranchePayoff
from ..instruments.resolved import ResolvedTrade

# An event that is expected on this many paths is missed by them all in one run of twenty.
_UNSEEN_PATHS = 3
# On a path where a name is likely to default, its chance moves by about this share of the relative
# move in its unconditional one.
_CONDITIONAL = 0.25


class Unseen(NamedTuple):
    """What to allow in the error of a trade's gain from a move of the market."""

    #: By surviving name, for a move as large as its default.
    errors: Floats
    #: Whether each path moves a little. Otherwise a few gain or lose a whole default.
    is_gradual: bool

    def of_name(self, name: int, move: float) -> float:
        """`move` is the relative change in that name's expected loss."""
        return float(self.errors[name]) * (min(_CONDITIONAL * move, 1.0) if self.is_gradual else 1)

    def of_pool(self, moves: Floats | float) -> float:
        """The same, if every name moves."""
        most = float(self.errors.max(initial=0.0))
        gradual = _CONDITIONAL * float((self.errors * moves).sum())
        return min(gradual, most) if self.is_gradual else most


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
