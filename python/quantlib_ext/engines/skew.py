"""Tranches under base correlation, as differences of base tranches."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._checks import Floats
from .._overlap import warn
from ..errors import ArbitrageWarning
from ..instruments.base import Instrument
from ..instruments.outlook import RandomRecovery
from ..instruments.tranche import Tranche
from ..market.dates import python_date
from ..market.pool import Pool
from ..models.base_correlation import BaseCorrelation
from .base import Engine, Projection

#: An arbitrage below this fraction of notional is taken for numerical error.
NOTICED = 1e-6
_MOST_LEVELS = 512

#: The engine at a flat correlation.
Flat = Callable[[float], Engine]


def bases(trade: Tranche) -> list[tuple[float, float]]:
    """The weight and strike of each base tranche in it. A base tranche is its share of the pool."""
    scale = trade._notional / trade._width
    ends = ((scale, trade._detachment), (-scale, trade._attachment))
    return [(weight, strike) for weight, strike in ends if strike > 0.0]


def project(
    model: BaseCorrelation,
    flat: Flat,
    trades: Sequence[Instrument],
    grid: tuple[int, ...],
    today: int,
) -> Projection:
    """Each base tranche is projected alone, so that a price does not depend on its batch."""
    if grid[0] > today:
        model._require_joint_law("a forward contract")
    known: dict[Hashable, Floats] = {}
    columns = np.zeros((2, 1, len(grid), len(trades)))
    for column, trade in enumerate(trades):
        if not isinstance(trade, Tranche):
            model._require_joint_law("a basket")
            continue
        terms = (trade._terms.conventions.amortizes_recovery, *map(id, trade._past_defaults(today)))
        for weight, strike in bases(trade):
            correlation = model._at(strike, trade._terms.maturity)
            if (key := (strike, correlation, terms)) not in known:
                base = flat(correlation)._expectations([trade._between(0.0, strike)], grid, today)
                known[key] = np.array(base[:2])[..., 0]
            columns[..., column] += weight * known[key]
    return Projection(columns[0], columns[1], None)


def flag(trades: Sequence[Instrument], losses: Floats, grid: tuple[int, ...]) -> None:
    """Warns of each trade whose expected losses, by date and trade, no law could give."""
    for trade, amounts in zip(trades, losses.T, strict=True):
        dates = np.array(grid)
        own = dates <= max(trade._terms.maturity, grid[0])
        fractions = amounts[own] / trade.notional()
        excesses = {
            "is negative": -fractions,
            "exceeds the notional": fractions - 1.0,
            "has fallen": np.maximum.accumulate(fractions) - fractions,
        }
        for problem, excess in excesses.items():
            if excess[worst := excess.argmax()] > NOTICED:
                _warn(
                    f"the expected loss of {trade!r} {problem} on {python_date(grid[worst])}, at "
                    f"{fractions[worst]:.4%}"
                )
                break


def law(
    model: BaseCorrelation, flat: Flat, pool: Pool, dates: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Second differences of the base tranches' losses, each date taking its own skew."""
    amounts, total = pool._survivors.losses, pool.notional
    levels = flat(0.0)._outlook(pool, dates[0], dates[:2]).law(amounts)[0]
    if len(levels) > _MOST_LEVELS:
        levels = np.linspace(0.0, levels[-1], _MOST_LEVELS)
    lost = pool._lost
    kinks = np.array(model.detachments) * total - lost
    apart = np.abs(kinks[:, None] - levels).min(axis=1) > 1e-4 * total
    levels = np.union1d(levels, kinks[apart & (kinks > 0.0) & (kinks < levels[-1])])
    capped = np.zeros((len(dates), len(levels)))
    for row, date in enumerate(dates[1:], 1):
        correlations = np.interp((lost + levels) / total, model.detachments, model._skew(date))
        for correlation in np.unique(correlations):
            outlook = flat(float(min(correlation, 1.0)))._outlook(pool, dates[0], (dates[0], date))
            caps = levels[correlations == correlation]
            losses = outlook.losses if isinstance(outlook, RandomRecovery) else amounts
            values = outlook.capped(losses, dict.fromkeys(caps, total / 100))
            capped[row, correlations == correlation] = values[0, 1]
    above = np.diff(capped, axis=1) / np.diff(levels)
    probabilities = -np.diff(above, axis=1, prepend=1.0, append=0.0)
    if probabilities.min() < -NOTICED:
        row, column = divmod(int(probabilities.argmin()), len(levels))
        _warn(
            f"a loss of {(lost + levels[column]) / total:.2%} has a probability of "
            f"{probabilities.min():.3g} on {python_date(dates[row])}"
        )
    return levels, probabilities[None]


def _warn(problem: str) -> None:
    warn(ArbitrageWarning(f"the base correlations imply arbitrage: {problem}"))
