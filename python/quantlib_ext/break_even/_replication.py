"""Theorem 1: whether spread dynamics make a one-factor model's prices a cost of replication."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, instance
from ..errors import AccuracyError, InputError
from ..models.copulas.one_factor import OneFactorModel, conditional_values
from ._aligned import follows_labels
from ._inputs import by_name, spread_matrix

_FACTORS = np.linspace(-9.0, 9.0, 4609)
# The step in a name's score, and the multiples of it at which the model is read.
_STEP, _STENCIL = 2e-3, np.array([-4, -2, -1, 0, 1, 2, 4])
# Gaps are found to about this, in units of correlation. A smaller one counts as none.
_NOTICED = 1e-5


class Replication(NamedTuple):
    """The result of `replication`. Both matrices have an entry for each pair of names.

    Attributes:
        spread_correlation: The only spread correlation at which the condition could hold. A basket
            of just that pair breaks even at it. It may lie beyond 1, where no dynamics can reach
            it.
        gap: The mean distance, over the factor, from the spread correlation to the one that the
            condition needs at that value of the factor.
        holds: Whether no gap is above 1e-5, and the spread correlations form a valid matrix.
    """

    spread_correlation: Floats
    gap: Floats
    holds: bool


@follows_labels
def replication(
    model: OneFactorModel, survival: Any, *, volatility: Any, spread_correlation: Any = None
) -> Replication:
    """Test whether delta hedging at a model's prices leaves every payoff without a drift.

    This is the condition of Theorem 1 (equation 4), at one state of the market.

    Args:
        model: A `OneFactorModel` of your own. Its `conditional` must be smooth in both arguments.
        survival: Each name's probability of surviving to maturity, from 0.001 to 1 - 1e-9.
        volatility: The annual volatility of the normal score of survival: one number, or one for
            each name.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
            None asks whether any correlation would do.

    Returns:
        A `Replication`.
    """
    instance("model", model, OneFactorModel, "a OneFactorModel")
    states = by_name("survival", survival, None, 1e-3, 1 - 1e-9)
    if len(states) < 2:
        raise InputError("survival needs at least two names")
    beta = by_name("volatility", volatility, len(states), 1e-12, 1e6)
    given = None if spread_correlation is None else spread_matrix(spread_correlation, len(states))
    distinct, rows = np.unique(states, return_inverse=True)
    scores, values = _around(model, distinct)
    needed, gap = _compare(scores[rows], values[rows], beta, given, 1)
    rough = _compare(scores[rows], values[rows], beta, given, 2)
    error = np.abs(np.subtract((needed, gap), rough)) / np.maximum(np.abs(needed), 1.0)
    # Halving the steps divides the error of a smooth function by 16.
    if not error.max() <= 5 * _NOTICED:
        raise AccuracyError(
            f"{type(model).__name__}.conditional has a jump or kink, or is too steep, for the "
            "derivatives that Theorem 1 needs"
        )
    is_possible = np.linalg.eigvalsh(needed)[0] >= -_NOTICED * len(states)
    return Replication(needed, gap, bool(gap.max() <= _NOTICED and is_possible))


def _around(model: OneFactorModel, survival: Floats) -> tuple[Floats, Floats]:
    """The names' scores, and default probabilities by name, point of the stencil and factor."""
    from scipy.optimize import brentq  # Slow to import, and rarely needed.
    from scipy.special import ndtr, ndtri

    weights = _normal(_FACTORS) * (_FACTORS[1] - _FACTORS[0])

    def given(threshold: float) -> Floats:
        return conditional_values(model, np.array([[threshold]]), _FACTORS[None]).ravel()

    def solved(probability: float) -> Floats:
        def excess(threshold: float) -> float:
            return float(given(threshold) @ weights) - probability

        side = -math.copysign(1.0, excess(0.0))
        for edge in side * 2.0 ** np.arange(45):
            if side * excess(edge) >= 0.0:
                return given(brentq(excess, 0.0, edge, xtol=1e-300, rtol=1e-15, maxiter=2000))
        raise InputError(
            f"{type(model).__name__}.conditional reaches no default probability of "
            f"{probability:.6g}, which survival needs"
        )

    scores = ndtri(survival)
    probabilities = ndtr(-scores[:, None] - _STEP * _STENCIL)
    return scores, np.array([list(map(solved, row)) for row in probabilities])


def _compare(
    scores: Floats, values: Floats, beta: Floats, given: Floats | None, stride: int
) -> tuple[Floats, Floats]:
    """The spread correlations needed, and the gaps, on steps `stride` times the finest."""
    from scipy.integrate import cumulative_simpson

    x, step = _FACTORS[::stride], _STEP * stride
    around = values[:, np.searchsorted(_STENCIL, stride * np.arange(-2, 3)), ::stride]
    slope = np.array([1, -8, 0, 8, -1]) @ around / (12 * step)
    bend = np.array([-1, 16, -30, 16, -1]) @ around / (12 * step**2)
    p, across = around[:, 2], np.zeros_like(slope)
    across[:, 2:-2] = (p[:, :-4] - p[:, 4:] + 8 * (p[:, 3:-1] - p[:, 1:-3])) / (12 * (x[1] - x[0]))
    # With Q = Φ(z), a second derivative in Q times φ(z)² is that in z, plus z times the first.
    source = (bend + scores[:, None] * slope) * _normal(x)
    chi = beta[:, None] ** 2 * cumulative_simpson(source, x=x, initial=0.0)
    # The integral ends at zero. Past the middle it is taken from that end, which keeps it small.
    is_past = np.abs(source).cumsum(axis=1) > np.abs(source).sum(axis=1, keepdims=True) / 2
    chi -= is_past * chi[:, -1:]
    moves = beta[:, None] * slope * np.sqrt(2 * _normal(x))
    weights, paid = moves @ moves.T, chi @ across.T
    with np.errstate(all="ignore"):
        needed, gap = (paid + paid.T) / weights, np.zeros_like(weights)
        np.fill_diagonal(needed, 1.0)
        actual = needed if given is None else given
        for i in range(1, len(scores)):
            left = actual[i, :i, None] * moves[i] * moves[:i]
            gap[i, :i] = np.abs(left - chi[i] * across[:i] - chi[:i] * across[i]).sum(axis=1)
        return needed, (gap + gap.T) / weights


def _normal(x: Floats) -> Floats:
    result: Floats = np.exp(-0.5 * x**2) / math.sqrt(2 * math.pi)
    return result
