"""Synthetic CDO tranches."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from .. import _core
from .._checks import Floats, number
from ..errors import InputError
from ..market.conventions import Conventions
from ..market.dates import DateLike
from ..market.pool import Pool
from .base import Instrument, Standing
from .outlook import Outlook, RandomRecovery, floored
from .terms import Legs

# Less than this fraction of the pool is what rounding leaves of a tranche that is wiped out.
_NOTHING = 1e-14
# A tranche is a difference of two expectations, whose rounding would swamp a thinner one.
_THINNEST = 1e-8

#: The two ends of a slice of a sum of amounts, and the width of the tranche that it belongs to.
_Slice = tuple[float, float, float]


class Tranche(Instrument):
    """Protection on the pool's losses between two strikes, past losses included.

    Args:
        side: `ql.Protection.Buyer` or `ql.Protection.Seller`.
        pool: The reference pool.
        attachment: The lower strike, as a fraction of the pool's original notional.
        detachment: The upper strike, likewise.
        schedule: A `ql.Schedule`, such as `standard_schedule` makes.
        coupon: A decimal a year, on the outstanding notional.
        upfront: The clean fraction of the outstanding notional that the buyer pays.
        notional: The tranche's original notional. None means its share of the pool's.
        conventions: None means `Conventions()`, the standard index contract.
        trade_date: Fixes when the upfront and accrual rebate settle. None means that the trade is
            struck on the evaluation date, whichever that is.
    """

    def __init__(
        self,
        side: int,
        pool: Pool,
        attachment: float,
        detachment: float,
        schedule: Any,
        coupon: float,
        *,
        upfront: float = 0.0,
        notional: float | None = None,
        conventions: Conventions | None = None,
        trade_date: DateLike | None = None,
    ) -> None:
        super().__init__(side, pool, schedule, coupon, upfront, conventions, trade_date)
        self._attachment = number("attachment", attachment, 0, 1)
        self._detachment = number("detachment", detachment, 0, 1)
        if self._detachment - self._attachment < _THINNEST:
            margin = f" by at least {_THINNEST:g}" if self._attachment < self._detachment else ""
            raise InputError(
                f"attachment {self._attachment} must be below detachment {self._detachment}{margin}"
            )
        self._width = (self._detachment - self._attachment) * pool.notional
        self._notional = (
            self._width if notional is None else number("notional", notional, 0, above=True)
        )

    def attachment(self) -> float:
        """The lower strike, as a fraction of the pool's original notional."""
        return self._attachment

    def detachment(self) -> float:
        """The upper strike, as a fraction of the pool's original notional."""
        return self._detachment

    def notional(self) -> float:
        """The original notional, before any default."""
        return self._notional

    def __repr__(self) -> str:
        return self._describe(f"{self._attachment * 100:g}-{self._detachment * 100:g}%")

    def _between(self, attachment: float, detachment: float) -> "Tranche":
        """The same terms on another slice, whose notional is its share of the pool's."""
        other = self._on(self._pool)
        other._attachment, other._detachment = attachment, detachment
        other._notional = other._width = (detachment - attachment) * self._pool.notional
        return other

    def _slices(self, today: int) -> tuple[_Slice, _Slice]:
        """The future losses, and the future recoveries, that would fall on this tranche.

        Losses rise from the bottom of the pool and recoveries fall from the top. They never meet,
        so the two write-downs add, and their joint law is not needed.
        """
        total, width = self._pool.notional, self._width
        low, high = self._attachment * total, self._detachment * total
        lost = recovered = 0.0
        if past := self._past_defaults(today):
            lost = math.fsum(name.notional * (1.0 - name.recovery) for name in past)
            recovered = math.fsum(name.notional * name.recovery for name in past)
        losses = (max(low - lost, 0.0), max(high - lost, 0.0), width)
        if not self._terms.conventions.amortizes_recovery:
            return losses, (math.inf, math.inf, width)
        top = total - recovered
        return losses, (max(top - high, 0.0), max(top - low, 0.0), width)

    def _standing(self, today: int) -> Standing:
        if not self._pool._defaulted:
            return Standing(0.0, self._notional)
        (low, high, width), (first, last, _) = self._slices(today)
        left = high - low - (width - last if first == 0.0 else 0.0)
        scale = self._notional / width
        return Standing(
            paid=scale * max(width - high, 0.0) if low == 0.0 else 0.0,
            outstanding=scale * left if left > _NOTHING * self._pool.notional else 0.0,
        )

    def _family(self, legs: Legs) -> Hashable:
        return Tranche

    @classmethod
    def _project(
        cls, trades: Sequence[Self], outlook: Outlook, today: int
    ) -> tuple[Floats, Floats]:
        """Zhang (2010) equation 2.1, with recoveries written off the top."""
        names, count = trades[0]._pool._survivors, len(trades)
        losses, recoveries = zip(*(trade._slices(today) for trade in trades), strict=True)
        if isinstance(outlook, RandomRecovery):
            lost = _expected(outlook, outlook.losses, losses)
            recovered = _expected(outlook, outlook.recoveries, recoveries)
        elif names.recovery is not None and 0.0 < names.recovery < 1.0:
            # Recoveries are then a multiple of losses, and one law serves both.
            ratio = names.recovery / (1.0 - names.recovery)
            as_losses = [(low / ratio, high / ratio, w / ratio) for low, high, w in recoveries]
            both = _expected(outlook, names.losses, [*losses, *as_losses])
            lost, recovered = both[..., :count], ratio * both[..., count:]
        else:
            lost = _expected(outlook, names.losses, losses)
            recovered, amounts = np.zeros_like(lost), names.notionals * names.recoveries
            if min(low for low, _, _ in recoveries) < amounts.sum():
                recovered = _expected(outlook, amounts, recoveries)
        facts = [(*trade._standing(today), trade._notional / trade._width) for trade in trades]
        paid, outstanding, scale = np.array(facts).T
        return paid + scale * lost, floored(outstanding - scale * (lost + recovered))


def _expected(outlook: Outlook, amounts: Floats, slices: Sequence[_Slice]) -> Floats:
    """The expected part of the defaulters' summed `amounts` that falls in each slice."""
    total = float((amounts if amounts.ndim == 1 else amounts.max(axis=1)).sum())
    layers = _core.Slices(slices, total)
    return layers.expected(outlook.capped(amounts, dict(layers.caps())))
