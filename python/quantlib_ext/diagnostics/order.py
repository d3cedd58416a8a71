"""Which name defaults n-th, and when: Vrins's equation 14."""

from collections.abc import Iterable

import numpy as np
import polars as pl
import QuantLib as ql

from .. import _core
from .._checks import check_paths, check_seed, instance, items, whole
from .._estimate import Estimate
from ..engines.public import RecursionEngine, pricer_of
from ..errors import InputError
from ..market.dates import DateLike, Today, python_date, rising_dates, serial
from ..market.pool import Pool, names_of
from ..models.base import Model
from ..models.first_passage.gamma_process import Proxy
from ..models.named import dependence_of
from ..models.protocols import HasFactors

_MOST_ROWS = 20_000_000


def nth_default_density(
    model: Model,
    pool: Pool,
    dates: Iterable[DateLike],
    *,
    ranks: Iterable[int] | None = None,
    paths: int = 2**15,
    seed: int = 0,
) -> pl.DataFrame:
    """Return the density in time that each surviving name is the n-th of them to default.

    Names that default together take their ranks in random order. `ProxyGamma` has no default times,
    so it gives Vrins's equation 14 as it stands, which counts each of them.

    Args:
        model: Any model with common factors.
        pool: The pool. Its past defaults do not count towards a rank.
        dates: The dates, ascending and after the evaluation date.
        ranks: The values of n, from 1. None means all of them, which is slow for a large pool.
        paths: The number of sample points, if the model's factors are sampled. Otherwise it has no
            effect.
        seed: The seed of those points.

    Returns:
        A frame with a row for each `date`, `rank` and `name`.

        - `density`: a rate a year on Actual/365, at the hazard rates of the day that ends on that
          date.
        - `density_error`: its standard error, or null if the factors are not sampled.
    """
    names, today = names_of(pool), Today.read().date
    days = [serial("dates", date) for date in rising_dates("dates", dates)]
    if days[0] <= today or not (count := len(names.alive)):
        raise InputError(f"a density needs a surviving name, and dates after {python_date(today)}")
    asked = range(1, count + 1) if ranks is None else items("ranks", ranks)
    wanted = sorted({whole("each of ranks", rank, 1, count) for rank in asked})
    if not 0 < (rows := len(days) * len(wanted) * count) <= _MOST_ROWS:
        raise InputError(f"dates x ranks x names must be from 1 to {_MOST_ROWS:,}, got {rows:,}")
    instance("model", model, Model, "a quantlib_ext model")
    if not isinstance(dependence_of(model).without_recovery(), HasFactors):
        raise InputError(
            f"model must have factors given which names are independent, and this "
            f"{type(model).__name__} has none. If it has default times, rank those of "
            "MonteCarloEngine.default_times"
        )
    clock = ql.FlatForward(ql.Date(today), 0.0, ql.Actual365Fixed())
    pricer = pricer_of(
        RecursionEngine(model, clock, paths=check_paths(paths), seed=check_seed(seed))
    )
    grid = tuple(sorted({today, *days, *(day - 1 for day in days)}))
    task = pricer.checked(names, today, grid, None).without_recovery().with_knots()
    places = np.searchsorted(task.grid.dates, days).tolist()
    asking, threads = (task.curves(), places, wanted), task.accuracy.threads
    if isinstance(task.model, Proxy):
        density = Estimate.exact(task.model.nth_default_density(*asking, threads))
    else:
        assert isinstance(task.model, HasFactors)
        factors = task.model.factors(names, task.grid, task.accuracy, True)
        found = _core.nth_default_density(factors, *asking, task.tolerance, threads)
        density = Estimate.of_equals(found).floored()
    calendar = np.array([python_date(day) for day in days], dtype="datetime64[D]")
    errors = np.full(rows, np.nan) if density.error is None else density.error.ravel()
    return pl.DataFrame(
        {
            "date": calendar.repeat(len(wanted) * count),
            "rank": np.tile(np.repeat(wanted, count), len(days)),
            "name": np.tile(names.labels, len(days) * len(wanted)),
            "density": density.mean.ravel(),
            "density_error": pl.Series(errors, nan_to_null=True),
        }
    )
