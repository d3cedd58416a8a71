"""Forward-starting contracts, which ignore defaults up to their schedule's first date."""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..market.dates import python_date
from ..market.pool import Obligor
from .base import Instrument
from .basket import NthToDefault
from .tranche import Tranche


class _Forward(Instrument):
    def _origin(self, today: int) -> int:
        return max(today, self._terms.start)

    def _counts_default(self, today: int) -> bool:
        return today > self._terms.start

    def _ignores(self, name: Obligor) -> bool:
        when = name.default_date
        return name.defaulted and (when is None or when <= python_date(self._terms.start))

    def _past_defaults(self, today: int) -> Sequence[Obligor]:
        defaulted = self._pool._defaulted
        for name in defaulted:
            if name.default_date is None and self._terms.start < today:
                raise InputError(
                    f"obligor {name.name!r} needs a default_date: the forward contract started on "
                    f"{python_date(self._terms.start)}, and only later defaults count"
                )
        return [name for name in super()._past_defaults(today) if not self._ignores(name)]


class ForwardTranche(_Forward, Tranche):
    """A `Tranche` on the losses after the schedule's first date, with the same arguments.

    Its strikes remain fractions of the pool's original notional (Zhang 2010, chapter 2).
    """


class ForwardNthToDefault(_Forward, NthToDefault):
    """An `NthToDefault` on the names alive at the schedule's first date, with the same arguments.

    Nothing is paid if fewer than `rank` names reach that date. With no `notional`, the coupon runs
    on the notional of those that do (Zhang 2010, chapter 3).
    """

    def _pool_notional(self) -> float:
        if not self._pool._defaulted:
            return self._pool.notional
        # With no name left the contract is void, but its fractions still need a denominator.
        starting = math.fsum(name.notional for name in self._pool if not self._ignores(name))
        return starting or self._pool.notional
