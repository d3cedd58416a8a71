"""Models in which each name starts at a known distance from default, x0, with its own motion."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import QuantLib as ql

from ..._checks import Floats, array, check_paths, check_seed, cores, instance, is_array, whole
from ..._estimate import Estimate
from ..._labels import places
from ..._polars import pl
from ...errors import InputError
from ...market.dates import DateLike, Today
from ...market.export import hazard_curve_from
from ...market.names import Names
from ...market.pool import Pool, names_of
from ..base import build
from ..named import as_of_now
from ..parameters import Declaration, Parameter, parameter
from ..per_name import PerName
from ..protocols import Dependence, Grid, placeholder_curves
from .starts import Rates, solved

CURVE_PATHS = 2**15


def or_each_name(name: str, value: Any, declared: Declaration) -> Any:
    """The form of a number that may also be given for each name."""
    if not is_array(value):
        return NotImplemented
    values = array(name, value)
    if values.ndim != 1:
        raise InputError(f"{name} must hold one number for each name, got shape {values.shape}")
    for row in (values.argmin(), values.argmax()):
        declared.number(f"{name}[{row}]", values[row])
    return values


def _or_fit(name: str, value: Any, declared: Declaration) -> Any:
    is_fit = isinstance(value, str) and value == "fit"
    return value if is_fit else or_each_name(name, value, declared)


class KnownStart(PerName):
    """A name defaults when its process, from x0, reaches zero.

    A name's *profile* is its x0 followed by the rest of `_motion`.
    """

    x0: Parameter | Literal["fit"] = Declaration(1e-6, 1e6, form=_or_fit).field()
    fit_horizon: float = parameter(0.01, 100, default=5.0, search=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = {what: len(values) for what, values in self._by_name().items()}
        if len(set(sizes.values())) > 1:
            counts = " and ".join(f"{what} covers {size}" for what, size in sizes.items())
            raise InputError(f"parameters must cover the same names, but {counts}")

    def starts(self, pool: Pool, day_counter: Any = None) -> "pl.DataFrame":
        """Return each surviving name's starting distance from default.

        Args:
            pool: The pool, whose curves are matched if `x0="fit"`.
            day_counter: The day counter of model time, which in pricing is the discount curve's.
                None means Actual/365.

        Returns:
            A frame with a row for each surviving name, and the columns `name` and `x0`.
        """
        names = names_of(pool)
        counter = ql.Actual365Fixed() if day_counter is None else day_counter
        instance("day_counter", counter, ql.DayCounter, "a ql.DayCounter")
        today = Today.read().date

        def clock(dates: tuple[int, ...]) -> Floats:
            return np.array([counter.yearFraction(ql.Date(today), ql.Date(d)) for d in dates])

        grid, count = Grid(today, (today,), np.zeros(1), clock), len(names.alive)
        starts = self._profiles(names, grid, cores(None))[:, 0] if count else np.zeros(0)
        return pl.DataFrame({"name": names.labels, "x0": np.broadcast_to(starts, count)})

    def for_name(self, name: int | str) -> Self:
        """Return the model in which every name has one name's parameters.

        Its `default_probabilities` and `default_curve` are then that name's.

        Args:
            name: The name's label, or its row number from 0.
        """
        given = self._by_name()
        if not given:
            raise InputError("the model has no parameters by name, so it serves any name as it is")
        if isinstance(name, str) and self.labels is not None:
            row = places(next(iter(given)), self.labels, [name], self.labels)[0]
        else:
            row = whole("name", name, 0, len(next(iter(given.values()))) - 1)
        # A name's entry in a matrix is on the diagonal.
        own: dict[str, Any] = {k: float(v[(row,) * v.ndim]) for k, v in given.items()}
        return replace(self, labels=None, **own)

    def default_probabilities(
        self, times: Any, *, paths: int = CURVE_PATHS, seed: int = 0
    ) -> "pl.DataFrame":
        """Return one name's probability of default by each of some times.

        The model must have one number for `x0` and for each other parameter. If they differ by
        name, call `for_name` first.

        Args:
            times: The times, in years from now, ascending.
            paths: The number of paths, if the model is sampled. Otherwise it has no effect.
            seed: The seed of those paths.

        Returns:
            A frame with the columns `time`, `probability` and `probability_error`. The last is a
            standard error, or null if nothing is sampled.
        """
        grid = checked_times(times)
        rates = self._rates(self._alone(), grid, check_paths(paths), check_seed(seed), cores(None))[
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
        paths: int = CURVE_PATHS,
        seed: int = 0,
    ) -> Any:
        """Return one name's default probabilities as a `ql.HazardRateCurve`.

        Args:
            reference_date: The date on which the curve starts.
            day_counter: The curve's `ql.DayCounter`, which turns dates into model time.
            years: The length of the curve, in years.
            paths: The number of paths, if the model is sampled. Otherwise it has no effect.
            seed: The seed of those paths.
        """

        def survival(times: Floats) -> Floats:
            rates = self._rates(
                self._alone(), times, check_paths(paths), check_seed(seed), cores(None)
            )
            return 1.0 - rates.mean.ravel()

        return hazard_curve_from(survival, reference_date, day_counter, years, self._curve_days())

    @abstractmethod
    def _motion(self) -> dict[str, float | None]:
        """The parameters that follow x0 in a profile, each with its value if it is left out."""

    @abstractmethod
    def _rates(
        self, profiles: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        """Default probabilities by profile and time."""

    @abstractmethod
    def _typical(self, motions: Floats, horizon: float) -> Floats:
        """For each, about how far a name moves by then."""

    def _curve_days(self) -> int:
        """The days between the nodes of `default_curve`."""
        return 1

    def _is_fitted(self) -> bool:
        return isinstance(self.x0, str)

    def _by_name(self) -> dict[str, Floats]:
        given = {what: getattr(self, what) for what in self._readers}
        return {what: values for what, values in given.items() if isinstance(values, np.ndarray)}

    def _for_all(self, what: str) -> float | None:
        return self._motion()[what] if getattr(self, what) is None else self._read(what)

    def _middle(self, what: str) -> float:
        """A parameter's value, or the median of the names'."""
        given = self._by_name()
        return float(np.median(given[what])) if what in given else self._read(what)

    def _alone(self) -> Floats:
        """The one profile of a model whose names are all alike."""
        if self._is_fitted():
            raise InputError('with x0="fit" each name has its own law; see starts(pool) for its x0')
        columns = ["x0", *self._motion()]
        for what in (what for what in columns if what in self._by_name()):
            raise InputError(f"{what} gives each name its own law; choose one with for_name(name)")
        return np.array([[self._for_all(what) for what in columns]])

    def _profiles(self, names: Names, grid: Grid, threads: int) -> Floats:
        """One row for all, or one for each surviving name."""

        def column(what: str) -> Any:
            if what in self._by_name():
                return getattr(self, what)[self._rows(what, names)]
            return [self._for_all(what)]

        motion = [column(what) for what in self._motion()]
        starts = self._fitted(motion, names, grid, threads) if self._is_fitted() else column("x0")
        return np.column_stack(np.broadcast_arrays(starts, *motion))

    def _fitted(self, motion: list[Any], names: Names, grid: Grid, threads: int) -> Floats:
        # The curves are read on the day nearest the horizon in model time.
        days_a_year = 1461 / grid.clock((grid.today + 1461,))[0]
        dates = (grid.today + round(self._read("fit_horizon") * days_a_year),)
        curves, targets = names.curves(), names.probabilities(grid.today, dates)[:, 0]
        rows = np.column_stack(np.broadcast_arrays(targets, *motion))
        starts = build(type(self)._fit_starts, as_of_now(self), grid.clock(dates), rows, threads)
        for name in np.flatnonzero(np.isnan(starts)):
            raise InputError(
                f"no x0 gives {curves[name][0]} its default probability of {targets[name]:.6g} at "
                f"{self._read('fit_horizon'):g} years"
            )
        return starts

    def _fit_starts(self, horizon: Floats, rows: Floats, threads: int) -> Floats:
        """Each row is a name's default probability and then its motion. NaN if it has no x0."""

        def rates(profiles: Floats) -> Floats:
            return self._rates(profiles, horizon, CURVE_PATHS, 0, threads).mean[:, 0]

        distinct, back = np.unique(rows, axis=0, return_inverse=True)
        targets, motions = distinct[:, 0], distinct[:, 1:]
        starts = self._search(rates, motions, self._typical(motions, horizon[0]), targets)
        return starts[back.ravel()]

    def _search(self, rates: Rates, motions: Floats, typical: Floats, targets: Floats) -> Floats:
        return solved(rates, motions, typical, targets)


class OwnLaws(Dependence):
    """A `KnownStart` model as engines see it. It reads the curves at one date, or not at all."""

    def __init__(self, source: KnownStart) -> None:
        super().__init__(source)
        self.reads_curves = isinstance(source.x0, str)

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        return placeholder_curves(grid.times, len(names.alive))

    def last_reading(self, today: int, maturity: int) -> int:
        return today + round(365.25 * float(self.source.fit_horizon))


def checked_times(times: Any) -> Floats:
    grid = array("times", times)
    if grid.ndim != 1 or grid[0] < 0.0 or grid[-1] > 300.0 or (np.diff(grid) <= 0.0).any():
        raise InputError(f"times must rise within 0 to 300 years, got {grid}")
    return grid
