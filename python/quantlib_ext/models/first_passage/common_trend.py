"""What the models of McLeish and Metzler (2009) share: a common trend and variance."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats, check_seed, instance, number, settle, whole
from ..._labels import by_row
from ..._polars import pl
from ...market.names import Names
from ..base import savable
from ..parameters import Declaration, Parameter, Search, parameter
from ..protocols import Grid, HasDefaultTimes, HasFactors
from .known_start import KnownStart, OwnLaws, checked_times, or_each_name
from .starts import Rates, interpolated

_MOTION: dict[str, float | None] = {"trend_shift": 0.0, "trend_scale": 1.0, "volatility_scale": 1.0}


@savable
@dataclass(frozen=True)
class Laplace:
    """An asymmetric Laplace distribution, whose density falls exponentially on each side of a peak.

    Args:
        location: The peak, from -100 to 100.
        right: The scale above the peak: the distance over which the density falls by a factor of e.
        left: The scale below the peak.
    """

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


class CommonTrend(KnownStart):
    """A first-passage model in which all names share a random trend and variance."""

    trend: Laplace
    log_variance: Laplace
    rho: Parameter = parameter(-0.9999, 0.9999, search=(-0.999, 0.999))
    trend_shift: Parameter = Declaration(-100, 100, form=or_each_name, default=None).field()
    trend_scale: Parameter = Declaration(1e-3, 1e3, form=or_each_name, default=None).field()
    volatility_scale: Parameter = Declaration(1e-3, 1e3, form=or_each_name, default=None).field()

    _readers: ClassVar = dict.fromkeys(["x0", *_MOTION], by_row)

    def __post_init__(self) -> None:
        instance("trend", self.trend, Laplace, "a Laplace")
        instance("log_variance", self.log_variance, Laplace, "a Laplace")
        super().__post_init__()

    def sample_paths(self, times: Any, count: int = 10, *, seed: int = 0) -> "pl.DataFrame":
        """Return simulated paths of the common factors and of a large pool's default rate.

        Args:
            times: The times, in years from now, ascending.
            count: The number of paths, up to 100,000.
            seed: The seed of the random numbers.

        Returns:
            A frame with a row for each path and time, which `qx.plot.default_rates` can draw.

            - `path`, `time`: the path's number from 0, and the time in years.
            - `trend`, `variance`: the common factors M and V.
            - `default_rate`: the fraction of the names that have defaulted by then.
        """
        grid, count = checked_times(times), whole("count", count, 1, 100_000)
        values = self._built(self._alone(), 0, 1).paths(grid, count, check_seed(seed))
        columns = dict(
            zip(("trend", "variance", "default_rate"), values.reshape(-1, 3).T, strict=True)
        )
        return pl.DataFrame(
            {"path": np.arange(count).repeat(len(grid)), "time": np.tile(grid, count), **columns}
        )

    @abstractmethod
    def _built(self, profiles: Floats, seed: int, paths: int) -> _core.Linear | _core.Diffusion: ...

    def _motion(self) -> dict[str, float | None]:
        return _MOTION

    def _typical(self, motions: Floats, horizon: float) -> Floats:
        shift, slope, scale = motions.T
        spread = scale * math.exp(self.log_variance.location / 2) * math.sqrt(horizon)
        drift = abs(shift + slope * self.trend.location) + slope * self.trend.left
        return np.asarray(spread + drift * horizon)

    def _search(self, rates: Rates, motions: Floats, typical: Floats, targets: Floats) -> Floats:
        """Each rate is an integral or a simulation, so names that move alike share theirs."""
        if (motions == motions[0]).all():
            return interpolated(rates, motions[0], typical[0], targets)
        return super()._search(rates, motions, typical, targets)

    def _searches(self) -> dict[str, Search]:
        """The scale is redundant, so x0 stays as it is, or if fitted, the location of log V."""
        if self._is_fitted():
            scale, searches = 3.5 * math.exp(self.log_variance.location / 2), {}
        else:
            scale = self._middle("x0")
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

    def _laws(self) -> tuple[Any, Any, float]:
        return astuple(self.trend), astuple(self.log_variance), self._read("rho")


class TrendAndVariance(OwnLaws, HasFactors, HasDefaultTimes):
    """A `CommonTrend` model as engines see it. Its factors are the trend and the variance."""

    def __init__(
        self,
        source: CommonTrend,
        profiles: Callable[[Names, Grid, int], Floats],
        built: Callable[[Floats, int, int], _core.Linear | _core.Diffusion],
    ) -> None:
        super().__init__(source)
        self._profiles, self._built = profiles, built

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        profiles = self._profiles(names, grid, accuracy.threads)
        return self._built(profiles, accuracy.seed, accuracy.paths).model()

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self._built(self._profiles(names, grid, threads), 0, 1).model()
