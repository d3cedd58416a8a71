"""Vrins's test of a model's consistency over time, for any model."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl
import QuantLib as ql

from .. import _core
from .._checks import Floats, check_paths, check_seed, cores, instance, shown
from ..engines.base import Engine, estimate
from ..engines.factor import shares
from ..engines.monte_carlo import MonteCarloEngine
from ..engines.recursion import RecursionEngine
from ..errors import InputError
from ..market.dates import DateLike, Today, python_date, rising_dates, serial
from ..market.pool import Pool
from ..models.base import Grid, Model, Precision, timeline
from ..models.base_correlation import BaseCorrelation
from ..models.gamma_process import ProxyGamma
from ..models.gaussian import GaussianCopula

Conditional: TypeAlias = Callable[[float, Floats, Floats], Floats]

_TOLERANCE = 1e-9
# Below this a gap is numerical error. A sampled one must also pass this many standard errors.
_NOTICED, _DEVIATIONS = 1e-7, 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Consistency:
    """What `consistency` found. Standard errors are null or None where nothing is sampled.

    Attributes:
        curves: By surviving `name` and `date`: the default probability of its `curve` and of the
            `model`, their `gap`, its `gap_error`, and whether the curve is `met`.
        falls: The `name`, `start` and `end` of each period in which a default probability given
            the factors can fall, and the `expected_fall`. Empty for a consistent model.
        tail_falls: The `start`, `end` and `defaults` at which the chance of at least so many
            defaults falls, and the `fall`. Empty for a consistent model.
        premium_side: The chance of any default by the last date.
        protection_side: The sum of each name's chance of being first.
        gap_error: The standard error of `gap`.
    """

    curves: pl.DataFrame
    falls: pl.DataFrame
    tail_falls: pl.DataFrame
    premium_side: float
    protection_side: float
    gap_error: float | None

    @property
    def gap(self) -> float:
        """Protection side less premium side. It counts the extra names of a simultaneous first
        default, so a sound model with common jumps has one too."""
        return self.protection_side - self.premium_side

    @property
    def passed(self) -> bool:
        """Whether every curve is met and nothing falls."""
        return (
            bool(self.curves["met"].all()) and self.falls.is_empty() and self.tail_falls.is_empty()
        )


class _Findings(NamedTuple):
    """Arrays by date and name, or by date and count. Errors are None if nothing is sampled."""

    probabilities: Floats
    errors: Floats | None
    falls: Floats
    #: The chance of at least so many defaults.
    tails: Floats
    sides: tuple[float, float]
    gap_error: float | None = None


def consistency(
    model: Model | Conditional,
    pool: Pool,
    dates: Iterable[DateLike],
    *,
    paths: int = 2**16,
    seed: int = 0,
) -> Consistency:
    """Checks that a model meets each curve, and that defaults under it stay defaults.

    Args:
        model: Any model, or a one-factor model of your own as a function `f(t, p, x)`. It gets the
            time in years, the names' default probabilities by then with shape (names,), and values
            of a standard normal factor with shape (values, 1). It returns the default
            probabilities given the factor, with shape (values, names).
        pool: Its surviving names are checked.
        dates: Ascending, after the evaluation date. Model time here is Actual/365.
        paths: For a model that must be sampled.
        seed: Likewise.
    """
    names = instance("pool", pool, Pool, "a Pool")._survivors
    today = Today.read().date
    days = (today, *(serial("dates", date) for date in rising_dates("dates", dates)))
    if days[1] <= today or not names.positions:
        raise InputError(
            f"consistency needs a surviving name, and dates after {python_date(today)}"
        )
    discount = ql.FlatForward(ql.Date(today), 0.0, ql.Actual365Fixed())
    paths, seed = check_paths(paths), check_seed(seed)
    expected = names.probabilities(today, days)
    if isinstance(model, BaseCorrelation):
        raise InputError("BaseCorrelation has no law of defaults; use base_correlation_arbitrage")
    if isinstance(model, GaussianCopula):
        # Recovery has no bearing on when names default.
        model = replace(model, recovery=None)
    if not isinstance(model, Model):
        instance("model", model, Callable, "a quantlib_ext model or a function")
        found = _of_function(model, (np.array(days) - today) / 365, expected)
    elif model._has_factors():
        engine = RecursionEngine(model, discount)
        found = _of_factors(
            engine, pool, engine._grid(today, days), Precision(_TOLERANCE, True, seed, paths)
        )
    else:
        found = _of_default_times(
            MonteCarloEngine(model, discount, paths=paths, seed=seed), pool, days
        )

    labels, calendar = (
        np.array([pool[i].name for i in names.positions]),
        np.array([python_date(d) for d in days], dtype="datetime64[D]"),
    )
    gaps = found.probabilities - expected.T[1:]
    allowed = _NOTICED + (0.0 if found.errors is None else _DEVIATIONS * found.errors)
    curves = {
        "name": labels.repeat(len(gaps)),
        "date": np.tile(calendar[1:], len(labels)),
        "curve": expected[:, 1:].ravel(),
        "model": found.probabilities.T.ravel(),
        "gap": gaps.T.ravel(),
        "gap_error": None if found.errors is None else found.errors.T.ravel(),
        "met": (np.abs(gaps) <= allowed).T.ravel(),
    }
    name, period = np.nonzero(found.falls.T > _NOTICED)
    falls = {
        "name": labels[name],
        "start": calendar[period],
        "end": calendar[period + 1],
        "expected_fall": found.falls[period, name],
    }
    drops = found.tails[:-1] - found.tails[1:]
    period, count = np.nonzero(drops > _NOTICED)
    tail_falls = {
        "start": calendar[period],
        "end": calendar[period + 1],
        "defaults": count,
        "fall": drops[period, count],
    }
    return Consistency(
        curves=pl.DataFrame(curves, schema_overrides={"gap_error": pl.Float64}),
        falls=pl.DataFrame(falls),
        tail_falls=pl.DataFrame(tail_falls),
        premium_side=found.sides[0],
        protection_side=found.sides[1],
        gap_error=found.gap_error,
    )


def _tails(laws: Floats) -> Floats:
    return laws[:, ::-1].cumsum(axis=1)[:, ::-1]


def _of_factors(engine: Engine, pool: Pool, grid: Grid, precision: Precision) -> _Findings:
    model, size = engine.model, len(pool._survivors.positions)
    probabilities = model._probabilities(pool, grid)
    curves = _core.Curves(grid.times, probabilities)
    core = _core.FactorPool(model._factors(pool, grid, precision), curves, _TOLERANCE, cores(None))
    if not isinstance(model, ProxyGamma):
        return _audited(core, size)
    # Each date has its own factor, so the proxy's own equations stand in for a joint law.
    tails, rates = _count_tails(core, size), core.marginals()[0, 1:]
    first = _core.GammaProcess(*model._parameters()).proxy_first_defaults(curves, cores(None))
    falls = _proxy_falls(model, grid.times, probabilities)
    return _Findings(rates, None, falls, tails, (float(tails[-1, 1]), first))


def _count_tails(core: _core.FactorPool, size: int) -> Floats:
    levels, laws = core.law(np.ones(size), [], [])
    counts = np.zeros((laws.shape[1], size + 1))
    counts[:, levels.round().astype(int)] = laws.mean(axis=0)
    return _tails(counts)


def _audited(core: _core.FactorPool, size: int) -> _Findings:
    rates, errors = estimate(core.marginals()[:, 1:], shares(core))
    audit = core.audit()
    sides = np.stack([audit[:, -1, -2], audit[:, :, -1].sum(axis=1)], axis=1)
    gap_error = estimate(sides[:, 1] - sides[:, 0], shares(core))[1]
    premium, protection = sides.mean(axis=0).tolist()
    falls, tails = audit.mean(axis=0)[:, :size], _count_tails(core, size)
    return _Findings(
        rates,
        errors,
        falls,
        tails,
        (premium, protection),
        None if gap_error is None else float(gap_error),
    )


def _proxy_falls(model: ProxyGamma, times: Floats, probabilities: Floats) -> Floats:
    """The expected negative part of equation 15, on quantiles crowded into the factor's tail."""
    from scipy import special  # Slow to import, and rarely needed.

    gamma, share = model._parameters()
    edges = np.geomspace(1.0, 1e-12, 2001)
    barriers = special.gammainccinv(gamma * times[1:], probabilities[:, 1:]).T
    falls: Floats = np.zeros_like(barriers)
    for k, (time, later) in enumerate(itertools.pairwise(times[1:])):
        z = special.gammainccinv(max(share * gamma * time, 1e-300), np.sqrt(edges[1:] * edges[:-1]))
        changes = model._increment(time, later - time, barriers[k], barriers[k + 1], z[:, None])
        falls[k + 1] = np.diff(edges) @ np.minimum(changes, 0.0)
    return falls


def _of_default_times(engine: MonteCarloEngine, pool: Pool, days: tuple[int, ...]) -> _Findings:
    """A default time never goes back, so nothing can fall."""
    times = engine.default_times(pool, python_date(days[-1]))[:, pool._survivors.positions]
    limits, size = (np.array(days) - days[0]) / 365, times.shape[1]
    rates = np.array([(times <= limit).mean(axis=0) for limit in limits[1:]])
    laws = np.array([np.bincount((times <= t).sum(axis=1), minlength=size + 1) for t in limits])
    first = times.min(axis=1, keepdims=True)
    in_first = ((times == first) & np.isfinite(first)).sum(axis=1)
    # A rate of zero still has an error: that of one default.
    errors = np.sqrt(np.maximum(rates * (1.0 - rates), 1 / len(times)) / len(times))
    gap_error = float(np.maximum(in_first - 1, 0).std(ddof=1) / np.sqrt(len(times)))
    sides = float((in_first > 0).mean()), float(in_first.mean())
    return _Findings(
        rates, errors, np.zeros_like(rates), _tails(laws / len(times)), sides, gap_error
    )


def _of_function(function: Conditional, times: Floats, probabilities: Floats) -> _Findings:
    """The trapezoid rule on 4,001 factor values, with one call of the function for each date."""
    x = np.linspace(-8.0, 8.0, 4001)[:, None]
    weights = np.exp(-0.5 * x[:, 0] ** 2) / np.exp(-0.5 * x**2).sum()
    given = np.zeros((len(times), len(x), len(probabilities)))
    for date in range(1, len(times)):
        values = np.asarray(function(float(times[date]), probabilities[:, date].copy(), x.copy()))
        if values.shape != given.shape[1:] or not ((values >= 0.0) & (values <= 1.0)).all():
            raise InputError(
                f"the function must return probabilities of shape {given.shape[1:]}, but at "
                f"t = {times[date]:g} it returned shape {values.shape}: "
                f"{shown(values.ravel().tolist())}"
            )
        given[date] = values
    core = _core.FactorPool(
        _core.listed_scenarios(weights, given.reshape(len(times), -1)),
        _core.Curves(times, timeline(times, len(probabilities))),
        _TOLERANCE,
        cores(None),
    )
    return _audited(core, len(probabilities))
