"""Whether a price from base correlations is one that no law of loss could give.

A trade's expected losses are checked against their own bounds, and then against those of its
neighbours in strike and in maturity. A neighbour is valued on one date only, so that costs little.
"""

import bisect
import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..instruments.loss_model import loss_amounts
from ..instruments.payoffs import TranchePayoff
from ..instruments.resolved import ResolvedTrade
from ..market.dates import python_date
from ..models.protocols import Dependence, Flat, MixesModels
from .mixture import NOTICED, Losses, warn

#: A fault matters if it is worth this much of the notional, or this share of the protection.
_OF_NOTIONAL, _OF_PROTECTION = 1e-4, 0.01
#: A coupon below this is taken as this, since the annuity also sets the fair spread.
_LEAST_COUPON = 0.01
#: The skew's strikes on each side, and its earlier maturities, that a trade is compared with.
_NEAREST = 2
#: A neighbour is at least this share of its detachment wide, so that this tolerance is enough.
_THINNEST, _TOLERANCE = 1 / 16, 1e-6


class _Layer(NamedTuple):
    """A tranche's expected loss by one date, under the skew of one maturity."""

    attachment: float
    detachment: float
    date: int
    maturity: int

    def __str__(self) -> str:
        return f"{self.attachment * 100:.4g}-{self.detachment * 100:.4g}%"


class _Bound(NamedTuple):
    """A neighbour, whose expected loss limits a trade's own."""

    own: _Layer
    other: _Layer
    #: 1 if the trade's must not be above it, -1 if not below, and 0 if they must be equal.
    side: int


def flag(
    model: MixesModels,
    trades: Sequence[ResolvedTrade],
    expected: Sequence[tuple[tuple[int, ...], Floats]],
    losses: Losses,
    tolerance: float | None,
) -> None:
    """Warns once of each trade at fault.

    `expected` has each one's dates, and its expected losses as fractions of its notional. A trade
    that was resolved with no legs is judged by the last of those, and any other by its price.
    """
    noise = 5 * (tolerance or 0.0)
    layers = _Layers(model, trades[0], losses)
    found: list[tuple[str | None, Sequence[_Bound]]] = []
    for trade, (dates, fractions) in zip(trades, expected, strict=True):
        problem = _in_time(trade, dates, fractions, max(noise, NOTICED))
        found.append((problem, () if problem else layers.bounds(trade, dates[-1])))
    for trade, (dates, fractions), (problem, bounds) in zip(trades, expected, found, strict=True):
        for own, other, side in bounds:
            ours = fractions[bisect.bisect_left(dates, own.date)]
            gap = ours - (theirs := layers.fraction(trade, other))
            # A neighbour that is itself out of bounds is no evidence against this trade.
            excess = side * (ours - min(max(theirs, 0.0), 1.0)) if side else abs(gap)
            if excess > max(noise, _OF_NOTIONAL):
                problem = _in_words(_Bound(own, other, side), ours, theirs)
                break
        if problem:
            warn(f"the expected loss of {trade.describe()} {problem}")


def _in_time(
    trade: ResolvedTrade, dates: tuple[int, ...], fractions: Floats, noise: float
) -> str | None:
    """What is wrong with the expected losses themselves, if putting it right would matter."""
    least = trade.payoff.paid / trade.payoff.notional
    sound = np.maximum.accumulate(fractions.clip(least, 1.0))
    faults = np.abs(sound - fractions)
    if faults[worst := faults.argmax()] <= noise:
        return None
    if trade.legs is not None:
        weights = trade.legs.named(dates)
        worth = np.abs(weights.protection) + max(trade.coupon, _LEAST_COUPON) * weights.annuity
        protection = abs(float(weights.protection @ fractions))
        if worth @ faults <= max(noise, min(_OF_NOTIONAL, _OF_PROTECTION * protection)):
            return None
    value = fractions[worst]
    what = "is negative" if value < 0 else "exceeds the notional" if value > 1 else "has fallen"
    return f"{what} on {python_date(dates[worst])}, at {value:.4%}"


def _in_words(bound: _Bound, ours: float, theirs: float) -> str:
    own, other, side = bound
    found = f"is {ours:.4%} on {python_date(own.date)}"
    if not side:
        return (
            f"{found}, when it starts, but {theirs:.4%} for a trade of that maturity. Its price is "
            "not the long trade's less the short one's; value those two instead"
        )
    if other.date < own.date:
        return f"{found}, below the {theirs:.4%} of the maturity {python_date(other.date)}"
    place = "above the {:.4%} of the junior" if side > 0 else "below the {:.4%} of the senior"
    return f"{found}, {place.format(theirs)} {other} tranche"


class _Layers:
    """The neighbours of some trades on one pool. All are asked for before any is valued."""

    def __init__(self, model: MixesModels, first: ResolvedTrade, losses: Losses) -> None:
        self._model, self._names, self._today = model, first.names, first.today
        self._losses = losses
        self._flat = functools.cache(lambda strike, day: model.base(strike, day, 1.0).model)
        self._bounds: dict[object, list[_Bound]] = {}
        #: By model and date, the caps on the future loss, each with its strike in currency.
        self._wanted: defaultdict[tuple[Dependence, int], dict[float, float]] = defaultdict(dict)
        self._values: dict[tuple[Dependence, int], dict[float, float]] = {}

    def bounds(self, trade: ResolvedTrade, last: int) -> list[_Bound]:
        payoff, terms, is_price = trade.payoff, trade.terms, trade.legs is not None
        assert isinstance(payoff, TranchePayoff)
        date = min(last, terms.maturity) if is_price else last
        own = _Layer(payoff.attachment, payoff.detachment, date, terms.maturity)
        if (key := (own, payoff.past, max(terms.start, self._today))) not in self._bounds:
            bounds = [*self._by_strike(own), *(self._by_date(own, terms.start) if is_price else ())]
            self._bounds[key] = [b for b in bounds if date > self._today and self._can_fail(b)]
            for bound in self._bounds[key]:
                for strike, cap, law in self._ends(payoff, bound.other):
                    if cap > 0.0:
                        self._wanted[law][cap] = strike
        return self._bounds[key]

    def fraction(self, trade: ResolvedTrade, layer: _Layer) -> float:
        """The expected loss of a layer that `bounds` gave for this trade."""
        assert isinstance(trade.payoff, TranchePayoff)
        if self._wanted:
            self._evaluate()
        (low, below), (high, above) = (
            (strike, strike - cap + self._values[law][cap] if cap > 0.0 else strike)
            for strike, cap, law in self._ends(trade.payoff, layer)
        )
        return (above - below) / (high - low)

    def _by_strike(self, own: _Layer) -> Iterator[_Bound]:
        """The skew's own tranches on each side. A trade that needs more of the skew than its
        points also meets two juniors: one as wide as itself, and the top of all that is below."""
        low, high, points = own.attachment, own.detachment, (0.0, *self._model.strikes, 1.0)
        below = sorted({k for k in points if k < low * (1 - _THINNEST)})[-_NEAREST:]
        above = sorted({k for k in points if k * (1 - _THINNEST) > high})[:_NEAREST]
        juniors, seniors = [*pairwise([*below, low])], [*pairwise([high, *above])]
        if not all(any(abs(end - k) < 1e-12 for k in points) for end in (low, high)):
            widths = (max(high - low, 1.1 * _THINNEST * low), low / 3)
            juniors += [(max(round(low - width, 12), 0.0), low) for width in widths]
        for side, layers in ((1, juniors), (-1, seniors)):
            for start, end in dict.fromkeys(layers):
                if end - start > _THINNEST * end:
                    yield _Bound(own, _Layer(start, end, own.date, own.maturity), side)

    def _by_date(self, own: _Layer, start: int) -> Iterator[_Bound]:
        """The same tranche to earlier maturities, each of which has a skew of its own."""
        strikes = own.attachment, own.detachment
        if start > self._today:
            yield _Bound(_Layer(*strikes, start, own.maturity), _Layer(*strikes, start, start), 0)
        earlier = [day for day in self._model.maturities if self._today < day < own.date]
        for day in earlier[-_NEAREST:]:
            yield _Bound(own, _Layer(*strikes, day, day), -1)

    def _can_fail(self, bound: _Bound) -> bool:
        """Under a single model there is a law, and so no arbitrage."""
        layers = bound.own, bound.other
        ends = ((k, x.maturity) for x in layers for k in x[:2] if 0.0 < k < 1.0)
        return len({self._flat(*end) for end in ends}) > 1

    def _ends(
        self, payoff: TranchePayoff, layer: _Layer
    ) -> Iterator[tuple[float, float, tuple[Dependence, int]]]:
        """Each strike in currency, the future loss that reaches it, and its model and date."""
        for strike in layer[:2]:
            amount = strike * payoff.past.total
            yield (
                amount,
                amount - payoff.past.lost,
                (self._flat(strike, layer.maturity), layer.date),
            )

    def _evaluate(self) -> None:
        wanted, self._wanted = self._wanted, defaultdict(dict)
        self._names.probabilities(self._today, (self._today, *sorted({day for _, day in wanted})))
        pending = []
        for (model, date), strikes in wanted.items():
            losses = self._losses(Flat(model, _THINNEST, _TOLERANCE), (self._today, date))
            amounts = loss_amounts(self._names, losses.levels).ravel()
            pending.append(losses.capped(amounts, {k: 4 * strikes[k] for k in sorted(strikes)}))
        for (law, strikes), values in zip(wanted.items(), pending, strict=True):
            self._values[law] = dict(zip(sorted(strikes), values().mean[1].tolist(), strict=True))
