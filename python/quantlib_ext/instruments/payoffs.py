"""A tranche or a rank: from a loss model to the expected loss paid and notional outstanding."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from ..market.names import Names
from .loss_model import LossModel, OrdersDefaults, Pending, loss_amounts, recovery_amounts

# Less than this fraction of the pool is what rounding leaves of a tranche that is wiped out.
_NOTHING = 1e-14


class Projection(NamedTuple):
    """The expected loss paid and notional outstanding, in currency, by date and trade."""

    loss: Estimate
    outstanding: Estimate


@dataclass(frozen=True, slots=True)
class Payoff(ABC):
    """What a contract pays on future defaults, given those of the past. Amounts are in currency."""

    #: The original notional, what past defaults have paid, and the notional that they have left.
    notional: float
    paid: float
    outstanding: float

    @abstractmethod
    def family(self, dates: tuple[int, ...]) -> Hashable:
        """Payoffs of one family can be projected together. This one needs those `dates`."""

    @classmethod
    @abstractmethod
    def project(
        cls, payoffs: Sequence[Self], names: Names, model: LossModel
    ) -> Pending[Projection]: ...


class Slice(NamedTuple):
    """The part of a sum of amounts between two levels, and the width of its tranche."""

    low: float
    high: float
    width: float


class WriteDowns(NamedTuple):
    """A pool's original notional, and what the past defaults that count have lost and recovered."""

    total: float
    lost: float
    recovered: float
    #: Whether recoveries reduce the most senior notional.
    amortizes: bool


@dataclass(frozen=True, slots=True)
class TranchePayoff(Payoff):
    """A share of the pool's losses between two strikes, and of its recoveries from the top."""

    attachment: float
    detachment: float
    past: WriteDowns
    #: The future losses, and the future recoveries, that would fall on it. The two never meet, so
    #: their write-downs add, and their joint law is not needed.
    losses: Slice
    recoveries: Slice

    @classmethod
    def of(cls, attachment: float, detachment: float, notional: float, past: WriteDowns) -> Self:
        total, lost, recovered, amortizes = past
        low, high, width = attachment * total, detachment * total, (detachment - attachment) * total
        losses = Slice(max(low - lost, 0.0), max(high - lost, 0.0), width)
        recoveries, top = Slice(math.inf, math.inf, width), total - recovered
        if amortizes:
            recoveries = Slice(max(top - high, 0.0), max(top - low, 0.0), width)
        paid, outstanding, scale = 0.0, notional, notional / width
        if lost or recovered:
            left = losses.high - losses.low - (0.0 if recoveries.low else width - recoveries.high)
            paid = 0.0 if losses.low else scale * max(width - losses.high, 0.0)
            outstanding = scale * left if left > _NOTHING * total else 0.0
        return cls(notional, paid, outstanding, attachment, detachment, past, losses, recoveries)

    @property
    def scale(self) -> float:
        """Its notional, over its share of the pool's."""
        return self.notional / self.losses.width

    def base(self, strike: float) -> Self:
        """The tranche from zero to `strike`, whose notional is its share of the pool's."""
        return self.of(0.0, strike, strike * self.past.total, self.past)

    def family(self, dates: tuple[int, ...]) -> Hashable:
        return TranchePayoff

    @classmethod
    def project(
        cls, payoffs: Sequence[Self], names: Names, model: LossModel
    ) -> Pending[Projection]:
        rows = [(p.paid, p.outstanding, p.scale, p.losses, p.recoveries) for p in payoffs]
        levels, recovery = model.levels, names.recovery
        losses = loss_amounts(names, levels)
        if levels is None and recovery is not None and 0.0 < recovery < 1.0:
            tranches = _core.Tranches(rows, names.largest_loss, recovery / (1.0 - recovery), True)
        else:
            most = _largest(recovery_amounts(names, levels))
            tranches = _core.Tranches(rows, _largest(losses), most, False)
        lost, recovered = model.capped(losses.ravel(), tranches.loss_caps()), None
        if caps := tranches.recovery_caps():
            recovered = model.capped(recovery_amounts(names, levels).ravel(), caps)

        def projection() -> Projection:
            capped, tops = lost(), None if recovered is None else recovered().replicates
            paid, left = tranches.project(capped.replicates, tops)
            return Projection(Estimate(paid, capped.shares), Estimate(left, capped.shares))

        return projection


def _largest(amounts: Floats) -> float:
    return float((amounts if amounts.ndim == 1 else amounts.max(axis=1)).sum())


@dataclass(frozen=True, slots=True)
class RankPayoff(Payoff):
    """The loss on the default of one rank among those still to come."""

    rank: int
    #: Whether it pays the defaulter's own loss, rather than its loss rate on the notional.
    pays_own_loss: bool
    #: Whether it has yet to start. The notional that will earn its coupon may then be uncertain.
    is_forward: bool

    def payments(self, names: Names, levels: Floats | None = None) -> Floats:
        """What each surviving name's default would pay, for each unit of `size`: at its own
        recovery, or at each of `levels` in turn."""
        if self.pays_own_loss:
            return loss_amounts(names, levels).ravel()
        return 1.0 - (names.recoveries if levels is None else np.tile(levels, len(names.alive)))

    @property
    def size(self) -> float:
        return 1.0 if self.pays_own_loss else self.notional

    def family(self, dates: tuple[int, ...]) -> Hashable:
        # Hazards are flat between grid dates, so another trade's dates could move this price.
        return RankPayoff, self.pays_own_loss, dates

    @classmethod
    def project(
        cls, payoffs: Sequence[Self], names: Names, model: LossModel
    ) -> Pending[Projection]:
        assert isinstance(model, OrdersDefaults)
        first, ranks = payoffs[0], sorted({payoff.rank for payoff in payoffs})
        columns = [ranks.index(payoff.rank) for payoff in payoffs]
        sizes, notionals = np.array([(payoff.size, payoff.notional) for payoff in payoffs]).T
        is_uncertain = first.pays_own_loss and first.is_forward
        pending = model.nth_defaults(
            ranks, first.payments(names, model.levels), names.notionals if is_uncertain else None
        )

        def projection() -> Projection:
            paid, alive = (x.map(lambda values: values.take(columns, axis=2)) for x in pending())
            return Projection(paid * sizes, alive if is_uncertain else alive * notionals)

        return projection
