"""Forward-starting contracts, which ignore defaults up to their schedule's first date."""

from .basket import NthToDefault
from .tranche import Tranche


class ForwardTranche(Tranche):
    """A tranche on the losses that occur after the first date of its schedule.

    Earlier losses are ignored, and the strikes remain fractions of the pool's original notional
    (Zhang 2010, chapter 2). It takes the arguments of `Tranche`, and has its methods.

    Examples:
        >>> later = qx.standard_schedule(today, "5Y", start="2026-06-20")
        >>> forward = qx.ForwardTranche(ql.Protection.Buyer, pool, 0.03, 0.07, later, coupon=0.01)
        >>> forward.setPricingEngine(engine)
        >>> print(f"{forward.fairSpread():.2%}")
        3.99%
    """

    _is_forward = True


class ForwardNthToDefault(NthToDefault):
    """A default basket on the names that are alive on the first date of its schedule.

    Nothing is paid if fewer than `rank` names reach that date. With no `notional`, the coupon runs
    on the notional of those that do (Zhang 2010, chapter 3). It takes the arguments of
    `NthToDefault`, and has its methods.
    """

    _is_forward = True
