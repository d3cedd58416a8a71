"""Forward-starting contracts, which ignore defaults up to their schedule's first date."""

from .basket import NthToDefault
from .tranche import Tranche


class ForwardTranche(Tranche):
    """A `Tranche` on the losses after the schedule's first date, with the same arguments.

    Its strikes remain fractions of the pool's original notional (Zhang 2010, chapter 2).
    """

    _is_forward = True


class ForwardNthToDefault(NthToDefault):
    """An `NthToDefault` on the names alive at the schedule's first date, with the same arguments.

    Nothing is paid if fewer than `rank` names reach that date. With no `notional`, the coupon runs
    on the notional of those that do (Zhang 2010, chapter 3).
    """

    _is_forward = True
