"""Finding the starting distance, x0, that gives a name its default probability."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._checks import Floats
from ...errors import AccuracyError

#: Default probabilities, from rows of names' parameters whose first column is x0.
Rates: TypeAlias = Callable[[Floats], Floats]

# The range of the search, in logarithms of a typical distance.
_NEAREST, _FARTHEST = -9.0, 4.0
# A name with no risk starts this many typical distances away, too far to have any.
_RISKLESS = 1e12


def _scores(probabilities: Floats) -> Floats:
    from scipy import special  # Slow to import, and rarely needed.

    return np.asarray(special.ndtri(probabilities.clip(1e-300, 1 - 1e-15)))


def interpolated(rates: Rates, others: Floats, typical: float, targets: Floats) -> Floats:
    """For names that share their `others`, at a cost that does not grow with their number.

    A scan brackets the targets, and x0 is interpolated in the normal score. NaN if there is none.
    """
    from scipy import interpolate

    def at(logs: Floats) -> Floats:
        return rates(np.column_stack([np.exp(logs), np.tile(others, (len(logs), 1))]))

    scan = np.log(typical) + np.linspace(_NEAREST, _FARTHEST, 27)
    scanned = at(scan)
    reachable = (targets < scanned[0]) & (targets > max(scanned[-1], 1e-9))
    starts = np.where(targets == 0.0, _RISKLESS * typical, np.nan)
    if reachable.any():
        low, high = (
            scan[scanned > targets[reachable].max()][-1],
            scan[scanned < targets[reachable].min()][0],
        )
        logs = np.linspace(low, high, 41)
        scores, kept = np.unique(_scores(at(logs)), return_index=True)
        fitted = interpolate.CubicSpline(scores, logs[kept])(_scores(targets[reachable]))
        starts[reachable] = np.exp(fitted.clip(low, high))
    return starts


def solved(rates: Rates, others: Floats, typical: Floats, targets: Floats) -> Floats:
    """For names with a row of `others` each, all at once. NaN if there is none.

    The normal score is nearly linear in x0, so it takes secant steps, within a bracket.
    """
    nearest, farthest = typical * np.exp(_NEAREST), typical * np.exp(_FARTHEST)
    low, high, wanted = nearest.copy(), farthest.copy(), _scores(targets)
    starts = np.where(targets == 0.0, _RISKLESS * typical, np.nan)
    # A score of 1 at zero is only a guess, which aims the first secant.
    x, before, missed = 2.0 * typical, np.zeros(len(targets)), 1.0 - wanted
    left = np.flatnonzero((targets > 0.0) & (targets < 1.0))
    for step in range(100):
        if not len(left):
            return starts
        miss = _scores(rates(np.column_stack([x[left], others[left]]))) - wanted[left]
        low[left], high[left] = np.where(miss > 0.0, [x[left], high[left]], [low[left], x[left]])
        is_closed = high[left] - low[left] < 1e-10 * high[left]
        is_inside = (low[left] > nearest[left]) & (high[left] < farthest[left])
        found = (np.abs(miss) < 1e-8) | (is_closed & is_inside)
        starts[left[found]] = x[left[found]]
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = x[left] - miss * (x[left] - before[left]) / (miss - missed[left])
        # Secant steps that have not converged by now are crawling.
        helps = (secant > low[left]) & (secant < high[left]) & (step < 12 or step % 2 == 0)
        before[left], missed[left] = x[left], miss
        x[left] = np.where(helps, secant, np.sqrt(low[left] * high[left]))
        left = left[~(found | is_closed)]
    raise AccuracyError("the search for x0 did not converge")
