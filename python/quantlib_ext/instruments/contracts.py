"""The terms of a trade as an immutable record, and how each kind resolves.

Risk and calibration work on these, changing them with `dataclasses.replace`. The public instruments
wrap them in QuantLib's interface.
"""

import datetime
import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date, serial
from ..market.names import Names
from ..market.obligor import Obligor, refuse_future_default
from .payoffs import Payoff, RankPayoff, TranchePayoff, WriteDowns
from .resolved import Due, ResolvedOption, ResolvedTrade
from .terms import Terms

# A tranche is a difference of two expectations, whose rounding would swamp a thinner one.
_THINNEST = 1e-8


class _Claim(NamedTuple):
    """What one past default pays on a contract, and the notional that it writes down."""

    name: Obligor
    paid: float
    written: float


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
    #: What its book calls it, if it is in one.
    label: str = ""

    @property
    @abstractmethod
    def notional(self) -> float:
        """The original notional, before any default."""

    @abstractmethod
    def payoff(self, today: int) -> Payoff: ...

    @abstractmethod
    def _claims(self, today: int) -> list[_Claim]:
        """Those of the past defaults that have an auction date."""

    @abstractmethod
    def _layer(self) -> str:
        """Its strikes or rank, in words."""

    def resolve(self, today: Today, discount: DiscountCurve | None) -> ResolvedTrade:
        return ResolvedTrade(
            names=self.names,
            legs=None if discount is None else self.terms.legs(today, discount),
            due=Due() if discount is None else self._due(today, discount),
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

    @property
    def maturity(self) -> int:
        return self.terms.maturity

    def outstanding(self, today: int) -> float:
        """The notional left after past defaults."""
        return self.payoff(today).outstanding

    def origin(self, today: int) -> int:
        """The date from which future defaults count."""
        return max(today, self.terms.start) if self.is_forward else today

    def describe(self) -> str:
        side = "Buyer" if self.sign > 0.0 else "Seller"
        return (
            f"{self.label}{', ' * bool(self.label)}{self.kind}({side}, {self._layer()}, "
            f"maturity={python_date(self.terms.maturity)}, coupon={self.coupon:g}, "
            f"notional={self.notional:g})"
        )

    def cash(self, before: Today, after: Today) -> float:
        """What it receives in the flows that count in the first day's value and not the second's.

        It needs a trade date, and each default between the two days needs an auction date.
        """
        terms, first, last = self.terms, before.first_pending(), after.first_pending()
        traded, left = terms.trade_date, self.payoff(after.date).outstanding
        assert traded is not None
        claims = [
            (serial("auction_date", c.name.auction_date), c) for c in self._claims(after.date)
        ]
        total = 0.0
        for auction, (name, paid, written) in claims:
            default = serial("default_date", name.default_date)
            if max(first, traded) <= auction < last and terms.covers(default, after.date):
                years = terms.accrued_to_default(default, Today(auction, True, True))
                total += paid - self.coupon * written * years
        for period in terms.owed(after.date):
            if first <= period.payment < last:
                unsettled = sum(own.written for auction, own in claims if auction > period.payment)
                total -= self.coupon * period.fraction * (left + unsettled)
        if (traded > before.date or terms.is_unsettled(before)) and not terms.is_unsettled(after):
            later = sum(own.written for auction, own in claims if auction > terms.settles(traded))
            total -= (self.upfront - self.coupon * terms.rebate(after.date)) * (left + later)
        return self.sign * total

    def _due(self, today: Today, discount: DiscountCurve) -> Due:
        protection = annuity = 0.0
        for name, paid, written in self._claims(today.date) if self.names.auctioned else ():
            default = serial("default_date", name.default_date)
            auction = serial("auction_date", name.auction_date)
            is_pending = auction >= today.first_pending()
            if is_pending and self.terms.covers(default, today.date):
                (factor,) = discount.factors(today.date, [auction])
                protection += factor * paid
                annuity += factor * written * self.terms.accrued_to_default(default, today)
        return Due(protection, annuity)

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
            refuse_future_default(name, today)
        return [name for name in self.names.defaulted if not self._ignores(name)]


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class TrancheContract(Contract):
    """Protection on the pool's losses between two strikes."""

    attachment: float
    detachment: float
    #: The original notional.
    size: float

    def __post_init__(self) -> None:
        if (low := self.attachment) > (high := self.detachment) - _THINNEST:
            margin = f" by at least {_THINNEST:g}" if low < high else ""
            raise InputError(f"attachment {low} must be below detachment {high}{margin}")

    @property
    def notional(self) -> float:
        return self.size

    def payoff(self, today: int) -> TranchePayoff:
        return self._after(self._past_defaults(today) if self.names.defaulted else ())

    def _claims(self, today: int) -> list[_Claim]:
        """Losses reach a tranche in the order of their auctions."""
        past = self._past_defaults(today)
        taken = [name for name in past if name.auction_date is None]
        auctioned = (name for name in past if name.auction_date is not None)
        before, claims = self._after(taken), []
        for name in sorted(auctioned, key=lambda n: (n.auction_date, n.default_date)):
            taken.append(name)
            after = self._after(taken)
            written = before.outstanding - after.outstanding
            claims.append(_Claim(name, after.paid - before.paid, written))
            before = after
        return claims

    def _after(self, past: Sequence[Obligor]) -> TranchePayoff:
        lost = recovered = 0.0
        if past:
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
            paid = statistics.fmean(map(self._payment, self._triggers(past, today)))
        outstanding = notional if 0 < to_go <= len(self.names.alive) else 0.0
        is_forward = self.origin(today) > today
        return RankPayoff(notional, paid, outstanding, to_go, self.size is None, is_forward)

    def _claims(self, today: int) -> list[_Claim]:
        past = self._past_defaults(today)
        triggers = self._triggers(past, today) if len(past) >= self.rank else []
        return [
            _Claim(name, self._payment(name) / len(triggers), self.notional / len(triggers))
            for name in triggers
            if name.auction_date is not None
        ]

    def _payment(self, name: Obligor) -> float:
        return (self.size or name.notional) * (1.0 - name.recovery)

    def _triggers(self, past: Sequence[Obligor], today: int) -> Sequence[Obligor]:
        """The past defaults that may have been the n-th. Each is equally likely."""
        rank = self.rank
        if any(name.default_date is None for name in past):
            # With dates missing, all that is known is that the settled defaults came first.
            now = python_date(today)
            settled = [name for name in past if (name.auction_date or datetime.date.min) < now]
            if rank <= len(settled):
                return settled
            past, rank = [name for name in past if name not in settled], rank - len(settled)
        dates = sorted(name.default_date for name in past if name.default_date is not None)
        return [name for name in past if name.default_date == dates[rank - 1]]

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
