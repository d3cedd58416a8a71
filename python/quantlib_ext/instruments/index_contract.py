"""The terms of an index option, and its value as a function of the names' default curves."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._locks import lazy
from .._records import altered
from ..errors import InputError
from ..market.curves import DiscountCurve
from ..market.dates import Today, python_date
from ..market.names import Names
from ..market.obligor import refuse_future_default
from .pedersen import SpreadAtExpiry, spread_at_expiry
from .terms import Terms, standard_terms
from .valuation import Valuation, only_npv

HIGHEST_VOLATILITY = 10.0
#: No quoted spread has a meaning at a recovery of 1.
HIGHEST_RECOVERY = 0.99
#: The move of spreads that gives a derivative.
_NUDGE = 1e-7


class OptionTerms(NamedTuple):
    """What an index option has beyond the terms of its index."""

    is_payer: bool
    expiry: int
    #: A quoted spread, or else the clean upfront that a price stands for.
    strike: float
    is_spread: bool
    volatility: float
    #: The one at which the index's spread is quoted.
    recovery: float


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class IndexOptionContract:
    """The right to enter a standard index at expiry, with its defaults since the trade date."""

    names: Names
    option: OptionTerms
    maturity: int
    coupon: float
    #: The original notional, before any default.
    notional: float
    trade_date: int | None
    #: 1 for the option's holder, and -1 for its writer.
    sign: float = 1.0
    #: What the holder pays for it, as a fraction of the trade date's notional.
    premium: float = 0.0
    #: What its book calls it, if it is in one.
    label: str = ""

    def __post_init__(self) -> None:
        expiry = python_date(self.option.expiry)
        if self.maturity <= self.option.expiry + 1:
            raise InputError(
                f"maturity {python_date(self.maturity)} must be more than a day after the expiry "
                f"{expiry}"
            )
        if self.trade_date is not None and self.trade_date > self.option.expiry:
            raise InputError(f"trade_date {python_date(self.trade_date)} is after expiry {expiry}")

    @property
    def terms(self) -> Terms:
        """Those of the index, struck at expiry."""
        return standard_terms(self.option.expiry, self.maturity)

    def outstanding(self, today: int) -> float:
        """The notional of the surviving names, or zero once it has expired."""
        share = self.names.notional / self.names.original
        return self.notional * share if today <= self.option.expiry else 0.0

    def resolve(self, today: Today, discount: DiscountCurve) -> "ResolvedIndexOption":
        if self.trade_date is not None and self.trade_date > today.date:
            raise InputError(
                f"trade_date {python_date(self.trade_date)} is after the evaluation date "
                f"{python_date(today.date)}"
            )
        return ResolvedIndexOption(self, today, discount)

    def describe(self) -> str:
        own = self.option
        strike = f"{own.strike * 1e4:g} bp" if own.is_spread else f"{100 - 100 * own.strike:g}"
        return (
            f"{self.label}{', ' * bool(self.label)}IndexOption("
            f"{'Payer' if own.is_payer else 'Receiver'}, strike={strike}, "
            f"expiry={python_date(own.expiry)}, maturity={python_date(self.maturity)}, "
            f"notional={self.notional:g})"
        )

    def since_trade(self, today: int) -> tuple[float, float]:
        """In the pool's currency: its notional on the trade date, and its losses since."""
        traded, notional, lost = python_date(self.trade_date or today), self.names.notional, 0.0
        for name in self.names.defaulted:
            if name.default_date is None and traded < python_date(today):
                raise InputError(
                    f"obligor {name.name!r} needs a default_date: the option covers only the "
                    f"defaults since {traded}"
                )
            refuse_future_default(name, today)
            # A name stays in the index that trades until its auction.
            if name.default_date is not None and (name.auction_date or name.default_date) >= traded:
                notional += name.notional
                lost += name.notional * (1.0 - name.recovery)
        return notional, lost

    def premium_due(self, today: Today) -> tuple[float, int | None]:
        """What the premium gives its own side, and when, or None if it has been paid."""
        traded = self.trade_date or today.date
        if not self.premium:
            return 0.0, None
        share, day = (
            self.since_trade(today.date)[0] / self.names.original,
            self.terms.settles(traded),
        )
        is_pending = traded == today.date or day >= today.first_pending()
        return -self.sign * self.premium * self.notional * share, day if is_pending else None

    def cash(self, before: Today, after: Today) -> float:
        """What it receives between two days, as for a swap. It needs a trade date."""
        assert self.trade_date is not None
        if before.date <= self.option.expiry < after.date:
            raise InputError(
                f"the option expired on {python_date(self.option.expiry)}, between the two days, "
                "and neither market says what its exercise gave"
            )
        amount, pending = self.premium_due(after)
        was_due = self.trade_date > before.date or self.premium_due(before)[1] is not None
        return amount if was_due and pending is None else 0.0


class IndexLegs(NamedTuple):
    """The clean upfront of a standard index that is struck on some day, as weights by date."""

    dates: tuple[int, ...]
    #: For the loss by each date, and for the notional outstanding then.
    protection: Floats
    coupons: Floats

    @staticmethod
    def struck(day: Today, maturity: int, coupon: float, discount: DiscountCurve) -> "IndexLegs":
        """The losses before that day are paid in full with the upfront: front-end protection."""
        legs = standard_terms(day.date, maturity).legs(day, discount)
        assert legs is not None
        dates = tuple(sorted({day.date, *legs.dates}))
        _, protection, annuity = legs.named(dates)
        first = np.arange(len(dates)) == 0
        return IndexLegs(
            dates,
            protection / legs.new_settlement + first,
            -coupon * (annuity - legs.new_rebate * first) / legs.new_settlement,
        )

    def by_name(self, names: Names, probabilities: Floats, rise: float = 0.0) -> Floats:
        """Each surviving name's part of it, in currency, with its recovery higher by `rise`."""
        lost = (1.0 - names.recoveries - rise) * (probabilities @ self.protection)
        parts: Floats = names.notionals * (lost + (1.0 - probabilities) @ self.coupons)
        return parts


class ResolvedIndexOption:
    """An index option on one day and discount curve. No model of joint default affects it."""

    def __init__(
        self, contract: IndexOptionContract, today: Today, discount: DiscountCurve
    ) -> None:
        self.contract, self.today, self.discount = contract, today, discount
        self.names, self.is_live = contract.names, today.date <= contract.option.expiry
        self._expiry = altered(today, date=contract.option.expiry)

    @lazy
    def legs(self) -> IndexLegs:
        own = self.contract
        return IndexLegs.struck(self._expiry, own.maturity, own.coupon, self.discount)

    @lazy
    def probabilities(self) -> Floats:
        """By surviving name and date of `legs`."""
        if not self.names.alive:
            return np.zeros((0, len(self.legs.dates)))
        return self.names.probabilities(self.today.date, self.legs.dates)

    @lazy
    def parts(self) -> Floats:
        """By surviving name: its part of the forward, which is their sum."""
        return self.legs.by_name(self.names, self.probabilities)

    @lazy
    def strike(self) -> float:
        """What a payer pays on exercise, less the losses so far, in the pool's currency."""
        own, (notional, lost) = self.contract.option, self.contract.since_trade(self.today.date)
        return notional * (self.spread.upfront(own.strike) if own.is_spread else own.strike) - lost

    @lazy
    def spread(self) -> SpreadAtExpiry:
        own = self.contract
        return spread_at_expiry(
            own.terms, self._expiry, self.discount, own.coupon, own.option.recovery
        )

    @lazy
    def scale(self) -> float:
        """What the pool's currency, paid when an exercise settles, is worth to the trade today."""
        own = self.contract
        (factor,) = self.discount.factors(self.today.date, [own.terms.settles(own.option.expiry)])
        return own.sign * factor * own.notional / self.names.original

    def value(self, volatility: float | None = None) -> float:
        """To its own side, without the premium."""
        return float(self.moved(np.zeros(1), volatility=volatility)[0]) if self.is_live else 0.0

    def moved(
        self,
        changes: Floats,
        failed: Floats | float = 0.0,
        lost: Floats | float = 0.0,
        *,
        volatility: float | None = None,
    ) -> Floats:
        """A live option's value after each of some `changes` to the forward, with which the
        notional `failed` may default today and lose the amount `lost`."""
        own = self.contract.option
        forwards, strikes, left = np.broadcast_arrays(
            self.parts.sum() + changes, self.strike - lost, self.names.notional - failed
        )
        values: Floats = np.maximum(forwards - strikes if own.is_payer else strikes - forwards, 0.0)
        if (alive := left > 1e-12 * self.names.original).any():
            years = (own.expiry - self.today.date) / 365
            deviation = (own.volatility if volatility is None else volatility) * math.sqrt(years)
            size = left[alive]
            values[alive] += size * self.spread.time_values(
                forwards[alive] / size, strikes[alive] / size, deviation
            )
        return self.scale * values

    def vega(self) -> float:
        """For one point."""
        return self.value(self.contract.option.volatility + 0.01) - self.value()

    def delta(self) -> float:
        """A live option's gain over that of bought index protection, as every spread rises."""
        own, names, today = self.contract, self.names, self.today.date
        if not names.losses.any():
            return 0.0
        hazards = _NUDGE / np.maximum(1.0 - names.recoveries, 0.01)

        def change(legs: IndexLegs) -> float:
            p, years = names.probabilities(today, legs.dates), (np.array(legs.dates) - today) / 365
            more = p + (1.0 - p) * np.outer(hazards, years)
            return float((legs.by_name(names, more) - legs.by_name(names, p)).sum())

        down, up = self.moved(np.array([-0.5, 0.5]) * change(self.legs))
        (factor,) = self.discount.factors(today, [own.terms.settles(today)])
        index = change(IndexLegs.struck(self.today, own.maturity, own.coupon, self.discount))
        return float(up - down) / (index * factor * own.notional / names.original)

    def valuation(self) -> Valuation:
        value, (amount, day) = self.value(), self.contract.premium_due(self.today)
        premium = 0.0 if day is None else amount * self.discount.factors(self.today.date, [day])[0]
        return altered(
            only_npv(value + premium), dirty_value=value, clean_value=value, upfront_npv=premium
        )
