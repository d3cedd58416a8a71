"""The drift of a delta-hedged basket, and the flat correlation that cancels it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats
from ..calibration.roots import crossings, turning_points
from ..errors import InputError
from ._aligned import follows_labels
from ._european import score_density
from ._inputs import Payoff, checked_loadings, spread_loadings, spread_matrix, volatilities

#: Flat correlations from 0 to 0.99, crowded at the ends.
SCAN = (0.99 * np.sin(np.linspace(0.0, math.pi / 2, 25)) ** 2).tolist()


@follows_labels
def pair_weights(payoff: Any, survival: Any = None, *, loadings: Any, units: Any = None) -> Floats:
    """Return the derivative of `price` in each pair's correlation, as a matrix.

    It is also the cross gamma in the two names' normal scores. For `first_p` it is minus the weight
    of equation 14 and Theorem 10.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    return basket.under(loadings).pairs(basket.survival(survival))


@follows_labels
def pair_drifts(
    payoff: Any,
    survival: Any = None,
    *,
    loadings: Any,
    volatility: Any,
    spread_correlation: Any,
    units: Any = None,
) -> Floats:
    """Return each pair's part of `drift`, as a symmetric matrix whose upper triangle sums to it.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        volatility: The annual volatility of the normal score of survival: one number, or one for
            each name.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    beta, correlation = (
        volatilities(volatility, basket.names),
        spread_matrix(spread_correlation, basket.names),
    )
    return _by_pair(
        basket,
        basket.survival(survival),
        checked_loadings(loadings, basket.names),
        beta,
        correlation,
    )


@follows_labels
def drift(
    payoff: Any,
    survival: Any = None,
    *,
    loadings: Any,
    volatility: Any,
    spread_correlation: Any,
    units: Any = None,
) -> float:
    """Return the holder's gain a year from delta hedging, in the payoff's unit (Theorems 2 and 6).

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        volatility: The annual volatility of the normal score of survival: one number, or one for
            each name.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    beta = volatilities(volatility, basket.names)
    return _drift(basket, basket.survival(survival), beta, spread_correlation)(loadings)


@follows_labels
def instantaneous(
    payoff: Any,
    survival: Any = None,
    *,
    volatility: Any,
    spread_correlation: Any,
    units: Any = None,
) -> list[float]:
    """Return every flat correlation from 0 to 0.99 at which `drift` is zero.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        volatility: The annual volatility of the normal score of survival: one number, or one for
            each name.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.

    Returns:
        The correlations, as an ascending list. A mezzanine tranche often has two, and there may be
        none.

    Examples:
        >>> payoff, survival = qx.break_even.first_p(1, 3), [0.95, 0.9, 0.8]
        >>> spreads = {"volatility": [0.2, 0.3, 0.6], "spread_correlation": 0.4}
        >>> [round(root, 4) for root in qx.break_even.instantaneous(payoff, survival, **spreads)]
        [0.2983]
    """
    basket = Payoff(payoff, units)
    states, beta = basket.survival(survival), volatilities(volatility, basket.names)
    under = _drift(basket, states, beta, spread_correlation)
    at = functools.cache(lambda correlation: under(math.sqrt(correlation)))
    noise = 1e-14 * basket.size * float(beta @ score_density(states)) ** 2
    points = turning_points(at, SCAN, noise)
    if all(abs(at(point)) <= noise for point in points):
        raise InputError("the drift is zero at every correlation, so none is a break-even")
    covariances = np.triu(np.outer(beta, beta) * spread_matrix(spread_correlation, basket.names), 1)
    return ([] if covariances.any() else [0.0]) + crossings(at, points, noise)


def _by_pair(
    basket: Payoff, states: Floats, loadings: Floats, beta: Floats, correlation: Floats
) -> Floats:
    paid_for = loadings @ loadings.T * np.add.outer(beta**2, beta**2) / 2
    result: Floats = basket.under(loadings).pairs(states) * (
        np.outer(beta, beta) * correlation - paid_for
    )
    return result


def _drift(
    basket: Payoff, states: Floats, beta: Floats, correlation: Any
) -> Callable[[Any], float]:
    """As a function of the loadings. One-factor spreads avoid the sum over pairs."""
    common = spread_loadings(correlation, basket.names)
    matrix = spread_matrix(correlation, basket.names) if common is None else np.zeros(0)

    def under(loadings: Any) -> float:
        rows = checked_loadings(loadings, basket.names)
        if common is None:
            return float(_by_pair(basket, states, rows, beta, matrix).sum() / 2)
        directions = [(beta * common, beta * common), *((-(beta**2) * a, a) for a in rows.T)]
        return basket.under(rows).bilinear(states, directions) / 2

    return under
