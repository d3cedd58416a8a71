"""European baskets: prices and hedge ratios."""

import math
from typing import Any

import numpy as np

from .._checks import Floats, number, whole
from ..errors import InputError
from ._aligned import follows_labels
from ._inputs import Payoff, by_name


def first_p(p: int, names: int, *, recovery: float = 0.0) -> Floats:
    """The payoff that covers the first `p` defaults: (1 - recovery) min(defaults, p)."""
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
    """The expected payoff (equation 3), in the payoff's own unit.

    `help(qx.break_even)` describes the arguments, here and in the other functions.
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
    """The price's derivative in each name's survival (equations 5 and 11).

    The holder hedges by selling protection on a notional of minus that over 1 - recovery.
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
    """The value of 1 paid if any lognormal stock ends below its strike (equation 27).

    Such stocks' scores all have one volatility, so the break-even `loadings` are the stocks' own.
    `rate` is continuous.
    """
    from scipy.special import ndtr

    start = by_name("spots", spots, None, 1e-100, 1e100)
    time, rate = number("years", years, 1e-9, 200), number("rate", rate, -1, 1)
    spread = by_name("volatilities", volatilities, len(start), 1e-9, 100) * math.sqrt(time)
    moneyness = np.log(start / by_name("strikes", strikes, len(start), 1e-100, 1e100))
    survival = ndtr((moneyness + rate * time) / spread - spread / 2)
    return math.exp(-rate * time) * price(first_p(1, len(start)), survival, loadings=loadings)
