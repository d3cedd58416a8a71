"""What the models of McLeish and Metzler (2009) share: a common trend and variance, and x0."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, Literal

import numpy as np
import polars as pl
import QuantLib as ql

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import (
    Floats,
    array,
    check_paths,
    check_seed,
    cores,
    instance,
    number,
    settle,
    whole,
)
from ..._estimate import Estimate
from ...errors import InputError
from ...market.dates import DateLike, Today
from ...market.export import hazard_curve_from
from ...market.names import Names
from ...market.pool import Pool, names_of
from ..base import Model, build, savable
from ..named import as_of_now
from ..parameters import Declaration, Parameter, Search, parameter
from ..protocols import Grid, HasDefaultTimes, HasFactors, placeholder_curves

_CURVE_PATHS = 2**15


@savable
@dataclass(frozen=True)
class Laplace:
    """A density that falls exponentially from `location`: on the scale `right` above it, and
    `left` below."""

    location: float
    right: float
    left: float

    def __post_init__(self) -> None:
        settle(
            self,
            location=number("location", self.location, -100, 100),
            right=number("right", self.right, 1e-9, 100),
            left=number("left", self.left, 1e-9, 100),
        )


def _or_fit(name: str, value: Any, declared: Declaration) -> Any:
    return value if isinstance(value, str) and value == "fit" else NotImplemented


class CommonTrend(Model):
    """A first-passage model in which all names share a random trend and variance."""

    x0: Parameter | Literal["fit"] = Declaration(1e-6, 1e6, form=_or_fit).field()
    trend: Laplace
    log_variance: Laplace
    rho: Parameter = parameter(-0.9999, 0.9999, search=(-0.999, 0.999))
    fit_horizon: float = parameter(0.01, 100, default=5.0, search=False)

    def __post_init__(self) -> None:
        instance("trend", self.trend, Laplace, "a Laplace")
        instance("log_variance", self.log_variance, Laplace, "a Laplace")
        super().__post_init__()

    def starts(self, pool: Pool, day_counter: Any = None) -> pl.DataFrame:
        """A row for each surviving name: `name` and its `x0`.

        `day_counter` is that of model time: the discount curve's. None means Actual/365.
        """
        names = names_of(pool)
        counter = ql.Actual365Fixed() if day_counter is None else day_counter
        instance("day_counter", counter, ql.DayCounter, "a ql.DayCounter")
        today = Today.read().date

        def clock(dates: tuple[int, ...]) -> Floats:
            return np.array([counter.yearFraction(ql.Date(today), ql.Date(d)) for d in dates])

        grid, count = Grid(today, (today,), np.zeros(1), clock), len(names.alive)
        starts = self._starts(names, grid, cores(None)) if count else np.zeros(0)
        return pl.DataFrame({"name": names.labels, "x0": np.broadcast_to(starts, count)})

    def default_probabilities(
        self, times: Any, *, paths: int = _CURVE_PATHS, seed: int = 0
    ) -> pl.DataFrame:
        """One name's law at ascending `times` in years: `time`, `probability`, `probability_error`.

        The error is null, and `paths` and `seed` are unused, if nothing is sampled.
        """
        grid = _times(times)
        rates = self._rates(self._start(), grid, check_paths(paths), check_seed(seed), cores(None))[
            0
        ]
        columns = {
            "time": grid,
            "probability": rates.mean,
            "probability_error": [None] * len(grid) if rates.error is None else rates.error,
        }
        return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Float64))

    def default_curve(
        self,
        reference_date: DateLike,
        day_counter: Any,
        *,
        years: float = 30,
        paths: int = _CURVE_PATHS,
        seed: int = 0,
    ) -> Any:
        """That law as a `ql.HazardRateCurve`, with flat hazards between its nodes."""

        def survival(times: Floats) -> Floats:
            rates = self._rates(
                self._start(), times, check_paths(paths), check_seed(seed), cores(None)
            )
            return 1.0 - rates.mean.ravel()

        return hazard_curve_from(survival, reference_date, day_counter, years, self._curve_days())

    def sample_paths(self, times: Any, count: int = 10, *, seed: int = 0) -> pl.DataFrame:
        """Paths to plot, at ascending `times` in years.

        Returns:
            `path`, `time`, `trend`, `variance`, and a large pool's cumulative `default_rate`.
        """
        grid, count = _times(times), whole("count", count, 1, 100_000)
        values = self._built(self._start(), 0, 1).paths(grid, count, check_seed(seed))
        columns = dict(
            zip(("trend", "variance", "default_rate"), values.reshape(-1, 3).T, strict=True)
        )
        return pl.DataFrame(
            {"path": np.arange(count).repeat(len(grid)), "time": np.tile(grid, count), **columns}
        )

    @abstractmethod
    def _built(self, starts: Floats, seed: int, paths: int) -> _core.Linear | _core.Diffusion: ...

    @abstractmethod
    def _rates(
        self, starts: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        """Default probabilities by start and time."""

    @abstractmethod
    def _curve_days(self) -> int:
        """The days between the nodes of `default_curve`."""

    def _searches(self) -> dict[str, Search]:
        """The scale is redundant, so x0 stays as it is, or if fitted, the location of log V."""
        if self._is_fitted():
            scale, searches = 3.5 * math.exp(self.log_variance.location / 2), {}
        else:
            scale = self._read("x0")
            shift = 2 * math.log(scale)
            searches = {"log_variance.location": Search(shift - 6, shift)}
        return (
            super()._searches()
            | searches
            | {
                "trend.location": Search(-0.3 * scale, 0.6 * scale),
                "trend.right": Search(1e-3 * scale, scale, True),
                "trend.left": Search(1e-3 * scale, scale, True),
                "log_variance.right": Search(0.005, 0.95, True),
                "log_variance.left": Search(0.005, 3, True),
                "initial.0": Search(-2 * scale, scale),
                "initial.1": Search(1e-3 * scale**2, scale**2, True),
            }
        )

    def _is_fitted(self) -> bool:
        return isinstance(self.x0, str) and self.x0 == "fit"

    def _laws(self) -> tuple[Any, Any, float]:
        return astuple(self.trend), astuple(self.log_variance), self._read("rho")

    def _start(self) -> Floats:
        if self._is_fitted():
            raise InputError('with x0="fit" each name has its own law; see starts(pool) for its x0')
        return np.array([self._read("x0")])

    def _starts(self, names: Names, grid: Grid, threads: int) -> Floats:
        """One for all, or one for each surviving name."""
        if not self._is_fitted():
            return self._start()
        # The curves are read on the day nearest the horizon in model time.
        days_a_year = 1461 / grid.clock((grid.today + 1461,))[0]
        dates = (grid.today + round(self._read("fit_horizon") * days_a_year),)
        curves, targets = names.curves(), names.probabilities(grid.today, dates)[:, 0]
        starts = build(type(self)._fit_starts, as_of_now(self), grid.clock(dates), targets, threads)
        for name in np.flatnonzero(np.isnan(starts)):
            raise InputError(
                f"no x0 gives {curves[name][0]} its default probability of {targets[name]:.6g} at "
                f"{self._read('fit_horizon'):g} years"
            )
        return starts

    def _fit_starts(self, horizon: Floats, targets: Floats, threads: int) -> Floats:
        """Brackets the targets by a scan, then interpolates x0 in the normal score. NaN if none."""
        from scipy import interpolate, special  # Slow to import, and rarely needed.

        def rates(logs: Floats) -> Floats:
            return self._rates(np.exp(logs), horizon, _CURVE_PATHS, 0, threads).mean[:, 0]

        spread = math.exp(self.log_variance.location / 2) * math.sqrt(horizon[0])
        typical = spread + (abs(self.trend.location) + self.trend.left) * horizon[0]
        scan = math.log(typical) + np.linspace(-9.0, 4.0, 27)
        scanned = rates(scan)
        reachable = (targets < scanned[0]) & (targets > max(scanned[-1], 1e-9))
        # A name with no risk starts too far away to have any.
        starts = np.where(targets == 0.0, 1e12 * typical, np.nan)
        if reachable.any():
            low, high = (
                scan[scanned > targets[reachable].max()][-1],
                scan[scanned < targets[reachable].min()][0],
            )
            logs = np.linspace(low, high, 41)
            scores, kept = np.unique(
                special.ndtri(rates(logs).clip(1e-300, 1 - 1e-15)), return_index=True
            )
            fitted = interpolate.CubicSpline(scores, logs[kept])(special.ndtri(targets[reachable]))
            starts[reachable] = np.exp(fitted.clip(low, high))
        return starts


class TrendAndVariance(HasFactors, HasDefaultTimes):
    """A `CommonTrend` model as engines see it. Its factors are the trend and the variance."""

    def __init__(
        self,
        source: CommonTrend,
        starts: Callable[[Names, Grid, int], Floats],
        built: Callable[[Floats, int, int], _core.Linear | _core.Diffusion],
    ) -> None:
        super().__init__(source)
        self._starts, self._built = starts, built
        self.reads_curves = isinstance(source.x0, str)

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        return placeholder_curves(grid.times, len(names.alive))

    def last_reading(self, today: int, maturity: int) -> int:
        return today + round(365.25 * float(self.source.fit_horizon))

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        starts = self._starts(names, grid, accuracy.threads)
        return self._built(starts, accuracy.seed, accuracy.paths).model()

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self._built(self._starts(names, grid, threads), 0, 1).model()


def _times(times: Any) -> Floats:
    grid = array("times", times)
    if grid.ndim != 1 or grid[0] < 0.0 or grid[-1] > 300.0 or (np.diff(grid) <= 0.0).any():
        raise InputError(f"times must rise within 0 to 300 years, got {grid}")
    return grid
