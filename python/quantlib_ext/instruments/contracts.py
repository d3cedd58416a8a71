"""The terms of a trade as an immutable record, and how each kind resolves.

Risk and calibration work on these, changing them with `dataclasses.replace`. The public instruments
wrap them in QuantLib's interface.
"""

import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..market.names import Names
from ..market.obligor import Obligor
from .payoffs import Payoff, RankPayoff, TranchePayoff, WriteDowns
from .resolved import ResolvedOption, ResolvedTrade
from .terms import Terms


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class Contract(ABC):
    """Protection on a pool against a coupon and an upfront."""

    #: The public class's name, for messages.
    kind: str
    names: Names
    terms: Terms
    #: 1 for the buyer of protection, and -1 for the seller.
    sign: float
    coupon: float
    upfront: float
    #: Whether defaults up to the schedule's first date are ignored.
    is_forward: bool

    @property
    @abstractmethod
    def notional(self) -> float:
        """The original notional, before any default."""

    @abstractmethod
    def payoff(self, today: int) -> Payoff: ...

    @abstractmethod
    def _layer(self) -> str:
        """Its strikes or rank, in words."""

    def resolve(self, today: Today, discount: DiscountCurve | None) -> ResolvedTrade:
        return ResolvedTrade(
            names=self.names,
            legs=None if discount is None else self.terms.legs(today, discount),
            payoff=self.payoff(today.date),
            terms=self.terms,
            today=today.date,
            origin=self.origin(today.date),
            counts_default=not self.is_forward or today.date > self.terms.start,
            sign=self.sign,
            coupon=self.coupon,
            upfront=self.upfront,
            describe=self.describe,
        )

    def origin(self, today: int) -> int:
        """The date from which future defaults count."""
        return max(today, self.terms.start) if self.is_forward else today

    def describe(self) -> str:
        return (
            f"{self.kind}({'Buyer' if self.sign > 0.0 else 'Seller'}, {self._layer()}, "
            f"maturity={python_date(self.terms.maturity)}, coupon={self.coupon:g}, "
            f"notional={self.notional:g})"
        )

    def _ignores(self, name: Obligor) -> bool:
        """Whether the name defaulted before a forward contract's start."""
        when = name.default_date
        is_early = name.defaulted and (when is None or when <= python_date(self.terms.start))
        return self.is_forward and is_early

    def _past_defaults(self, today: int) -> Sequence[Obligor]:
        """The defaulted names that count."""
        for name in self.names.defaulted:
            if name.default_date is None and self.is_forward and self.terms.start < today:
                raise InputError(
                    f"obligor {name.name!r} needs a default_date: the forward contract started on "
                    f"{python_date(self.terms.start)}, and only later defaults count"
                )
            if name.default_date is not None and name.default_date > python_date(today):
                raise InputError(
                    f"obligor {name.name!r} has the default_date {name.default_date}, after the "
                    f"evaluation date {python_date(today)}"
                )
        return [name for name in self.names.defaulted if not self._ignores(name)]


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class TrancheContract(Contract):
    """Protection on the pool's losses between two strikes."""

    attachment: float
    detachment: float
    #: The original notional.
    size: float

    @property
    def notional(self) -> float:
        return self.size

    def payoff(self, today: int) -> TranchePayoff:
        lost = recovered = 0.0
        if self.names.defaulted:
            past = self._past_defaults(today)
            lost = math.fsum(name.notional * (1.0 - name.recovery) for name in past)
            recovered = math.fsum(name.notional * name.recovery for name in past)
        amortizes = self.terms.conventions.amortizes_recovery
        write_downs = WriteDowns(self.names.original, lost, recovered, amortizes)
        return TranchePayoff.of(self.attachment, self.detachment, self.size, write_downs)

    def _layer(self) -> str:
        return f"{self.attachment * 100:g}-{self.detachment * 100:g}%"


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class BasketContract(Contract):
    """Protection on the pool's n-th default."""

    rank: int
    #: The notional, or None if it pays the defaulter's own loss.
    size: float | None

    @property
    def notional(self) -> float:
        if self.size is not None:
            return self.size
        if not (self.is_forward and self.names.defaulted):
            return self.names.original
        # With no name left the contract is void, but its fractions still need a denominator.
        starting = (name.notional for name in self.names.obligors if not self._ignores(name))
        return math.fsum(starting) or self.names.original

    def payoff(self, today: int) -> RankPayoff:
        past, notional = self._past_defaults(today), self.notional
        to_go, paid = self.rank - len(past), 0.0
        if to_go <= 0:
            # Where dates do not tell which default was the n-th, each is equally likely.
            dates = sorted(name.default_date for name in past if name.default_date is not None)
            if len(dates) == len(past):
                past = [name for name in past if name.default_date == dates[self.rank - 1]]
            paid = statistics.fmean((self.size or n.notional) * (1.0 - n.recovery) for n in past)
        outstanding = notional if 0 < to_go <= len(self.names.alive) else 0.0
        is_forward = self.origin(today) > today
        return RankPayoff(notional, paid, outstanding, to_go, self.size is None, is_forward)

    def _layer(self) -> str:
        return f"rank={self.rank}"


@dataclass(frozen=True, slots=True, eq=False)
class OptionContract:
    """The right to enter a tranche on the first date of its schedule."""

    underlying: TrancheContract

    @property
    def names(self) -> Names:
        return self.underlying.names

    def is_expired(self, today: int) -> bool:
        return self.underlying.terms.start < today

    def resolve(self, today: Today, discount: DiscountCurve) -> ResolvedOption:
        return ResolvedOption(
            None if self.is_expired(today.date) else self.underlying.resolve(today, discount)
        )
