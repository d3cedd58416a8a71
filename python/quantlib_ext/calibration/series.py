"""Calibration along a series of dates, as in Zhang (2010), Figure 4.3."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from .. import _locks
from .._checks import check_seed, items, number, shown
from .._progress import reporter
from .._warnings import warn_caller
from ..engines.public import Engine
from ..errors import BoundWarning, InputError, naming
from ..instruments.base import Instrument
from ..market.dates import DateLike, evaluation_date, rising_dates, serial
from ..models.named import parameters
from .fit import Fit
from .general import WIDEN_BOUNDS, Calibration, Objective

_COLUMNS = {
    "date": pl.Date(),
    "error": pl.Float64(),
    "converged": pl.Boolean(),
    "on_bounds": pl.String(),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class FitSeries:
    """The result of `calibrate_series`: a model that was fitted on each of several dates.

    Attributes:
        fits: Each date's `Fit`, by `datetime.date`.
        table: A frame with a row for each date. It has `date`, `error`, `converged`, `on_bounds`
            (names separated by commas, or null), and a column for each free parameter, such as
            `growths.0`.
        quotes: A frame with the rows of every fit's own `table`, after a `date` column.
    """

    fits: dict[datetime.date, Fit[Any]]
    table: pl.DataFrame
    quotes: pl.DataFrame


def calibrate_series(
    dates: Iterable[DateLike],
    setup: Callable[[datetime.date], tuple[Engine, Iterable[Instrument[Any]]]],
    *,
    objective: Objective = "mean_relative",
    fixed: Iterable[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    effort: float = 1.0,
    later_effort: float = 0.0,
    seed: int = 0,
    progress: bool | None = None,
) -> FitSeries:
    """Run `calibrate` on each of several dates, starting from the parameters of the date before.

    QuantLib's evaluation date is set to each date in turn, and is put back afterwards. If a date
    cannot be fitted, the error names it.

    Args:
        dates: The dates, ascending.
        setup: A function that takes a `datetime.date` and returns that day's engine and quotes. The
            engine's model gives the first starting point. On every date it supplies whatever is not
            fitted, so a tree's dates may roll. It must have the same free parameters on every date.
        objective: The error to minimise, as for `calibrate`.
        fixed: The parameters that keep their values.
        bounds: A range (low, high) by parameter name, in place of the model's own.
        effort: A factor on the number of starting points on the first date.
        later_effort: The same on later dates. Zero only polishes. That is quick, and keeps the
            parameters from jumping between similar fits, but it can stay in a poor fit after a
            large market move.
        seed: The seed of the search. The same seed gives the same fits.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A `FitSeries`.

    Warns:
        BoundWarning: Once, if any date's fit ends on a bound of the search.
    """
    days = rising_dates("dates", dates)
    if not callable(setup):
        raise InputError(f"setup must be a function of the date, got {shown(setup)}")
    held = [fixed] if isinstance(fixed, str) else items("fixed", fixed)
    first, later = number("effort", effort, 0, 100), number("later_effort", later_effort, 0, 100)
    seed = check_seed(seed)
    fits: dict[datetime.date, Fit[Any]] = {}
    found: list[dict[str, float]] = []

    with reporter(progress, len(days)) as report:

        def fit_on(day: datetime.date, start: dict[str, float]) -> None:
            calibration = Calibration(*_checked(setup(day)), objective, held, bounds, start)
            if start and calibration.free != tuple(start):
                raise InputError(
                    f"the free parameters are {', '.join(calibration.free)}, but on the date "
                    f"before they were {', '.join(start)}"
                )
            work = later if start else first
            fits[day], _ = calibration.run(work, seed, lambda text: report(f"{day}, {text}", 0))
            values = {name: value for name, value, _ in parameters(fits[day].model)}
            found.append({name: values[name] for name in calibration.free})

        for day in days:
            with _locks.dating, evaluation_date(serial("dates", day)), naming(day.isoformat):
                fit_on(day, found[-1] if found else {})
            report(str(day), 1)
    if bound := [fit.on_bounds for fit in fits.values() if fit.on_bounds]:
        names = ", ".join(dict.fromkeys(name for each in bound for name in each))
        message = f"on {len(bound)} of {len(days)} dates the fit ended on a bound of {names}"
        warn_caller(BoundWarning(f"{message}; {WIDEN_BOUNDS}"))
    return FitSeries(fits=fits, table=_by_date(fits, found), quotes=_by_quote(fits))


def _checked(given: Any) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"setup must return an engine and quotes, got {shown(given)}")
    return given[0], given[1]


def _by_date(fits: dict[datetime.date, Fit[Any]], found: list[dict[str, float]]) -> pl.DataFrame:
    rows = [
        (day, fit.error, fit.converged, ", ".join(fit.on_bounds) or None, *values.values())
        for (day, fit), values in zip(fits.items(), found, strict=True)
    ]
    # A model of one's own may have a parameter named like one of the first columns.
    names = (f"model.{name}" if name in _COLUMNS else name for name in found[0])
    return pl.DataFrame(rows, schema=_COLUMNS | dict.fromkeys(names, pl.Float64()), orient="row")


def _by_quote(fits: dict[datetime.date, Fit[Any]]) -> pl.DataFrame:
    rows = [(day, *row) for day, fit in fits.items() for row in fit.table.rows()]
    schema = {"date": pl.Date(), **next(iter(fits.values())).table.schema}
    return pl.DataFrame(rows, schema=schema, orient="row")
