"""Fitting randomized first passage to one name's swap spreads: Zhang (2010), section 5.2."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

from .._checks import Floats, instance, number, whole
from ..engines.public import RecursionEngine, pricer_of
from ..errors import InputError
from ..instruments.base import valued
from ..instruments.terms import Terms
from ..market.conventions import MARKET
from ..market.dates import Today, python_date
from ..market.names import Names
from ..market.obligor import Obligor
from ..market.schedule import standard_schedule
from ..models.first_passage.randomized import RandomizedFirstPassage
from .fit import Fit, warn_of_bounds
from .index import index_contract

_SHAPES, _RATES = (0.02, 100.0), (1e-9, 100.0)
# The search stays strictly inside its bounds, so this near one, in logarithms, is on it.
_ON_BOUND = 1e-3


def fit_first_passage(
    spreads: Mapping[Any, float],
    discount: Any,
    *,
    recovery: float = 0.4,
    components: int = 1,
    drift: float | None = None,
) -> Fit[RandomizedFirstPassage]:
    """Fit a `RandomizedFirstPassage` model to one name's swap spreads.

    The swaps are standard ones, struck on the evaluation date.

    Args:
        spreads: Par spreads as decimals, by tenor such as "5Y" or by maturity date.
        discount: A QuantLib yield curve, or a handle to one.
        recovery: The name's recovery, as a decimal below 1.
        components: The number of gamma distributions in the mixture, up to 10. The first needs two
            quotes, and each further one needs three more.
        drift: The model's drift, which spreads do not determine. None takes the smallest that
            works. A number limits the rates to those that it allows.

    Returns:
        A `Fit`. Its `error` is the root mean square of the relative misses, and its `table` has
        `maturity`, `market` and `model`.

    Warns:
        BoundWarning: If a parameter ends on a bound of the search.
    """
    from scipy.optimize import least_squares  # Slow to import, and rarely needed.

    instance("spreads", spreads, Mapping, "a mapping from tenor to spread")
    count = whole("components", components, 1, 10)
    if len(spreads) < 3 * count - 1:
        raise InputError(f"{count} components need {3 * count - 1} spreads, got {len(spreads)}")
    market = np.array(
        [number(f"spreads[{k!r}]", s, 0, 100, above=True) for k, s in spreads.items()]
    )
    hazard = market.mean() / number(
        "1 - recovery", 1 - number("recovery", recovery, 0), 0, above=True
    )
    most = _RATES[1] if drift is None else min(number("drift", drift, 1e-4) ** 2 / 2, _RATES[1])

    today = Today.read()
    # The model sets the name's law, so this curve is never read.
    name = Obligor("name", ql.DefaultProbabilityTermStructureHandle(), recovery=recovery)
    names = Names([name])
    schedules = (standard_schedule(python_date(today.date), tenor) for tenor in spreads)
    swaps = [index_contract(names, Terms(schedule, MARKET, None)) for schedule in schedules]

    def law(x: Floats) -> RandomizedFirstPassage:
        """From the logarithms of the shapes, the rates, and the later weights over the first."""
        shape, rate, odds = np.split(np.exp(x), [count, 2 * count])
        if count == 1:
            return RandomizedFirstPassage(shape=shape[0], rate=rate[0], drift=drift)
        weights = np.append(1.0, odds) / (1.0 + odds.sum())
        return RandomizedFirstPassage(shape=shape, rate=rate, weights=weights, drift=drift)

    def model_spreads(x: Floats) -> Floats:
        values = valued(swaps, pricer_of(RecursionEngine(law(x), discount, threads=1)), today)
        # A name that defaults at once earns less than its rebate, and has no fair spread.
        return np.array([1e3 if v.fair_spread is None else v.fair_spread for v in values])

    limits = np.log([_SHAPES] * count + [(_RATES[0], most)] * count + [(1e-6, 1e6)] * (count - 1)).T
    fits = []
    for spacing in [1.0] if count == 1 else [0.5, 1.0, 2.0, -1.0]:
        shapes = spacing * np.linspace(-0.5, 1.0, count) * (count > 1)
        # Each component starts with about the quoted default probability at five years.
        rates = math.log(0.2) + (
            math.log(5 * hazard) + np.vectorize(math.lgamma)(1 + np.exp(shapes))
        ) / np.exp(shapes)
        start = np.concatenate([shapes, rates, np.zeros(count - 1)]).clip(
            limits[0] + 1e-3, limits[1] - 1e-3
        )
        fits.append(
            least_squares(lambda x: model_spreads(x) / market - 1, start, bounds=limits, gtol=1e-12)
        )
    best = min(fits, key=lambda fit: fit.cost)
    maturities = [python_date(swap.terms.maturity) for swap in swaps]
    bounds = _on_bounds(best.x, limits, count)
    advice = "try a larger drift, or " if drift is not None else "try "
    warn_of_bounds(bounds, f"{advice}another number of components")
    return Fit(
        model=law(best.x),
        error=math.sqrt(2 * best.cost / len(market)),
        table=pl.DataFrame(
            {"maturity": maturities, "market": market, "model": model_spreads(best.x)}
        ),
        converged=bool(best.success),
        on_bounds=tuple(bounds),
    )


def _on_bounds(x: Floats, limits: Floats, count: int) -> dict[str, tuple[str, float]]:
    """The bound of a later weight is on its ratio to the first."""
    places = [f".{k}" for k in range(count)] if count > 1 else [""]
    names = [f"{name}{place}" for name in ("shape", "rate") for place in places]
    names += [f"weights{place}" for place in places[1:]]
    return {
        name: (side, math.exp(limit))
        for side, ends in zip(("lower", "upper"), limits, strict=True)
        for name, value, limit in zip(names, x, ends, strict=True)
        if abs(value - limit) <= _ON_BOUND
    }
