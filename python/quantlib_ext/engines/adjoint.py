"""Every name's effect on a book, from one sweep of the loss recursion for each law."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from ..instruments.loss_model import Pending, loss_amounts, recovery_amounts
from ..instruments.payoffs import RankPayoff, Slice
from ..instruments.resolved import ResolvedTrade
from ..instruments.terms import Legs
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


class _Total:
    """Some `Effects`, and what the core's jobs have yet to add to them."""

    def __init__(self, effects: Effects, queue: _core.Queue) -> None:
        self.effects, self.queue = effects, queue
        self.additions: list[Callable[[], None]] = []

    def result(self) -> Effects:
        while self.additions:
            self.additions[0]()
            del self.additions[0]
        return self.effects


class _Caps:
    """A weighted sum, over dates and caps, of the expected capped sum of some amounts."""

    def __init__(self) -> None:
        #: By cap and legs, the multiples of their protection and annuity that weigh it.
        self._multiples: defaultdict[tuple[float, Legs], list[float]] = defaultdict(
            lambda: [0.0, 0.0]
        )
        self.widths: dict[float, float] = {}

    def add(self, part: Slice, legs: Legs, protection: float, annuity: float) -> None:
        """Adds a slice of the sum, weighed by these multiples of the two `legs`."""
        for cap, sign in ((part.high, 1.0), (part.low, -1.0)) if part.low < part.high else ():
            multiples = self._multiples[cap, legs]
            multiples[0] += sign * protection
            multiples[1] += sign * annuity
            self.widths[cap] = min(self.widths.get(cap, cap), part.width)

    def weights(self, grid: tuple[int, ...]) -> tuple[list[float], Floats]:
        """The caps in ascending order, and their weights by date and cap."""
        columns = {cap: column for column, cap in enumerate(sorted(self.widths))}
        by_legs: defaultdict[Legs, dict[int, list[float]]] = defaultdict(dict)
        for (cap, legs), multiples in self._multiples.items():
            by_legs[legs][columns[cap]] = multiples
        weights = np.zeros((len(columns), len(grid)))
        for legs, own in by_legs.items():
            named = legs.named(grid)
            weights[list(own)] += np.dot(list(own.values()), (named.protection, named.annuity))
        return list(columns), weights.T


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
        self._trades, self._model, self._core = trades, model, functools.cache(core)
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
        return self.submit(_core.Queue(), moves, rise)()

    def submit(self, queue: _core.Queue, moves: Sequence[Floats], rise: float) -> Pending[Effects]:
        """The same, by jobs that other threads can work on meanwhile."""
        count = len(self._names.alive)
        zeros = Effects(np.zeros((count, len(moves), len(self.grid))), *np.zeros((2, count)))
        total = _Total(zeros, queue)
        add = self._baskets if isinstance(self._first.payoff, RankPayoff) else self._tranches
        add(total, moves, rise)
        return total.result

    def _tranches(self, total: _Total, moves: Sequence[Floats], rise: float) -> None:
        sums: defaultdict[tuple[Dependence, _Amounts], _Caps] = defaultdict(_Caps)
        losses, recoveries = loss_amounts(self._names, None), recovery_amounts(self._names, None)
        most_lost, most_recovered = losses.max(initial=0.0), recoveries.max(initial=0.0)
        for trade in self._trades:
            legs, coupon = trade.running_legs, trade.coupon
            # The trade's own width sets the accuracy of its base tranches.
            width = trade.payoff.notional
            for weight, payoff, flat in components(self._model, trade):
                scale = weight * payoff.scale
                lost, recovered = (
                    Slice(part.low, part.high, width / abs(scale))
                    for part in (payoff.losses, payoff.recoveries)
                )
                size = trade.sign * scale
                sums[flat.model, _LOSSES].add(lost, legs, size, size * coupon)
                sums[flat.model, _RECOVERIES].add(recovered, legs, 0.0, size * coupon)
                is_reached = lost.low < most_lost or recovered.low < most_recovered
                if is_reached and trade.counts_default:
                    paid = scale * _within(losses, lost)
                    written = paid + scale * _within(recoveries, recovered)
                    total.effects.jump[:] += trade.settlement(paid, written)
        for (model, amounts), caps in sums.items():
            if caps.widths:
                beside = model.beside(self.grid, moves, rise)
                self._add_sum(total, (beside, amounts, caps), moves, rise)

    def _add_sum(
        self,
        total: _Total,
        which: tuple[Dependence, _Amounts, _Caps],
        moves: Sequence[Floats],
        rise: float,
    ) -> None:
        (model, amounts, caps), names = which, self._names
        own, (_, recovery, jump) = amounts.of(names, None), total.effects
        counts_default, is_random = self._first.counts_default, False
        if isinstance(model, HasRandomRecovery):
            # A rise in recovery moves the chance of each level, and a default settles at the mean.
            by_level, is_random = amounts.of(names, model.levels(names)).ravel(), True
            banded = _by_level(model, names, moves, rise)
            found = self._swept(total, model, caps, (by_level, own), banded)
            recovery[names.recoveries + rise > model.highest_recovery + 1e-12] = np.nan
        else:
            revised = np.maximum(own + amounts.direction * rise * names.notionals, 0.0)
            found = self._swept(total, model, caps, (own, revised), moves)

        def add() -> None:
            if not is_random:
                recovery[:] += found.revised
            if not counts_default:
                jump[:] += found.removed
            else:
                jump[:] += found.settled if is_random else found.defaulted

        total.additions.append(add)

    def _baskets(self, total: _Total, moves: Sequence[Floats], rise: float) -> None:
        """The m-th default pays the names' mean, and an excess that depends on their order."""
        first, names, counts = self._first.payoff, self._names, _Caps()
        assert isinstance(first, RankPayoff)
        payments, ones = first.payments(names), np.ones(len(names.alive))
        by_rank = np.zeros((len(self.grid) - 1, len(names.alive)))
        mean = float(payments.mean())
        for trade in self._trades:
            payoff, legs = trade.payoff, trade.running_legs
            assert isinstance(payoff, RankPayoff)
            size, coupon = trade.sign * payoff.size, trade.sign * trade.coupon
            counts.add(
                Slice(payoff.rank - 1, payoff.rank, 1.0),
                legs,
                size * mean,
                payoff.notional * coupon,
            )
            protection = legs.named(self.grid).protection
            by_rank[:, payoff.rank - 1] += size * protection[:0:-1].cumsum()[::-1]
            if payoff.rank == 1:
                total.effects.jump[:] += trade.settlement(payoff.size * payments, payoff.notional)
        defaults = self._model.without_recovery().beside(self.grid, moves, rise)
        counted = self._swept(total, defaults, counts, (ones, ones), moves)
        gains, recovery, jump = total.effects

        def add_counted() -> None:
            jump[:] += counted.defaulted

        total.additions.append(add_counted)
        model, amounts = self._model.beside(self.grid, moves, rise), payments
        if isinstance(model, HasRandomRecovery):
            amounts = first.payments(names, model.levels(names))
            moves = _by_level(model, names, moves, rise)
        if rise or np.ptp(amounts) > 0.0:
            revised = payments - rise * (names.notionals if first.pays_own_loss else ones)
            weights = by_rank[:, : int(max(counts.widths))]
            found = self._core(model, self.grid).order_effects(
                total.queue, amounts, mean, weights, moves, revised.clip(0.0)
            )

            def add_order() -> None:
                gains[:] += found.gains
                recovery[:] += found.revised
                jump[:] += found.defaulted

            total.additions.append(add_order)

    def _swept(
        self,
        total: _Total,
        model: Dependence,
        caps: _Caps,
        amounts: tuple[Floats, Floats],
        moves: Sequence[Floats],
    ) -> _core.NameEffects:
        """Submits one law and adds its gains. `amounts` are the names' own, and their others."""
        (own, others), (ascending, weights) = amounts, caps.weights(self.grid)
        rows = np.flatnonzero(weights.any(axis=1) | (np.array(self.grid) == self._first.origin))
        allowed = [self._grid_tolerance * caps.widths[cap] for cap in ascending]
        core = self._core(model, tuple(self.grid[row] for row in rows.tolist()))
        moved, gains = [move.take(rows, 1) for move in moves], total.effects.gains
        found = core.effects(total.queue, own, (ascending, allowed), weights[rows], moved, others)

        def add() -> None:
            gains[..., rows] += found.gains

        total.additions.append(add)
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
