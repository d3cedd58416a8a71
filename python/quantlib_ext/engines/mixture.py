"""Base correlation: a tranche as the difference of two base tranches, each under a flat model.

`components` is the only statement of that. Prices, the adjoint and the fit all use it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._estimate import Estimate
from .._warnings import warn_caller
from ..errors import ArbitrageWarning
from ..instruments.loss_model import Pending, loss_amounts
from ..instruments.payoffs import Projection, TranchePayoff
from ..instruments.resolved import ResolvedTrade
from ..market.dates import python_date
from ..market.names import Names
from ..models.protocols import Dependence, Flat, MixesModels
from .laws import LossLaw, WholeLossModel

#: An arbitrage below this fraction of notional is taken for numerical error.
NOTICED = 1e-6
_MOST_LEVELS = 512
# A probability is a second difference of base tranches one level apart, so they must be accurate.
_LAW_TOLERANCE = 1e-10


class Component(NamedTuple):
    """One term of a tranche: so many times a payoff, under a single model."""

    weight: float
    payoff: TranchePayoff
    flat: Flat


#: The loss model of a pool under a single model, on some dates.
Losses = Callable[[Flat, tuple[int, ...]], WholeLossModel]


def components(model: Dependence, trade: ResolvedTrade) -> list[Component]:
    """A tranche as a weighted sum. Under a single model it is its own only term."""
    payoff = trade.payoff
    assert isinstance(payoff, TranchePayoff)
    if not isinstance(model, MixesModels):
        return [Component(1.0, payoff, Flat(model))]
    maturity, width = trade.terms.maturity, payoff.detachment - payoff.attachment
    ends = ((payoff.scale, payoff.detachment), (-payoff.scale, payoff.attachment))
    return [
        Component(weight, payoff.base(strike), model.base(strike, maturity, width))
        for weight, strike in ends
        if strike > 0.0
    ]


def project(
    model: MixesModels,
    trades: Sequence[ResolvedTrade],
    grid: tuple[int, ...],
    dates: Sequence[tuple[int, ...]],
    losses: Losses,
) -> Pending[Projection]:
    """Base tranches with one model share a law. Each trade gets only the `dates` that it needs."""
    names, count = trades[0].names, len(trades)
    # Each law's dates are then a part of those that have been read.
    names.probabilities(trades[0].today, grid)
    # By model and base tranche, each trade that holds some of it, and how much.
    laws: defaultdict[Flat, defaultdict[TranchePayoff, list[tuple[int, float]]]]
    laws, parts = defaultdict(lambda: defaultdict(list)), []
    for column, trade in enumerate(trades):
        for weight, payoff, flat in components(model, trade):
            laws[flat][payoff].append((column, weight))
    for flat, holders in laws.items():
        wanted = {dates[column] for held in holders.values() for column, _ in held}
        own = tuple(sorted({grid[0]}.union(*wanted)))
        pending = TranchePayoff.project(list(holders), names, losses(flat, own))
        parts.append((pending, _rows(grid, own), holders.values()))

    def projection() -> Projection:
        totals = np.zeros((2, len(grid), count))
        for pending, rows, holders in parts:
            values = np.array([part.mean for part in pending()])
            for place, held in enumerate(holders):
                for column, weight in held:
                    totals[:, rows, column] += weight * values[..., place]
        return Projection(*map(Estimate.exact, totals))

    return projection


def _rows(grid: tuple[int, ...], dates: tuple[int, ...]) -> Any:
    return slice(None) if len(dates) == len(grid) else np.searchsorted(grid, dates)


def by_trade(
    trades: Sequence[ResolvedTrade],
    losses: Floats,
    grid: tuple[int, ...],
    dates: Sequence[tuple[int, ...]],
) -> list[tuple[tuple[int, ...], Floats]]:
    """Each trade's own `dates`, with its expected losses on them as fractions of its notional."""
    return [
        (own, amounts[_rows(grid, own)] / trade.payoff.notional)
        for trade, amounts, own in zip(trades, losses.T, dates, strict=True)
    ]


def law(model: MixesModels, names: Names, dates: tuple[int, ...], losses: Losses) -> LossLaw:
    """Second differences of the base tranches' losses, each date taking its own skew."""
    total, lost = names.original, names.lost
    # Any one correlation shows the levels that the loss can take.
    first = losses(model.base(0.0, dates[0], 1.0), dates[:2])
    amounts = loss_amounts(names, first.levels).ravel()
    levels = first.law(amounts).levels
    if len(levels) > _MOST_LEVELS:
        levels = np.linspace(0.0, levels[-1], _MOST_LEVELS)
    kinks = np.array(model.strikes) * total - lost
    apart = np.abs(kinks[:, None] - levels).min(axis=1) > 1e-4 * total
    levels = np.union1d(levels, kinks[apart & (kinks > 0.0) & (kinks < levels[-1])])
    capped = np.zeros((len(dates), len(levels)))
    for row, date in enumerate(dates[1:], 1):
        places = defaultdict(list)
        for place, strike in enumerate(((lost + levels) / total).tolist()):
            places[
                Flat(model.base(strike, date, 1.0).model, 1 / _MOST_LEVELS, _LAW_TOLERANCE)
            ].append(place)
        pending = [
            losses(flat, (dates[0], date)).capped(amounts, dict.fromkeys(levels[own], total / 10))
            for flat, own in places.items()
        ]
        for values, own in zip(pending, places.values(), strict=True):
            capped[row, own] = values().mean[1]
    above = np.diff(capped, axis=1) / np.diff(levels)
    probabilities = -np.diff(above, axis=1, prepend=1.0, append=0.0)
    if probabilities.min() < -NOTICED:
        row, column = divmod(int(probabilities.argmin()), len(levels))
        warn(
            f"a loss of {(lost + levels[column]) / total:.2%} has a probability of "
            f"{probabilities.min():.3g} on {python_date(dates[row])}"
        )
    return LossLaw(levels, Estimate.exact(probabilities))


def warn(problem: str) -> None:
    warn_caller(ArbitrageWarning(f"the base correlations imply arbitrage: {problem}"))
