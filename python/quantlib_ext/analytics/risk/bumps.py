"""Repricing on moved copies of the market, with the same random numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, instance, items
from ..._locks import lazy
from ...engines.base import Engine, estimate
from ...instruments.base import Instrument
from ...market.dates import Today, python_date
from ...market.moved import Snapshot
from ...market.pool import Obligor, Pool
from .spreads import ParSpreads


class Sampled(NamedTuple):
    """Independent estimates along the first axis. An exact value has one, and no shares."""

    values: Floats
    shares: Floats | None = None

    @staticmethod
    def combined(*terms: tuple[float, "Sampled"]) -> "Sampled":
        """A weighted sum, replicate by replicate, so that common noise cancels."""
        shares = next((term.shares for _, term in terms if term.shares is not None), None)
        return Sampled(sum((weight * term.values for weight, term in terms), np.zeros(1)), shares)

    def less(self, other: "Sampled") -> "Sampled":
        return self.combined((1.0, self), (-1.0, other))

    def plus(self, amount: float) -> "Sampled":
        return Sampled(self.values + amount, self.shares)

    def result(self) -> tuple[float, float]:
        """The mean, and its standard error or NaN."""
        mean, error = estimate(self.values, self.shares if len(self.values) > 1 else None)
        return float(mean), np.nan if error is None else float(error)


def with_engines(
    trades: Iterable[Instrument] | Instrument, engine: Engine | None
) -> list[tuple[Instrument, Engine]]:
    result = []
    for trade in [trades] if isinstance(trades, Instrument) else items("trades", trades):
        instance("each of trades", trade, Instrument, "a tranche or basket")
        own: object = trade._require_engine() if engine is None else engine
        instance("engine", own, Engine, "a quantlib_ext engine")
        assert isinstance(own, Engine)
        result.append((trade, own))
    return result


def is_live(trade: Instrument, today: Today) -> bool:
    """Whether a future default could matter."""
    has_time = trade._terms.maturity > today.date and bool(trade._pool._survivors.positions)
    return has_time and trade._standing(today.date).outstanding > 0.0


def legs_value(trade: Instrument, engine: Engine, today: Today) -> Sampled:
    """Protection less coupons, to the trade's own side. The upfront and rebate are left out."""
    legs = trade._terms.legs(today, engine._discount)
    if legs is None or trade._standing(today.date).outstanding == 0.0:
        return Sampled(np.zeros(1))
    replicates, shares = engine._leg_replicates([trade], [legs], today.date)
    return Sampled(
        trade._sign * (replicates[:, 1, 0] - trade._coupon * replicates[:, 2, 0]), shares
    )


def settled(trade: Instrument, today: int, paid: Floats, written: Floats) -> Floats:
    """What a default today pays: the loss, less the coupon accrued on what is written down."""
    accrued = trade._terms.accrued(today) * trade._terms.conventions.settles_accrual
    return trade._sign * (paid - trade._coupon * accrued * written)


class MovedPools:
    """Copies of a pool on snapshots of its curves. Differences are taken from `base`."""

    def __init__(
        self, pool: Pool, spreads: ParSpreads | None, today: int, needed: Sequence[int]
    ) -> None:
        """With no `spreads` the model ignores the curves, and they are not read."""
        self._pool, self._spreads, self._today = pool, spreads, today
        self._needed = [*needed, *(spreads.ends if spreads else ())]
        self._snapshots: dict[int, Snapshot] = {}
        self._places = pool._survivors.positions

    @lazy
    def base(self) -> Pool:
        if self._spreads is None:
            return self._pool
        snapshots = {id(self._pool[i].curve): self._snapshot(self._pool[i]) for i in self._places}
        curves = {key: snapshot.curve(snapshot.hazards) for key, snapshot in snapshots.items()}
        return Pool(n if n.defaulted else replace(n, curve=curves[id(n.curve)]) for n in self._pool)

    def one(self, name: int, hazards: Floats | None, recovery: float = 0.0) -> Pool:
        """With `hazards` added by bucket to one surviving name, and `recovery` to its recovery."""
        moved = self._moved(name, hazards)
        return self._with(name, replace(moved, recovery=moved.recovery + recovery), self.base)

    def every(self, hazards: Floats) -> Pool:
        moved = {place: self._moved(name, hazards[name]) for name, place in enumerate(self._places)}
        return Pool(moved.get(place, name) for place, name in enumerate(self._pool))

    def defaulted(self, name: int) -> Pool:
        """With one name defaulting today, after every past default."""
        yesterday = python_date(self._today - 1)
        dated = (
            replace(other, default_date=yesterday)
            if other.defaulted and not other.default_date
            else other
            for other in self.base
        )
        failed = replace(self._pool[self._places[name]], default_date=python_date(self._today))
        return self._with(name, failed, dated)

    def _with(self, name: int, obligor: Obligor, others: Iterable[Obligor]) -> Pool:
        return Pool(obligor if i == self._places[name] else old for i, old in enumerate(others))

    def _snapshot(self, name: Obligor) -> Snapshot:
        if id(name.curve) not in self._snapshots:
            # A model's own dates or horizon may lie past the trades'.
            until = max(*self._needed, self._today + 3660) + 366
            self._snapshots[id(name.curve)] = Snapshot(name, self._today, self._needed, until)
        return self._snapshots[id(name.curve)]

    def _moved(self, name: int, hazards: Floats | None) -> Obligor:
        obligor = self._pool[self._places[name]]
        if self._spreads is None or hazards is None:
            return obligor
        snapshot = self._snapshot(obligor)
        added = np.diff(hazards @ self._spreads.years(snapshot.dates))
        # Where a curve has no hazard, keeping its spreads can ask for a trace less than none.
        return replace(obligor, curve=snapshot.curve(np.maximum(snapshot.hazards + added, 0.0)))
