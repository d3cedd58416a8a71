"""The correlations that leave no hedging drift in any payoff."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, array, is_array, whole
from ..errors import InputError
from ..models.matrices import correlation_matrix
from ._aligned import follows_labels
from ._european import score_density
from ._inputs import by_name, spread_matrix, volatilities

_SWEEPS, _LARGEST_LOADING = 500, 0.9995


class Factors(NamedTuple):
    """The result of `factors`.

    Attributes:
        loadings: The factor loadings, of shape (names, factors).
        residual: The correlations that the loadings leave unexplained, as a matrix.
    """

    loadings: Floats
    residual: Floats


@follows_labels
def score_volatility(survival: Any, volatility: Any) -> Floats:
    """Convert the lognormal volatility of survival to the `volatility` that other functions take.

    A hazard rate with a lognormal volatility of v gives survival Q one of `-v * log(Q)`.

    Args:
        survival: Each name's probability of surviving to maturity.
        volatility: The annual lognormal volatility of that probability: one number, or one for each
            name.

    Returns:
        The annual volatility of each name's normal score of survival.
    """
    states = by_name("survival", survival, None, 1e-15, 1 - 1e-15)
    return volatilities(volatility, len(states)) * states / score_density(states)


def _moving(volatility: Any, spread_correlation: Any) -> tuple[Floats, Floats]:
    known = is_array(spread_correlation) and not is_array(volatility)
    beta = volatilities(
        volatility, len(array("spread_correlation", spread_correlation)) if known else None
    )
    return beta, spread_matrix(spread_correlation, len(beta))


@follows_labels
def matrix(volatility: Any, spread_correlation: Any) -> Floats:
    """Return the correlation matrix at which no delta-hedged payoff drifts (equation 9).

    For two names with volatilities a and b, it is their spread correlation times
    `2 * a * b / (a**2 + b**2)`.

    Args:
        volatility: The annual volatility of each name's normal score of survival. One number for
            all will do only if `spread_correlation` is a matrix.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
    """
    beta, correlation = _moving(volatility, spread_correlation)
    for name in np.flatnonzero(beta < 1e-100):
        raise InputError(f"volatility[{name}] must be above 0")
    result: Floats = correlation * 2.0 * np.outer(beta, beta) / np.add.outer(beta**2, beta**2)
    return result


@follows_labels
def flat(volatility: Any, spread_correlation: Any) -> float:
    """Return the flat break-even correlation in closed form (equation 15).

    It holds for every payoff if the names are equally risky, or if there are only two.

    Args:
        volatility: The annual volatility of each name's normal score of survival. One number for
            all will do only if `spread_correlation` is a matrix.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
    """
    beta, correlation = _moving(volatility, spread_correlation)
    if len(beta) < 2 or not beta @ beta:
        raise InputError("a break-even needs two names, and some volatility")
    return float((beta @ correlation @ beta - beta @ beta) / ((len(beta) - 1) * (beta @ beta)))


@follows_labels
def factors(correlation: Any, count: int) -> Factors:
    """Fit factor loadings to the entries of a correlation matrix that are off its diagonal.

    The method is iterated principal factors, adding one factor at a time. It can converge slowly,
    so look at the residual.

    Args:
        correlation: The correlation matrix, such as `matrix` returns.
        count: The number of factors.

    Returns:
        A `Factors`.
    """
    target = correlation_matrix(correlation)
    work, loadings = target.copy(), np.zeros((len(target), 0))
    for size in range(1, whole("count", count, 1, len(target)) + 1):
        for _ in range(_SWEEPS):
            values, vectors = np.linalg.eigh(work)
            loadings = (vectors[:, -size:] * np.sqrt(values[-size:].clip(0.0)))[:, ::-1]
            lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
            loadings *= _LARGEST_LOADING / np.maximum(lengths, _LARGEST_LOADING)
            shares = np.square(loadings).sum(axis=1)
            change = np.abs(shares - work.diagonal()).max()
            np.fill_diagonal(work, shares)
            if change < 1e-13:
                break
    loadings *= np.where(loadings.sum(axis=0) < 0.0, -1.0, 1.0)
    return Factors(loadings, work - loadings @ loadings.T)
