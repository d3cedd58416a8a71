"""Every name's effect on a book, from one sweep of the loss recursion for each law."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import Floats
from ...engines.base import Engine
from ...engines.recursion import GRID_TOLERANCE, RecursionEngine
from ...engines.skew import bases
from ...instruments.base import Instrument
from ...instruments.basket import NthToDefault
from ...instruments.terms import Legs
from ...instruments.tranche import Tranche
from ...market.dates import Today
from ...models.base import Model
from ...models.base_correlation import BaseCorrelation
from ...models.copulas import OneFactor
from ...models.gaussian import GaussianCopula
from .bumps import settled
from .spreads import POINT


class Effects(NamedTuple):
    """Gains on the value of the two legs, to each trade's own side."""

    #: By name, move and date.
    gains: Floats
    #: By name: of a point of recovery under the last move, apart from the move itself.
    recovery: Floats
    #: By name: of its default today, with the loss settled.
    jump: Floats


def applies(trade: Instrument, engine: Engine, today: int) -> bool:
    model, is_forward = engine.model, trade._origin(today) > today
    if isinstance(model, BaseCorrelation):
        model = model._copula(0.0)
    is_static = isinstance(model, OneFactor) and model._has_one_factor()
    if not is_static or not isinstance(engine, RecursionEngine):
        return False
    if isinstance(trade, Tranche) and not is_forward:
        return True
    has_joint_law = model is engine.model and model._recovery_levels() is None
    return has_joint_law and (isinstance(trade, Tranche) or trade._counts_default(today))


def settings(engine: Engine) -> Hashable:
    """Engines on one discount curve with equal settings give the same sweep."""
    assert isinstance(engine, RecursionEngine)
    return engine.model, engine._tolerance, engine._threads


def family(trade: Instrument, engine: Engine, today: Today) -> Hashable:
    """Trades on one pool with the same family can be swept together."""
    origin = (trade._origin(today.date), trade._counts_default(today.date))
    return origin, trade._family(_legs(trade, engine, today))


def _legs(trade: Instrument, engine: Engine, today: Today) -> Legs:
    legs = trade._terms.legs(today, engine._discount)
    assert legs is not None
    return legs


class _Payoff:
    """A weighted sum, over dates and caps, of the expected capped sum of some amounts."""

    def __init__(self) -> None:
        self.weights: dict[float, Floats] = {}
        self.widths: dict[float, float] = {}

    def add(self, low: float, high: float, width: float, weights: Floats) -> None:
        """The slice from `low` to `high` of a tranche of this `width`, with weights by date."""
        for cap, sign in ((high, 1.0), (low, -1.0)) if low < high else ():
            self.weights[cap] = self.weights.get(cap, 0.0) + sign * weights
            self.widths[cap] = min(self.widths.get(cap, cap), width)


class Sweep:
    """Live trades of one family. `tolerance` applies unless the engine's is tighter."""

    def __init__(
        self, trades: Sequence[Instrument], engine: Engine, today: Today, tolerance: float
    ) -> None:
        assert isinstance(engine, RecursionEngine)
        self._trades, self._engine, self._today = trades, engine, today.date
        self._pool, self._origin = trades[0]._pool, trades[0]._origin(today.date)
        self._tolerance = min(tolerance, engine._tolerance or tolerance)
        self._legs = [_legs(trade, engine, today) for trade in trades]
        #: Today, and every date that matters.
        self.grid = tuple(sorted({today.date, self._origin}.union(*(x.dates for x in self._legs))))

    def effects(self, moves: Sequence[Floats], *, recovery: bool) -> Effects:
        """`moves` are other default probabilities, by name and date of `grid`."""
        count = len(self._pool._survivors.positions)
        total = Effects(np.zeros((count, len(moves), len(self.grid))), *np.zeros((2, count)))
        add = self._tranches if isinstance(self._trades[0], Tranche) else self._baskets
        add(total, moves, POINT if recovery else 0.0)
        return total

    def _weights(self) -> Iterator[tuple[Instrument, Floats, Floats]]:
        """By date, each trade's gain for a unit of loss paid, and of notional written down."""
        for trade, legs in zip(self._trades, self._legs, strict=True):
            _, protection, annuity = trade._sign * legs.on(self.grid)
            yield trade, protection, trade._coupon * annuity

    def _tranches(self, total: Effects, moves: Sequence[Floats], rise: float) -> None:
        names, counts = self._pool._survivors, self._trades[0]._counts_default(self._today)
        # Losses, and then recoveries, which write the pool down from the top.
        amounts = np.array([names.losses, names.notionals * names.recoveries])
        revised = (amounts + np.outer([-rise, rise], names.notionals)).clip(0.0)
        payoffs: defaultdict[tuple[Model, int], _Payoff] = defaultdict(_Payoff)
        for trade, protection, coupon in self._weights():
            assert isinstance(trade, Tranche)
            for scale, part, model in _parts(trade, self._engine.model):
                at_once = []
                for kind, (low, high, _) in enumerate(part._slices(self._today)):
                    weights = scale * (coupon if kind else protection + coupon)
                    payoffs[model, kind].add(low, high, trade._width, weights)
                    at_once.append(scale * (amounts[kind].clip(max=high) - low).clip(0.0) * counts)
                total.jump[:] += settled(trade, self._today, at_once[0], at_once[0] + at_once[1])
        for (model, kind), payoff in payoffs.items():
            if not payoff.weights:
                continue
            if (levels := model._recovery_levels()) is None:
                found = self._capped(total, model, payoff, (amounts[kind], revised[kind]), moves)
                total.recovery[:] += found.revised
                total.jump[:] += found.defaulted if counts else found.removed
                continue
            # A point of recovery moves the chance of each level, and a default settles at the mean.
            assert isinstance(model, GaussianCopula)
            law = model.recovery
            assert law is not None
            depths = [law._depths(self._pool)] * (len(moves) - 1) + [law._depths(self._pool, rise)]
            banded = [d[:, :, None] * p[:, None] for d, p in zip(depths, moves, strict=True)]
            by_level = np.outer(names.notionals, levels if kind else 1.0 - levels).ravel()
            found = self._capped(total, model, payoff, (by_level, amounts[kind]), banded)
            total.recovery[names.recoveries + rise > levels[0] + 1e-12] = np.nan
            total.jump[:] += found.settled if counts else found.removed

    def _baskets(self, total: Effects, moves: Sequence[Floats], rise: float) -> None:
        """The m-th default pays the names' mean, and an excess that depends on their order."""
        names, model, payoff = self._pool._survivors, self._engine.model, _Payoff()
        ranks = np.zeros((len(self.grid) - 1, len(names.positions)))
        for trade, protection, coupon in self._weights():
            assert isinstance(trade, NthToDefault)
            rank, size = trade._rank - len(trade._past_defaults(self._today)), trade._fixed or 1.0
            notionals = np.ones_like(names.notionals) if trade._fixed else names.notionals
            payments = notionals * (1.0 - names.recoveries)
            weights = size * payments.mean() * protection + trade.notional() * coupon
            payoff.add(rank - 1, rank, 1.0, weights)
            ranks[:, rank - 1] += size * protection[:0:-1].cumsum()[::-1]
            if rank == 1:
                written = np.full_like(payments, trade.notional())
                total.jump[:] += settled(trade, self._today, size * payments, written)
        ones = np.ones_like(payments)
        total.jump[:] += self._capped(total, model, payoff, (ones, ones), moves).defaulted
        if rise or np.ptp(payments) > 0.0:
            core, revised = self._core(model, self.grid), (payments - rise * notionals).clip(0.0)
            found = core.order_effects(
                payments, ranks[:, : int(max(payoff.weights))], moves, revised
            )
            total.gains[:] += found.gains
            total.recovery[:] += found.revised
            total.jump[:] += found.defaulted

    def _capped(
        self,
        total: Effects,
        model: Model,
        payoff: _Payoff,
        amounts: tuple[Floats, Floats],
        moves: Sequence[Floats],
    ) -> _core.NameEffects:
        """Sweeps one law and adds its gains. `amounts` are the names' own, and their others."""
        caps = sorted(payoff.weights)
        weights = np.array([payoff.weights[cap] for cap in caps]).T
        rows = np.flatnonzero(weights.any(axis=1) | (np.array(self.grid) == self._origin))
        core = self._core(model, tuple(self.grid[row] for row in rows))
        allowed = [self._engine._grid_tolerance(GRID_TOLERANCE) * payoff.widths[k] for k in caps]
        own = [move[..., rows].reshape(-1, len(rows)) for move in moves]
        found = core.effects(amounts[0], (caps, allowed), weights[rows], own, amounts[1])
        total.gains[..., rows] += found.gains
        return found

    def _core(self, model: Model, dates: tuple[int, ...]) -> _core.FactorPool:
        precision = self._engine._precision()._replace(tolerance=self._tolerance)
        grid = self._engine._grid(self._today, dates)
        return self._engine._under(model)._factor_pool(self._pool, grid, precision)


def _parts(trade: Tranche, model: Model) -> Iterator[tuple[float, Tranche, Model]]:
    """Tranches under copulas, whose weighted sum is the trade."""
    if not isinstance(model, BaseCorrelation):
        yield trade._notional / trade._width, trade, model
        return
    for weight, strike, _ in bases(trade):
        copula = model._copula(model._at(strike, trade._terms.maturity))
        yield weight, trade._between(0.0, strike), copula
