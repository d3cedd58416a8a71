"""Randomized first passage: Zhang (2010), chapter 5."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats, array, choice, instance, is_array, items, number, settle
from ..._labels import by_row
from ...errors import InputError
from ...market.dates import DateLike
from ...market.export import hazard_curve_from
from ...market.names import Names
from ..base import build, quotes_within
from ..loadings import Loaded
from ..parameters import Declaration, Search
from ..protocols import Dependence, Grid, HasDefaultTimes, HasFactors

#: (weight, shape, rate) for each component, and the drift.
_Law = tuple[tuple[tuple[float, float, float], ...], float]


def _components(name: str, value: Any, declared: Declaration) -> Any:
    """The form of a parameter that is a number, or one for each component of a mixture."""
    if not is_array(value):
        return declared.number(name, value)
    return tuple(declared.number(name, x) for x in array(name, value).ravel())


class RandomizedFirstPassage(Loaded):
    """A first-passage model in which each name's starting distance from default is random.

    A name defaults when `a + W(t) - drift * t` first reaches zero. The start a has the distribution
    that makes the default time gamma, or a mixture of gammas (Zhang 2010, chapter 5). The model
    sets each name's default probabilities from the evaluation date, and ignores the pool's curves.
    To price a pool of several names, give `correlation` or `loadings`.

    Args:
        shape: The shape of the default time's gamma distribution, from 0.01 to 200. For a mixture,
            give one for each component.
        rate: The rate of that distribution, a year. For a mixture, give one for each component.
        drift: The fall in distance a year. It must be at least the square root of twice the largest
            rate, and None means exactly that.
        weights: The weights of a mixture's components. They must sum to 1.
        family: "gamma", or "zero_drift" for a model that `zero_drift` made.
        names: One model for each name of the pool, in place of all the arguments above.
        correlation: The correlation of the Gaussian copula that joins the names' starts, from 0 to
            1. The Wiener processes are independent, so defaults are far from simultaneous even at
            1.
        loadings: Each name's loading in that copula, in place of `correlation`.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.
    """

    shape: Any = Declaration(
        0.01, 200, search=Search(0.05, 50, True), form=_components, default=None
    ).field()
    rate: Any = Declaration(1e-12, 1e4, form=_components, default=None).field()
    drift: float | None = None
    weights: Any = Declaration(0, 1, above=True, form=_components, default=None).field()
    family: Literal["gamma", "zero_drift"] = "gamma"
    names: Any = None

    _needs_dependence: ClassVar[bool] = False
    _readers: ClassVar = {"names": by_row, "loadings": by_row}

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("family", self.family, ("gamma", "zero_drift"))
        if self.names is None:
            self._settle_law()
            return
        if any(value is not None for value in (self.shape, self.rate, self.drift, self.weights)):
            raise InputError("give either names, or shape, rate, drift and weights")
        settle(self, names=tuple(items("names", self.names)))
        for name in self.names:
            _law(
                instance("each of names", name, RandomizedFirstPassage, "a RandomizedFirstPassage")
            )

    @classmethod
    def zero_drift(cls, *, shape: Any, rate: Any, **others: Any) -> Self:
        """Return the model with no drift, whose start is itself gamma or a mixture of gammas.

        This is Proposition 4 of the thesis. The default time then has no finite mean.

        Args:
            shape: The shape of the start's gamma distribution, or one for each component.
            rate: The rate of that distribution, or one for each component.
            **others: Any of `weights`, `correlation` and `loadings`.
        """
        return cls(shape=shape, rate=rate, family="zero_drift", **others)

    def default_probability(self, t: Any) -> Any:
        """Return the probability of default by a time.

        Args:
            t: The time in years. An array of times gives an array of probabilities.
        """
        return _each(lambda times: _start(_law(self)).tails(times)[:, 0], "t", t)

    def start_density(self, distance: Any) -> Any:
        """Return the probability density of the starting distance from default.

        Args:
            distance: The distance, at least 0. An array of distances gives an array of densities.
        """
        return _each(_start(_law(self)).density, "distance", distance)

    def default_curve(
        self, reference_date: DateLike, day_counter: Any, *, years: float = 50
    ) -> Any:
        """Return the default probabilities as a `ql.HazardRateCurve` that is exact on every day.

        Args:
            reference_date: The date on which the curve starts.
            day_counter: The curve's `ql.DayCounter`, which turns dates into model time.
            years: The length of the curve, in years.
        """
        start = _start(_law(self))
        return hazard_curve_from(lambda t: start.tails(t)[:, 1], reference_date, day_counter, years)

    def _searches(self) -> dict[str, Search]:
        """The drift stays as it is, and limits the rates."""
        if self.names is not None:
            return super()._searches()
        most = 100.0 if self.family == "zero_drift" else (self.drift or 0.0) ** 2 / 2
        rates = Search(1e-6 * most, most, True)
        return super()._searches() | {"rate": rates}

    def _quotes(self) -> dict[str, float]:
        return super()._quotes() | quotes_within("names", self.names or ())

    def _dependence(self) -> Dependence:
        return _RandomStarts(self, self._loadings)

    def _settle_law(self) -> None:
        for name in ("shape", "rate"):
            if getattr(self, name) is None:
                raise InputError(f"{name} must be a number, got None")
        weights = np.atleast_1d(1.0 if self.weights is None else self.weights)
        if {np.size(self.shape), np.size(self.rate)} != {len(weights)}:
            raise InputError("a mixture needs as many weights as shapes and rates")
        if abs(weights.sum() - 1.0) > 1e-9:
            raise InputError(f"weights must sum to 1, got {weights.sum()}")

        if self.family == "zero_drift":
            settle(self, drift=number("drift, in the zero-drift family,", self.drift or 0.0, 0, 0))
            return
        smallest = math.sqrt(2.0 * np.max(self.rate))
        drift = smallest if self.drift is None else number("drift", self.drift, high=1e4)
        if drift < smallest * (1.0 - 1e-12):
            raise InputError(
                f"drift {drift} is too small for a rate of {np.max(self.rate)}: no start gives "
                f"that default time. The smallest drift that works is {smallest}"
                + ("; for no drift, see RandomizedFirstPassage.zero_drift" if drift == 0 else "")
            )
        settle(self, drift=drift)


class _RandomStarts(HasFactors, HasDefaultTimes):
    """Randomized first passage as engines see it. Its one factor joins the names' starts."""

    reads_curves = False

    def __init__(self, source: RandomizedFirstPassage, loadings: Callable[[Names], Floats]) -> None:
        super().__init__(source)
        self._loadings = loadings

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        laws, index = self._laws(names)
        rows = np.array([_start(law).tails(grid.times)[:, 0] for law in laws])
        return np.maximum.accumulate(rows, axis=1)[index]

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return self.default_times(names, grid, accuracy.threads)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        laws, index = self._laws(names)
        if self.source.correlation is not None or self.source.loadings is not None:
            loadings = np.broadcast_to(self._loadings(names), len(index)).tolist()
        elif len(index) == 1:
            loadings = [0.0]
        else:
            raise InputError("RandomizedFirstPassage needs correlation or loadings to price a pool")
        return build(_joined, laws, tuple(zip(index, loadings, strict=True)))

    def _laws(self, names: Names) -> tuple[tuple[_Law, ...], list[int]]:
        """The distinct laws, and each surviving name's place among them."""
        if (own := self.source.names) is None:
            return (_law(self.source),), [0] * len(names.alive)
        places: dict[_Law, int] = {}
        alive = (_law(own[row]) for row in names.rows_of("names", len(own), self.source.labels))
        index = [places.setdefault(law, len(places)) for law in alive]
        return tuple(places), index


def _law(model: RandomizedFirstPassage) -> _Law:
    if model.names is not None:
        raise InputError("this model has a law for each name; ask one of its names instead")
    parts = (np.atleast_1d(x).tolist() for x in (model.weights or 1.0, model.shape, model.rate))
    return tuple(zip(*parts, strict=True)), model.drift or 0.0


def _start(law: _Law) -> _core.Start:
    return _core.Start(*law)


def _joined(laws: tuple[_Law, ...], names: tuple[tuple[int, float], ...]) -> _core.Model:
    return _core.randomized_first_passage([_start(law) for law in laws], names)


def _each(function: Any, what: str, value: Any) -> Any:
    """Applies a function of a vector to a number or an array, none of it negative."""
    if not is_array(value):
        return float(function(np.array([number(what, value, 0)]))[0])
    values = array(what, value)
    number(what, values.min(), 0)
    return function(values.ravel()).reshape(values.shape)
