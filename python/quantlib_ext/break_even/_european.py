"""European baskets: prices and hedge ratios."""

import math
from typing import Any

import numpy as np

from .._checks import Floats, number, whole
from ..errors import InputError
from ._aligned import follows_labels
from ._inputs import Payoff, by_name


def first_p(p: int, names: int, *, recovery: float = 0.0) -> Floats:
    """Return the payoff of protection on the first `p` defaults, for names of unit notional.

    Args:
        p: The number of defaults that are covered.
        names: The number of names.
        recovery: The recovery of every name, as a decimal.

    Returns:
        An array whose entry k is `(1 - recovery) * min(k, p)`.

    Examples:
        >>> qx.break_even.first_p(2, 4).tolist()
        [0.0, 1.0, 2.0, 2.0, 2.0]
    """
    defaults = np.arange(whole("names", names, 1, 10**6) + 1)
    return (1.0 - number("recovery", recovery, 0, 1)) * np.minimum(
        defaults, whole("p", p, 1, names)
    )


@follows_labels
def price(
    payoff: Any,
    survival: Any = None,
    *,
    loadings: Any = None,
    theta: float | None = None,
    units: Any = None,
) -> float:
    """Return the expected payoff (equation 3), in the payoff's own unit.

    Give exactly one of `loadings` and `theta`.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        theta: The parameter of Clayton's copula, from 0.01 to 20, in place of `loadings`.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    return float(basket.under(loadings, theta).values(basket.survival(survival)[None], 0, 1)[0, 0])


@follows_labels
def hedge_ratios(
    payoff: Any,
    survival: Any = None,
    *,
    loadings: Any = None,
    theta: float | None = None,
    units: Any = None,
) -> Floats:
    """Return the derivative of `price` in each name's survival probability (equations 5 and 11).

    The holder hedges by selling protection on each name, on a notional of minus that derivative
    over one minus the recovery.

    Args:
        payoff: A list in which `payoff[k]` is paid on k defaults, or a `Tranche` or `NthToDefault`,
            which pays its future loss in currency.
        survival: Each name's probability of surviving to maturity. With a trade, None takes them
            from its pool.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
        theta: The parameter of Clayton's copula, from 0.01 to 20, in place of `loadings`.
        units: With a list for `payoff`, each name's loss as a whole number of units, so that k is
            the sum over the names that default. None gives each name one unit.
    """
    basket = Payoff(payoff, units)
    states = basket.survival(survival)
    for name in np.flatnonzero((states < 1e-15) | (states > 1.0 - 1e-15)):
        raise InputError(f"survival[{name}] is {states[name]:g}, so that name has no hedge ratio")
    slopes = basket.under(loadings, theta).values(states[None], 1, 1)[0, 1:]
    return slopes / score_density(states) if theta is None else slopes


def score_density(survival: Floats) -> Floats:
    """The derivative of survival in its normal score."""
    from scipy.special import ndtri  # Slow to import, and rarely needed.

    result: Floats = np.exp(-0.5 * ndtri(survival) ** 2) / math.sqrt(2 * math.pi)
    return result


@follows_labels
def worst_of_digital(
    spots: Any, strikes: Any, volatilities: Any, *, rate: float, years: float, loadings: Any
) -> float:
    """Return the value of 1 that is paid if any lognormal stock ends below its strike.

    This is the equity analogue of a first-to-default basket (equation 27). All such stocks' scores
    have one volatility, so the break-even loadings are the stocks' own.

    Args:
        spots: Each stock's price today.
        strikes: Each stock's strike, in the same unit, or one for all.
        volatilities: Each stock's annual lognormal volatility as a decimal, or one for all.
        rate: The continuously compounded interest rate, as a decimal.
        years: The time to expiry, in years.
        loadings: The factor loadings of the Gaussian copula: one number, one for each name, or an
            array of shape (names, factors). A flat correlation c has the loading √c.
    """
    from scipy.special import ndtr

    start = by_name("spots", spots, None, 1e-100, 1e100)
    time, rate = number("years", years, 1e-9, 200), number("rate", rate, -1, 1)
    spread = by_name("volatilities", volatilities, len(start), 1e-9, 100) * math.sqrt(time)
    moneyness = np.log(start / by_name("strikes", strikes, len(start), 1e-100, 1e100))
    survival = ndtr((moneyness + rate * time) / spread - spread / 2)
    return math.exp(-rate * time) * price(first_p(1, len(start)), survival, loadings=loadings)
