"""Tranches under base correlation, as differences of base tranches."""

import functools
import warnings
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._checks import Floats
from ..errors import ArbitrageWarning
from ..instruments.base import Instrument
from ..instruments.outlook import RandomRecovery
from ..instruments.tranche import Tranche
from ..market.dates import python_date
from ..market.pool import Pool
from ..models.base_correlation import BaseCorrelation
from .base import LawOutlook, Projection

#: An arbitrage below this fraction of notional is taken for numerical error.
NOTICED = 1e-6
_MOST_LEVELS = 512

#: The pool's future on some dates, at a flat correlation.
Flat = Callable[[float, tuple[int, ...]], LawOutlook]


def project(
    model: BaseCorrelation,
    flat: Flat,
    trades: Sequence[Instrument],
    grid: tuple[int, ...],
    today: int,
) -> Projection:
    """Each base tranche is projected alone, so that a price does not depend on its batch."""
    examples: dict[Hashable, Tranche] = {}

    @functools.cache
    def base(strike: float, correlation: float, terms: Hashable) -> Floats:
        if strike == 0.0:
            return np.zeros((2, 1, len(grid)))
        trade = examples[terms]._between(0.0, strike)
        return np.array(Tranche._project([trade], flat(correlation, grid), today))[..., 0]

    columns = []
    for trade in trades:
        if not isinstance(trade, Tranche):
            model._require_joint_law("a basket")
            continue
        past, maturity = trade._past_defaults(today), trade._terms.maturity
        terms = (trade._terms.conventions.amortizes_recovery, *map(id, past))
        examples[terms] = trade
        low, high = (
            base(strike, model._at(strike, maturity), terms)
            for strike in (trade._attachment, trade._detachment)
        )
        columns.append((high - low) * (trade._notional / trade._width))
    loss, outstanding = np.stack(columns, axis=-1)
    return Projection(loss, outstanding, None)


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
    levels = flat(0.0, dates[:2]).law(amounts)[0]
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
            outlook = flat(float(min(correlation, 1.0)), (dates[0], date))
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
    warnings.warn(f"the base correlations imply arbitrage: {problem}", ArbitrageWarning, 2)
