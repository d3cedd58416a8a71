"""Randomized first passage: Zhang (2010), chapter 5."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np

from .. import _core
from .._checks import Floats, array, choice, instance, is_array, items, number, settle
from ..errors import InputError
from ..market.dates import DateLike
from ..market.export import hazard_curve_from
from ..market.pool import Pool
from .base import Grid, Precision, Search, build, model
from .loadings import Loaded, survivors_of

#: (weight, shape, rate) for each component, and the drift.
_Law = tuple[tuple[tuple[float, float, float], ...], float]
_LIMITS = {"weights": (0.0, 1.0), "shape": (0.01, 200.0), "rate": (1e-12, 1e4)}


@model
class RandomizedFirstPassage(Loaded):
    """A name defaults when a + W(t) - drift * t reaches zero, the start a being random.

    The law of a is the one that makes the default time gamma, or a mixture of gammas. The model
    sets each name's default law, from the evaluation date, and ignores the pool's curves.

    Args:
        shape: Of the default time, from 0.01 to 200; or one for each component of a mixture.
        rate: Likewise, a year.
        drift: At least the square root of twice the largest rate. None means just that.
        weights: Of a mixture's components, summing to 1.
        family: "zero_drift" is set by the method of that name.
        names: In place of all those: a model for each name of the pool, in its order.
        correlation: Of the Gaussian copula that joins the names' starts, from 0 to 1. Their
            Wiener processes are independent, so even 1 leaves defaults far from simultaneous.
        loadings: In place of `correlation`: one for each name.
    """

    shape: Any = None
    rate: Any = None
    drift: float | None = None
    weights: Any = None
    family: Literal["gamma", "zero_drift"] = "gamma"
    names: Any = None

    _needs_dependence: ClassVar[bool] = False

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
            instance(
                "each of names", name, RandomizedFirstPassage, "a RandomizedFirstPassage"
            )._law()

    @classmethod
    def zero_drift(cls, *, shape: Any, rate: Any, **others: Any) -> Self:
        """Proposition 4: there is no drift, and the start itself is gamma or a mixture.

        The default time then has no finite mean. `others` are `weights`, `correlation`, `loadings`.
        """
        return cls(shape=shape, rate=rate, family="zero_drift", **others)

    def default_probability(self, t: Any) -> Any:
        """By `t` years: a number, or an array for an array."""
        return _each(lambda times: _start(self._law()).tails(times)[:, 0], "t", t)

    def start_density(self, distance: Any) -> Any:
        """The density of the starting distance: a number, or an array for an array."""
        return _each(_start(self._law()).density, "distance", distance)

    def default_curve(
        self, reference_date: DateLike, day_counter: Any, *, years: float = 50
    ) -> Any:
        """This law as a `ql.HazardRateCurve`, exact on each of the days that it covers."""
        start = _start(self._law())
        return hazard_curve_from(lambda t: start.tails(t)[:, 1], reference_date, day_counter, years)

    def _declared(self) -> dict[str, Search]:
        """The drift stays as it is, and limits the rates."""
        if self.names is not None:
            return self._searches
        most = 100.0 if self.family == "zero_drift" else (self.drift or 0.0) ** 2 / 2
        rates = Search(1e-6 * most, most, True)
        return self._searches | {"shape": Search(0.05, 50, True), "rate": rates}

    def _reads_curves(self) -> bool:
        return False

    def _settle_law(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if is_array(value):
                values = array(name, value).ravel()
                settle(
                    self, **{name: tuple(number(name, x, low, high, above=not low) for x in values)}
                )
            elif name != "weights" or value is not None:
                settle(self, **{name: number(name, value, low, high)})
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

    def _law(self) -> _Law:
        if self.names is not None:
            raise InputError("this model has a law for each name; ask one of its names instead")
        parts = (np.atleast_1d(x).tolist() for x in (self.weights or 1.0, self.shape, self.rate))
        return tuple(zip(*parts, strict=True)), self.drift or 0.0

    def _laws(self, pool: Pool) -> tuple[tuple[_Law, ...], list[int]]:
        """The distinct laws, and each surviving name's place among them."""
        if self.names is None:
            return (self._law(),), [0] * len(pool._survivors.positions)
        places: dict[_Law, int] = {}
        alive = (self.names[i]._law() for i in survivors_of("names", len(self.names), pool))
        index = [places.setdefault(law, len(places)) for law in alive]
        return tuple(places), index

    def _probabilities(self, pool: Pool, grid: Grid) -> Floats:
        laws, index = self._laws(pool)
        rows = np.array([_start(law).tails(grid.times)[:, 0] for law in laws])
        return np.maximum.accumulate(rows, axis=1)[index]

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        laws, index = self._laws(pool)
        if self.correlation is not None or self.loadings is not None:
            loadings = np.broadcast_to(self._loadings(pool), len(index)).tolist()
        elif len(index) == 1:
            loadings = [0.0]
        else:
            raise InputError("RandomizedFirstPassage needs correlation or loadings to price a pool")
        return build(_joined, laws, tuple(zip(index, loadings, strict=True)))

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        return self._default_times(pool, grid)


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
