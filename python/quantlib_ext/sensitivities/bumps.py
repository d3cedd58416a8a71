"""Repricing on moved copies of the market, with the same random numbers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, instance, items
from .._estimate import Estimate
from .._locks import lazy
from ..engines.pricer import Pricer
from ..engines.public import Engine, pricer_of
from ..instruments.base import Instrument, Priced, contract_of, engine_of
from ..instruments.contracts import Contract
from ..instruments.index_contract import IndexOptionContract
from ..instruments.index_option import IndexOption
from ..instruments.resolved import ResolvedTrade
from ..market.dates import Today, python_date
from ..market.moved import Snapshot
from ..market.names import Names
from ..market.obligor import Obligor
from .par_spreads import BASIS_POINT, ParSpreads

#: What has risk: as a user holds it, and as a record with its pricer.
Traded: TypeAlias = Instrument[Any] | IndexOption
Held: TypeAlias = tuple[Contract | IndexOptionContract, Pricer]


def with_pricers(trades: Iterable[Traded] | Traded, engine: Engine | None) -> list[Held]:
    """Each trade under `engine` or else its own. Engines with equal settings share a pricer."""
    result: list[Held] = []
    by_engine: dict[int, Pricer] = {}
    by_settings: dict[object, Pricer] = {}
    for trade in [trades] if isinstance(trades, Priced) else items("trades", trades):
        instance(
            "each of trades", trade, (Instrument, IndexOption), "a tranche, basket or index option"
        )
        own = engine_of(trade) if engine is None else engine
        if id(own) not in by_engine:
            pricer = pricer_of(own)
            by_engine[id(own)] = by_settings.setdefault(pricer.settings, pricer)
        result.append((contract_of(trade), by_engine[id(own)]))
    return result


def legs_value(contract: Contract, pricer: Pricer, today: Today) -> Estimate:
    """Protection less coupons, to the trade's own side. The upfront and rebate are left out."""
    trade = contract.resolve(today, pricer.discount)
    if not trade.is_running:
        return Estimate.exact(0.0)
    legs = pricer.legs(trade)
    return (legs.protection - legs.annuity * trade.coupon)[0] * trade.sign


def with_error(value: Estimate, unseen: float) -> tuple[float, float]:
    """The mean, and its standard error or NaN. `unseen` is the part that paths may not show."""
    error = value.error
    return float(value.mean), math.nan if error is None else math.hypot(float(error), unseen)


def spread_moves(trade: ResolvedTrade) -> Floats:
    """By name, about what share a basis point adds to its expected loss by the trade's maturity."""
    names, today, end = trade.names, trade.today, trade.terms.maturity
    lost = (1.0 - names.recoveries) * names.probabilities(today, (today, end))[:, -1]
    moves: Floats = BASIS_POINT * (end - today) / 365 / np.maximum(lost, 1e-12)
    return moves


class MovedPools:
    """Copies of a pool on snapshots of its curves. Differences are taken from `base`."""

    def __init__(
        self, names: Names, spreads: ParSpreads | None, today: int, needed: Sequence[int]
    ) -> None:
        """With no `spreads` the model ignores the curves, and they are not read."""
        self._names, self._pool = names, names.obligors
        self._spreads, self._today = spreads, today
        self._needed = [*needed, *(spreads.ends if spreads else ())]
        self._snapshots: dict[int, Snapshot] = {}
        self._places = names.positions

    @lazy
    def base(self) -> Names:
        if self._spreads is None:
            return self._names
        snapshots = {id(self._pool[i].curve): self._snapshot(self._pool[i]) for i in self._places}
        curves = {key: snapshot.curve(snapshot.hazards) for key, snapshot in snapshots.items()}
        return Names(
            n if n.defaulted else replace(n, curve=curves[id(n.curve)]) for n in self._pool
        )

    def one(self, name: int, hazards: Floats | None, recovery: float = 0.0) -> Names:
        """With `hazards` added by bucket to one surviving name, and `recovery` to its recovery."""
        moved = self._moved(name, hazards)
        return self._with(
            name, replace(moved, recovery=moved.recovery + recovery), self.base.obligors
        )

    def every(self, hazards: Floats) -> Names:
        moved = {place: self._moved(name, hazards[name]) for name, place in enumerate(self._places)}
        return Names(moved.get(place, name) for place, name in enumerate(self._pool))

    def defaulted(self, name: int) -> Names:
        """With one name defaulting today, after every past default."""
        yesterday = python_date(self._today - 1)
        dated = (
            replace(other, default_date=yesterday)
            if other.defaulted and not other.default_date
            else other
            for other in self.base.obligors
        )
        failed = replace(self._pool[self._places[name]], default_date=python_date(self._today))
        return self._with(name, failed, dated)

    def _with(self, name: int, obligor: Obligor, others: Iterable[Obligor]) -> Names:
        return Names(obligor if i == self._places[name] else old for i, old in enumerate(others))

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
