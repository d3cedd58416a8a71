"""The spread dynamics under which a copula price is also a replication cost."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, array, check_seed, cores, number, whole
from ..errors import InputError
from ._aligned import follows_labels
from ._inputs import Payoff, by_name, volatilities
from ._matrix import matrix

_MOST_VALUES = 250_000_000
# The core gets about this many shocks at a time, which stay in the cache, and at most this many
# entries of their covariances.
_SHOCKS_AT_ONCE, _ENTRIES_AT_ONCE = 50_000, 2_000_000


def _grid(survival: Any, times: Any, paths: int) -> tuple[Floats, Floats]:
    """The times from 0, and room for the paths with their start filled in."""
    start, given = by_name("survival", survival, None, 1e-15, 1 - 1e-15), array("times", times)
    grid = np.append(0.0, given)
    if given.ndim != 1 or (np.diff(grid) <= 0.0).any() or grid[-1] > 200:
        raise InputError(f"times must rise from above 0 to at most 200 years, got {given}")
    if whole("paths", paths, 1, _MOST_VALUES) * len(grid) * len(start) > _MOST_VALUES:
        raise InputError(f"paths x times x names must be at most {_MOST_VALUES:,}")
    return grid, np.tile(start, (paths, len(grid), 1))


def _stretches(result: Floats) -> Iterator[tuple[slice, Floats]]:
    """Runs of steps, with the parts of `result` that they fill."""
    paths, _, names = result.shape
    count = max(min(_SHOCKS_AT_ONCE // (paths * names), _ENTRIES_AT_ONCE // names**2), 1)
    for first in range(0, result.shape[1] - 1, count):
        yield slice(first, first + count), result[:, first + 1 : first + count + 1]


def _roots(target: Floats, beta: Floats, clocks: Floats) -> Floats:
    """For steps of these lengths, what turns a row of independent shocks into equation 10's."""
    covariance = target * np.expm1(np.add.outer(beta**2, beta**2) * clocks[:, None, None] / 2)
    # The variances can span many decades, so it is the correlation that is factored.
    spread = np.sqrt(covariance.diagonal(axis1=1, axis2=2))[:, None]
    values, vectors = np.linalg.eigh(covariance / (spread.swapaxes(1, 2) * spread))
    roots: Floats = (vectors * np.sqrt(values.clip(0.0))[:, None]) @ vectors.swapaxes(1, 2) * spread
    return roots


@follows_labels
def simulate(
    survival: Any,
    times: Any,
    *,
    volatility: Any,
    spread_correlation: Any,
    maturity: float | None = None,
    paths: int = 1,
    seed: int = 0,
) -> Floats:
    """Simulate the survival probabilities under which the Gaussian copula can be replicated.

    The dynamics are those of equation 8, and the steps are exact (equation 10).

    Args:
        survival: Each name's probability of surviving to maturity, at the start.
        times: The times to simulate, in years from now, ascending.
        volatility: The annual volatility of the normal score of survival: one number, or one for
            each name.
        spread_correlation: The correlation of the names' normal scores: one number, or a matrix.
        maturity: A time in years, after `times`. The scores' volatility is then `volatility` over
            the square root of the time left (equation 23), so each name ends at 0 or 1. None keeps
            the volatility constant.
        paths: The number of paths.
        seed: The seed of the random numbers.

    Returns:
        Survival probabilities, in an array of shape (paths, 1 + times, names). The start comes
        before `times`.
    """
    from scipy.special import ndtri  # Slow to import, and rarely needed.

    grid, result = _grid(survival, times, paths)
    beta = volatilities(volatility, result.shape[2])
    target = matrix(beta, spread_correlation)
    if maturity is not None:
        grid = -np.log1p(-grid / number("maturity", maturity, grid[-1], above=True))
    if grid[-1] * beta.max() ** 2 > 600:
        raise InputError("the volatility is so high that the scores would overflow")
    random, names = np.random.default_rng(check_seed(seed)), len(beta)
    walk = _core.SurvivalPaths(ndtri(result[:, 0]), cores(None))
    for steps, part in _stretches(result):
        clocks, kinds = np.unique(np.diff(grid)[steps], return_inverse=True)
        shocks = random.normal(size=(len(kinds), paths, names))
        growths = np.exp(np.outer(clocks, beta**2) / 2)
        part[:] = walk.gaussian(shocks, kinds.tolist(), growths, _roots(target, beta, clocks))
    return result


@follows_labels
def merton_volatility(volatility: Any, t: float, maturity: float) -> Floats:
    """Return each firm value's volatility in the Merton model that gives `simulate` its dynamics.

    This is equation 23, with unit variance up to `maturity`.

    Args:
        volatility: The `volatility` of `simulate`, with one value for each firm. A value of 1 gives
            the plain Merton model.
        t: The time, in years.
        maturity: The maturity, in years. It must be after `t`.
    """
    beta, end = volatilities(volatility, None), number("maturity", maturity, 0, above=True)
    left = number("maturity - t", end - number("t", t, 0), 0, above=True)
    result: Floats = beta / math.sqrt(left) * (left / end) ** (beta**2 / 2)
    return result


def _clayton_law(survival: Floats, theta: float, scale: float) -> tuple[Floats, Floats]:
    """Equation 31: the volatility of survival, and its loading on the common shock."""
    common = np.sqrt(1.0 - (1.0 - survival) ** number("theta", theta, 0.01, 20))
    return number("scale", scale, 0, 100) * (1.0 - survival) * common, common


@follows_labels
def simulate_clayton(
    survival: Any, times: Any, *, theta: float, scale: float, paths: int = 1, seed: int = 0
) -> Floats:
    """Simulate the survival probabilities under which Clayton's copula can be replicated.

    The dynamics are those of equation 31. They are taken in Euler steps of the log odds, so keep
    the steps short.

    Args:
        survival: Each name's probability of surviving to maturity, at the start.
        times: The times to simulate, in years from now, ascending.
        theta: The parameter of Clayton's copula, from 0.01 to 20.
        scale: The constant b of equation 31, which is an annual volatility.
        paths: The number of paths.
        seed: The seed of the random numbers.

    Returns:
        Survival probabilities, in an array of shape (paths, 1 + times, names). The start comes
        before `times`.
    """
    from scipy.special import logit

    grid, result = _grid(survival, times, paths)
    random, width = np.random.default_rng(check_seed(seed)), result.shape[2] + 1
    scale, theta = number("scale", scale, 0, 100), number("theta", theta, 0.01, 20)
    walk = _core.SurvivalPaths(logit(result[:, 0]), cores(None))
    for steps, part in _stretches(result):
        shocks = random.normal(size=(part.shape[1], paths, width))
        part[:] = walk.clayton(shocks, np.diff(grid)[steps].tolist(), theta, scale)
    return result


@follows_labels
def clayton_drift(
    payoff: Any,
    survival: Any = None,
    *,
    theta: float,
    spread_theta: float,
    scale: float,
    units: Any = None,
) -> float:
    """Return the holder's gain a year from delta hedging under Clayton's copula.

    The gain is in the payoff's unit. By Theorem 13 it is zero if `theta` equals `spread_theta`.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        theta: The parameter of the copula that gives prices and hedges, from 0.01 to 20.
        spread_theta: The `theta` with which spreads move, as in `simulate_clayton`.
        scale: The constant b of equation 31, which is an annual volatility.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    states, core = basket.survival(survival), basket.under(None, theta)
    spread, common = _clayton_law(states, spread_theta, scale)
    own = core.values(states[None], 2, 1)[0, 1:] @ spread**2
    return float(own + core.bilinear(states, [(spread * common, spread * common)])) / 2
