"""Vrins's test of a model's consistency over time, for any model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl
import QuantLib as ql

from .. import _core
from .._checks import Floats, check_paths, check_seed, cores, instance
from .._estimate import Estimate
from ..engines.laws import Calculation
from ..engines.public import MonteCarloEngine, RecursionEngine, pricer_of
from ..errors import AccuracyError, InputError
from ..market.dates import DateLike, Today, python_date, rising_dates, serial
from ..market.pool import Pool, names_of
from ..models.base import Model
from ..models.first_passage.gamma_process import Proxy
from ..models.named import dependence_of
from ..models.protocols import HasFactors, MixesModels, placeholder_curves

Conditional: TypeAlias = Callable[[float, Floats, Floats], Floats]

_TOLERANCE = 1e-9
# For a user's function: the fourth difference that splits a panel, and the most values to hold.
_ROUGH, _MOST_VALUES = 2e-8, 400_000_000
# Below this a gap is numerical error. A sampled one must also pass this many standard errors.
_NOTICED, _DEVIATIONS = 1e-7, 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Consistency:
    """The result of `consistency`. A standard error is null or None if nothing was sampled.

    Attributes:
        curves: A frame with a row for each surviving `name` and `date`. It has the default
            probability by the name's `curve` and by the `model`, their `gap`, its standard error
            `gap_error`, and whether the curve is `met`.
        falls: A frame with the `name`, `start` and `end` of each period in which a default
            probability given the factors can fall, and the `expected_fall`. It is empty for a
            consistent model.
        tail_falls: A frame with the `start` and `end` of each period in which the probability of at
            least so many `defaults` falls, and the size of the `fall`. It is empty for a consistent
            model.
        premium_side: The probability of any default by the last date.
        protection_side: The sum over names of the probability of being the first to default.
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
        """The protection side less the premium side.

        It counts the extra names in a simultaneous first default. A sound model with common jumps
        has a gap too, so it does not decide `passed`.
        """
        return self.protection_side - self.premium_side

    @property
    def passed(self) -> bool:
        """Whether every curve is met, and no probability falls in time."""
        return (
            bool(self.curves["met"].to_numpy().all())
            and self.falls.is_empty()
            and self.tail_falls.is_empty()
        )


class _Findings(NamedTuple):
    """What a model gave, by date and name or by date and count, with None for errors if exact."""

    probabilities: Floats
    errors: Floats | None
    falls: Floats
    #: The chance of at least so many defaults.
    tails: Floats
    premium_side: float
    protection_side: float
    gap_error: float | None = None


def consistency(
    model: Model | Conditional,
    pool: Pool,
    dates: Iterable[DateLike],
    *,
    paths: int = 2**16,
    seed: int = 0,
) -> Consistency:
    """Check that a model matches each name's curve, and that no name comes back from default.

    Args:
        model: Any model but `BaseCorrelation`, or a one-factor model written as a function
            `f(t, p, x)`. The function gets the time in years, the names' default probabilities by
            then with shape (names,), and values of a standard normal factor with shape (values, 1).
            It returns the default probabilities given the factor, with shape (values, names).
        pool: The pool whose surviving names are checked.
        dates: The dates to check, ascending and after the evaluation date. Model time here is
            Actual/365.
        paths: The number of paths, if the model must be sampled.
        seed: The seed of those paths.

    Returns:
        A `Consistency`, whose `passed` sums it up.

    Examples:
        >>> five, dates = qx.Pool.homogeneous(5, curve), ["2026-06-20", "2030-06-20"]
        >>> qx.consistency(qx.GaussianCopula(correlation=0.3), five, dates).passed
        True
        >>> qx.consistency(qx.ProxyGamma(gamma=2, common_share=0.5), five, dates).passed
        False
    """
    names = names_of(pool)
    today = Today.read().date
    days = (today, *(serial("dates", date) for date in rising_dates("dates", dates)))
    if days[1] <= today or not names.positions:
        raise InputError(
            f"consistency needs a surviving name, and dates after {python_date(today)}"
        )
    discount = ql.FlatForward(ql.Date(today), 0.0, ql.Actual365Fixed())
    paths, seed = check_paths(paths), check_seed(seed)
    expected = names.probabilities(today, days)
    if not isinstance(model, Model):
        instance("model", model, Callable, "a quantlib_ext model or a function")
        found = _of_function(model, (np.array(days) - today) / 365, expected)
    elif isinstance(offered := dependence_of(model).without_recovery(), MixesModels):
        raise InputError("BaseCorrelation has no law of defaults; use base_correlation_arbitrage")
    elif isinstance(offered, HasFactors):
        pricer = pricer_of(RecursionEngine(model, discount, paths=paths, seed=seed))
        task = pricer.checked(names, today, days, None).without_recovery()
        found = _of_factors(replace(task, accuracy=replace(task.accuracy, default=_TOLERANCE)))
    else:
        engine = MonteCarloEngine(offered.source, discount, paths=paths, seed=seed)
        found = _of_default_times(engine, pool, days)

    labels, calendar = (
        np.array(names.labels),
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
        "gap_error": [None] * gaps.size if found.errors is None else found.errors.T.ravel(),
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
        premium_side=found.premium_side,
        protection_side=found.protection_side,
        gap_error=found.gap_error,
    )


def _tails(laws: Floats) -> Floats:
    return laws[:, ::-1].cumsum(axis=1)[:, ::-1]


def _of_factors(task: Calculation) -> _Findings:
    model, core, size = task.model, task.factor_pool(), len(task.names.alive)
    if not isinstance(model, Proxy):
        return _audited(core, size)
    curves = (task.grid.times, model.probabilities(task.names, task.grid))
    tails, rates = _count_tails(core, size), core.marginals()[0, 1:]
    first = model.first_defaults(*curves, task.accuracy.threads)
    return _Findings(rates, None, model.expected_falls(*curves), tails, float(tails[-1, 1]), first)


def _count_tails(core: _core.FactorPool, size: int) -> Floats:
    levels, laws = core.law(np.ones(size), [], [])
    counts = np.zeros((laws.shape[1], size + 1))
    counts[:, levels.round().astype(int)] = laws.mean(axis=0)
    return _tails(counts)


def _audited(core: _core.FactorPool, size: int) -> _Findings:
    rates = Estimate.of_equals(core.marginals()[:, 1:])
    falls, any_default, first_defaults = np.split(core.audit(), [size, size + 1], axis=2)
    premium = Estimate.of_equals(any_default[:, -1, 0])
    protection = Estimate.of_equals(first_defaults.sum(axis=(1, 2)))
    gap_error = (protection - premium).error
    return _Findings(
        probabilities=rates.mean,
        errors=rates.error,
        falls=falls.mean(axis=0),
        tails=_count_tails(core, size),
        premium_side=float(premium.mean),
        protection_side=float(protection.mean),
        gap_error=None if gap_error is None else float(gap_error),
    )


def _of_default_times(engine: MonteCarloEngine, pool: Pool, days: tuple[int, ...]) -> _Findings:
    """A default time never goes back, so nothing can fall."""
    times = engine.default_times(pool, python_date(days[-1]))[:, names_of(pool).positions]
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
        rates, errors, np.zeros_like(rates), _tails(laws / len(times)), *sides, gap_error
    )


def _of_function(function: Conditional, times: Floats, probabilities: Floats) -> _Findings:
    def given(x: Floats) -> Floats:
        """By date, factor value and name."""
        result = np.zeros((len(times), x.size, len(probabilities)))
        for date in range(1, len(times)):
            own = (float(times[date]), probabilities[:, date].copy(), x.reshape(-1, 1).copy())
            values = np.asarray(function(*own))
            if values.shape != result.shape[1:]:
                raise InputError(
                    f"the function must return an array of shape {result.shape[1:]}, by factor "
                    f"value and name, but at t = {times[date]:g} it returned shape {values.shape}"
                )
            if (outside := values[~((values >= 0.0) & (values <= 1.0))]).size:
                raise InputError(
                    "the function must return probabilities from 0 to 1, but at "
                    f"t = {times[date]:g} it returned {outside[0]:g}"
                )
            result[date] = values
        return result

    x, weights = _factor_rule(given, len(times) * len(probabilities))
    core = _core.FactorPool(
        _core.listed_scenarios(weights, given(x).reshape(len(times), -1)),
        _core.Curves(times, placeholder_curves(times, len(probabilities))),
        _TOLERANCE,
        cores(None),
    )
    return _audited(core, len(probabilities))


def _factor_rule(given: Callable[[Floats], Floats], size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a normal factor. Panels are halved wherever the function jumps or bends
    too fast for Boole's rule, whose nodes include the ends, so that no jump can hide beside one."""
    places, boole = np.linspace(0.0, 1.0, 5), np.array([7, 32, 12, 32, 7]) / 90
    starts, width = np.linspace(-8.0, 8.0, 512, endpoint=False), 1 / 32
    nodes: list[Floats] = []
    weights: list[Floats] = []
    while starts.size:
        if (sum(map(len, nodes)) + 5 * starts.size) * size > _MOST_VALUES:
            raise AccuracyError("the function has too many jumps in the factor to be integrated")
        x = starts[:, None] + width * places
        densities = width * np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi)
        values = given(x)
        values = values.reshape(len(values), *x.shape, -1) * densities[..., None]
        is_rough = np.abs(np.diff(values, 4, axis=2)).max(axis=(0, 2, 3)) > _ROUGH
        nodes.append(x[~is_rough].ravel())
        weights.append((densities * boole)[~is_rough].ravel())
        width /= 2
        starts = np.concatenate([starts[is_rough], starts[is_rough] + width])
    return np.concatenate(nodes), np.concatenate(weights)
