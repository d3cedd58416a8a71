"""Every name's effect on a book, from one sweep of the loss recursion for each law."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from ..instruments.loss_model import loss_amounts, recovery_amounts
from ..instruments.payoffs import RankPayoff, Slice
from ..instruments.resolved import ResolvedTrade
from ..market.names import Names
from ..models.protocols import Dependence, HasRandomRecovery
from .mixture import components


class Effects(NamedTuple):
    """What changing each name alone gains on a book's legs, to each trade's own side."""

    #: By name, move and date.
    gains: Floats
    #: By name: of a rise in recovery under the last move, apart from the move itself.
    recovery: Floats
    #: By name: of its default today, with the loss settled.
    jump: Floats


class _Caps:
    """A weighted sum, over dates and caps, of the expected capped sum of some amounts."""

    def __init__(self) -> None:
        self.weights: dict[float, Floats] = {}
        self.widths: dict[float, float] = {}

    def add(self, part: Slice, weights: Floats) -> None:
        """Adds a slice of the sum, with its weights by date."""
        for cap, sign in ((part.high, 1.0), (part.low, -1.0)) if part.low < part.high else ():
            self.weights[cap] = self.weights.get(cap, 0.0) + sign * weights
            self.widths[cap] = min(self.widths.get(cap, cap), part.width)


class _Amounts(NamedTuple):
    """What defaults add to one sum: the pool's losses, or its recoveries."""

    of: Callable[..., Floats]
    #: The change in each amount, for a unit of notional and of recovery.
    direction: float


_LOSSES, _RECOVERIES = _Amounts(loss_amounts, -1.0), _Amounts(recovery_amounts, 1.0)


class Sweep:
    """The adjoint of some trades on one pool, as `Pricer.sweep` makes it."""

    def __init__(
        self,
        trades: Sequence[ResolvedTrade],
        model: Dependence,
        core: Callable[[Dependence, tuple[int, ...]], _core.FactorPool],
        grid_tolerance: float,
    ) -> None:
        """`core` gives the pool under a single model, on some dates."""
        self._trades, self._model, self._core = trades, model, core
        self._first, self._names, self._grid_tolerance = trades[0], trades[0].names, grid_tolerance
        dates = (trade.running_legs.dates for trade in trades)
        needed = {self._first.today, self._first.origin}.union(*dates)
        #: Today, and every date that matters.
        self.grid = tuple(
            sorted(needed.union(model.readable_knots(self._names, self._first.today, max(needed))))
        )

    def effects(self, moves: Sequence[Floats], rise: float) -> Effects:
        """`moves` are other default probabilities, by name and date of `grid`. With the last, each
        name's recovery is higher by `rise`."""
        count = len(self._names.alive)
        total = Effects(np.zeros((count, len(moves), len(self.grid))), *np.zeros((2, count)))
        add = self._baskets if isinstance(self._first.payoff, RankPayoff) else self._tranches
        add(total, moves, rise)
        return total

    def _weights(self) -> Iterator[tuple[ResolvedTrade, Floats, Floats]]:
        """By date, each trade's gain for a unit of loss paid, and of notional written down."""
        for trade in self._trades:
            weights = trade.running_legs.named(self.grid)
            yield (
                trade,
                trade.sign * weights.protection,
                trade.sign * trade.coupon * weights.annuity,
            )

    def _tranches(self, total: Effects, moves: Sequence[Floats], rise: float) -> None:
        sums: defaultdict[tuple[Dependence, _Amounts], _Caps] = defaultdict(_Caps)
        losses, recoveries = loss_amounts(self._names, None), recovery_amounts(self._names, None)
        for trade, protection, coupon in self._weights():
            # The trade's own width sets the accuracy of its base tranches.
            width = trade.payoff.notional
            for weight, payoff, flat in components(self._model, trade):
                scale = weight * payoff.scale
                lost, recovered = (
                    Slice(part.low, part.high, width / abs(scale))
                    for part in (payoff.losses, payoff.recoveries)
                )
                sums[flat.model, _LOSSES].add(lost, scale * (protection + coupon))
                sums[flat.model, _RECOVERIES].add(recovered, scale * coupon)
                if trade.counts_default:
                    paid = scale * _within(losses, lost)
                    written = paid + scale * _within(recoveries, recovered)
                    total.jump[:] += trade.settlement(paid, written)
        for (model, amounts), caps in sums.items():
            if caps.weights:
                beside = model.beside(self.grid, moves, rise)
                self._add_sum(total, (beside, amounts, caps), moves, rise)

    def _add_sum(
        self,
        total: Effects,
        which: tuple[Dependence, _Amounts, _Caps],
        moves: Sequence[Floats],
        rise: float,
    ) -> None:
        (model, amounts, caps), names = which, self._names
        own = amounts.of(names, None)
        if isinstance(model, HasRandomRecovery):
            # A rise in recovery moves the chance of each level, and a default settles at the mean.
            by_level = amounts.of(names, model.levels(names)).ravel()
            banded = _by_level(model, names, moves, rise)
            found = self._swept(total, model, caps, (by_level, own), banded)
            total.recovery[names.recoveries + rise > model.highest_recovery + 1e-12] = np.nan
            defaulted = found.settled
        else:
            revised = (own + amounts.direction * rise * names.notionals).clip(0.0)
            found = self._swept(total, model, caps, (own, revised), moves)
            total.recovery[:] += found.revised
            defaulted = found.defaulted
        total.jump[:] += defaulted if self._first.counts_default else found.removed

    def _baskets(self, total: Effects, moves: Sequence[Floats], rise: float) -> None:
        """The m-th default pays the names' mean, and an excess that depends on their order."""
        first, names, counts = self._first.payoff, self._names, _Caps()
        assert isinstance(first, RankPayoff)
        payments, ones = first.payments(names), np.ones(len(names.alive))
        by_rank = np.zeros((len(self.grid) - 1, len(names.alive)))
        for trade, protection, coupon in self._weights():
            payoff = trade.payoff
            assert isinstance(payoff, RankPayoff)
            weights = payoff.size * payments.mean() * protection + payoff.notional * coupon
            counts.add(Slice(payoff.rank - 1, payoff.rank, 1.0), weights)
            by_rank[:, payoff.rank - 1] += payoff.size * protection[:0:-1].cumsum()[::-1]
            if payoff.rank == 1:
                total.jump[:] += trade.settlement(payoff.size * payments, payoff.notional)
        defaults = self._model.without_recovery().beside(self.grid, moves, rise)
        total.jump[:] += self._swept(total, defaults, counts, (ones, ones), moves).defaulted
        model, amounts = self._model.beside(self.grid, moves, rise), payments
        if isinstance(model, HasRandomRecovery):
            amounts = first.payments(names, model.levels(names))
            moves = _by_level(model, names, moves, rise)
        if rise or np.ptp(amounts) > 0.0:
            revised = payments - rise * (names.notionals if first.pays_own_loss else ones)
            weights = by_rank[:, : int(max(counts.weights))]
            found = self._core(model, self.grid).order_effects(
                amounts, float(payments.mean()), weights, moves, revised.clip(0.0)
            )
            total.gains[:] += found.gains
            total.recovery[:] += found.revised
            total.jump[:] += found.defaulted

    def _swept(
        self,
        total: Effects,
        model: Dependence,
        caps: _Caps,
        amounts: tuple[Floats, Floats],
        moves: Sequence[Floats],
    ) -> _core.NameEffects:
        """Sweeps one law and adds its gains. `amounts` are the names' own, and their others."""
        (own, others), ascending = amounts, sorted(caps.weights)
        weights = np.array([caps.weights[cap] for cap in ascending]).T
        rows = np.flatnonzero(weights.any(axis=1) | (np.array(self.grid) == self._first.origin))
        allowed = [self._grid_tolerance * caps.widths[cap] for cap in ascending]
        found = self._core(model, tuple(self.grid[row] for row in rows)).effects(
            own, (ascending, allowed), weights[rows], [move[:, rows] for move in moves], others
        )
        total.gains[..., rows] += found.gains
        return found


def _by_level(
    model: HasRandomRecovery, names: Names, moves: Sequence[Floats], rise: float
) -> list[Floats]:
    """The moves of each level's curve. The last includes the `rise` in recovery."""
    earlier = [model.by_level(names, move) for move in moves[:-1]]
    return [*earlier, model.by_level(names, moves[-1], rise)]


def _within(amounts: Floats, part: Slice) -> Floats:
    """How much of each amount, on its own, would fall in a slice."""
    return np.maximum(np.minimum(amounts, part.high) - part.low, 0.0)
