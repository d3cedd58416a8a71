"""Tranches under base correlation, as differences of base tranches."""

import bisect
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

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
# A probability is a second difference of base tranches one level apart.
_LAW_THINNESS = 1 / 512

#: The engine at a flat correlation, for tranches of a given width relative to their strike.
Flat = Callable[[float, float], Engine]


class Base(NamedTuple):
    """One of a tranche's two base tranches, whose notional is its share of the pool's."""

    weight: float
    strike: float
    #: The tranche's width over this strike, rounded down so that like tranches share a law.
    thinness: float


def bases(trade: Tranche) -> list[Base]:
    scale, width = trade._notional / trade._width, trade._detachment - trade._attachment
    ends = ((scale, trade._detachment), (-scale, trade._attachment))
    return [Base(weight, k, _rounded(width / k)) for weight, k in ends if k > 0.0]


def _rounded(thinness: float) -> float:
    return 0.25 ** max(1, math.ceil(-math.log(thinness, 4) - 1e-9))


def project(
    model: BaseCorrelation,
    flat: Flat,
    trades: Sequence[Instrument],
    grid: tuple[int, ...],
    today: int,
    dates: Sequence[tuple[int, ...]],
) -> Projection:
    """Base tranches with one correlation share a law, on the `dates` that their trades need."""
    if grid[0] > today:
        model._require_joint_law("a forward contract")
    laws: defaultdict[tuple[float, float], defaultdict[Hashable, list[_Use]]] = defaultdict(
        lambda: defaultdict(list)
    )
    correlation = functools.cache(model._at)
    for column, trade in enumerate(trades):
        if not isinstance(trade, Tranche):
            model._require_joint_law("a basket")
            continue
        terms = (trade._terms.conventions.amortizes_recovery, *map(id, trade._past_defaults(today)))
        for weight, strike, thinness in bases(trade):
            law = laws[correlation(strike, trade._terms.maturity), thinness]
            law[strike, terms].append(_Use(column, weight, trade, strike))
    # Each law's dates are then a part of these.
    trades[0]._pool._survivors.probabilities(today, grid)
    columns = np.zeros((2, 1, len(grid), len(trades)))
    for key, law in laws.items():
        wanted = {dates[use.column] for uses in law.values() for use in uses}
        own = tuple(sorted({grid[0]}.union(*wanted)))
        members = [uses[0].trade._between(0.0, uses[0].strike) for uses in law.values()]
        values, rows = np.array(flat(*key)._expectations(members, own, today)[:2]), _rows(grid, own)
        for place, uses in enumerate(law.values()):
            for use in uses:
                columns[:, :, rows, use.column] += use.weight * values[..., place]
    return Projection(columns[0], columns[1], None)


class _Use(NamedTuple):
    column: int
    weight: float
    trade: Tranche
    strike: float


def _rows(grid: tuple[int, ...], dates: tuple[int, ...]) -> Any:
    return slice(None) if len(dates) == len(grid) else np.searchsorted(grid, dates)


def flag(
    trades: Sequence[Instrument],
    losses: Floats,
    grid: tuple[int, ...],
    dates: Sequence[tuple[int, ...]],
) -> None:
    """Warns of each trade whose expected losses on its `dates` no law could give."""
    for trade, amounts, own in zip(trades, losses.T, dates, strict=True):
        count = bisect.bisect_right(own, max(trade._terms.maturity, own[0]))
        fractions = amounts[_rows(grid, own)][:count] / trade.notional()
        excesses = {
            "is negative": -fractions,
            "exceeds the notional": fractions - 1.0,
            "has fallen": np.maximum.accumulate(fractions) - fractions,
        }
        for problem, excess in excesses.items():
            if excess[worst := excess.argmax()] > NOTICED:
                _warn(
                    f"the expected loss of {trade!r} {problem} on {python_date(own[worst])}, at "
                    f"{fractions[worst]:.4%}"
                )
                break


def law(
    model: BaseCorrelation, flat: Flat, pool: Pool, dates: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Second differences of the base tranches' losses, each date taking its own skew."""
    amounts, total = pool._survivors.losses, pool.notional
    levels = flat(0.0, 1.0)._outlook(pool, dates[0], dates[:2]).law(amounts)[0]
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
            engine = flat(float(min(correlation, 1.0)), _LAW_THINNESS)
            outlook = engine._outlook(pool, dates[0], (dates[0], date))
            caps = levels[correlations == correlation]
            losses = outlook.losses if isinstance(outlook, RandomRecovery) else amounts
            values = outlook.capped(losses, dict.fromkeys(caps, total / 10))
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
