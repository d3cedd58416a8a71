"""A one-factor copula that the user writes in Python."""

import functools
from abc import abstractmethod
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats, shown
from ..._locks import lazy
from ...errors import AccuracyError, InputError
from ...market.names import Names
from ..base import Model
from ..protocols import Dependence, Grid, HasOneFactor

# Thresholds are tabulated until the default probability is this near to 0 and 1, or until their
# size is two to this power.
_TAIL, _LAST_POWER = 1e-13, 44
# What rounding may do to a probability, and what a curve may be missed by.
_ROUNDING, _MISSED = 1e-12, 1e-9


class OneFactorModel(Model):
    """The base class for a one-factor copula of your own.

    Declare its numbers with `qx.parameter`, and write `conditional`. Names default independently
    given one standard normal factor. The library finds the thresholds that keep each name's curve,
    so the model works with every engine, tranche and basket. See docs/how-to/own-model.md.

    Examples:
        >>> from scipy.special import expit
        >>> class Logistic(qx.OneFactorModel):
        ...     slope: float = qx.parameter(0, 5)
        ...
        ...     def conditional(self, threshold, factor):
        ...         return expit(threshold - self.slope * factor)
        >>> tranche.setPricingEngine(qx.RecursionEngine(Logistic(slope=1.5), discount))
        >>> print(f"{tranche.fairSpread():.2%}")
        3.77%
    """

    @abstractmethod
    def conditional(self, threshold: Floats, factor: Floats) -> Floats:
        """Return a name's default probability, given its threshold and the common factor.

        As the threshold runs over all real numbers, the result must rise from 0 to 1 without a
        jump. It may jump in the factor. The library tabulates it, so it must depend only on its
        arguments and the model's fields.

        Args:
            threshold: A NumPy array of thresholds, on a scale of your choice.
            factor: Values of the standard normal factor, in an array of the same shape.

        Returns:
            Probabilities from 0 to 1, in an array of that shape.
        """

    def _dependence(self) -> Dependence:
        return _UsersCopula(self)


class _Table(NamedTuple):
    """A user's function in the core, with its error and the highest probability that it reaches."""

    core: _core.Model
    error: float
    highest: float


class _UsersCopula(HasOneFactor):
    """A user's copula as engines see it."""

    def copula(self, names: Names) -> _core.Model:
        return self._table.core

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        table = self._table
        if accuracy.tolerance and table.error > max(accuracy.tolerance, 1e-10):
            raise AccuracyError(
                f"{_name(self.source)} has kinks, and can be tabulated only to {table.error:.0e}; "
                "ask for a looser tolerance"
            )
        return table.core

    def probabilities(self, names: Names, grid: Grid) -> Floats:
        probabilities, highest = super().probabilities(names, grid), self._table.highest
        for name in np.flatnonzero(probabilities[:, -1] > highest + _MISSED):
            raise InputError(
                f"{_name(self.source)} gives a default probability of at most {highest:.6g}, but "
                f"obligor {names.labels[name]!r} needs {probabilities[name, -1]:.6g}"
            )
        return probabilities

    @lazy
    def _table(self) -> _Table:
        # A list or other object may have been changed in place, so only plain fields vouch for a
        # table that was made before.
        is_plain = all(
            item.compare and isinstance(getattr(self.source, item.name), int | float | str | None)
            for item in fields(self.source)
        )
        return (_remembered if is_plain else _tabulated)(self.source)


def _name(model: OneFactorModel) -> str:
    return f"{type(model).__name__}.conditional"


def _tabulated(model: OneFactorModel) -> _Table:
    edges = [*reversed(_edges(model, -1.0)), 0.0, *_edges(model, 1.0)]
    try:
        core, error, (lowest, highest) = _core.tabulated_copula(
            edges, functools.partial(conditional_values, model)
        )
    except AccuracyError as cause:
        raise AccuracyError(f"{_name(model)} cannot be used: {cause}") from None
    if lowest > _MISSED:
        raise InputError(
            f"{_name(model)} must fall to 0 as the threshold falls, but at {edges[0]:g} the "
            f"default probability is still {lowest:.3g}"
        )
    return _Table(core, error, highest)


_remembered = functools.lru_cache(maxsize=8)(_tabulated)


def _edges(model: OneFactorModel, side: float) -> list[float]:
    """Thresholds that double away from zero, until the default probability has all but settled."""
    factors = np.linspace(-8.0, 8.0, 33)
    weights, edges = 0.2 * np.exp(-0.5 * factors**2), [side]
    while len(edges) <= _LAST_POWER:
        values = conditional_values(model, np.array([sorted([0.0, edges[-1]])]), factors[None])[0]
        if weights @ (values[0] if side < 0.0 else 1.0 - values[1]) <= _TAIL:
            break
        edges.append(2.0 * edges[-1])
    return edges


def conditional_values(model: OneFactorModel, thresholds: Floats, factors: Floats) -> Floats:
    """The user's function, checked, by cell, ascending threshold and factor."""
    threshold, factor = np.broadcast_arrays(thresholds[:, :, None], factors[:, None, :])
    # An overflow far out in a tail is harmless, and a NaN is caught below.
    with np.errstate(all="ignore"):
        result: Any = model.conditional(threshold.copy(), factor.copy())
    values = np.asarray(result)
    if values.shape != threshold.shape or values.dtype.kind not in "fiub":
        got = f"shape {values.shape}" if values.dtype.kind in "fiub" else shown(result)
        raise InputError(
            f"{_name(model)} must return numbers in an array of its arguments' shape, "
            f"{threshold.shape}, but it returned {got}"
        )
    values = values.astype(np.float64, copy=False)

    def at(place: Any) -> str:
        return f"{values[*place]:.12g} at a threshold of {threshold[*place]:.6g}"

    if not (values.min() >= -_ROUNDING and values.max() <= 1.0 + _ROUNDING):
        place = np.argwhere(~(np.abs(values - 0.5) <= 0.5 + _ROUNDING))[0]
        raise InputError(
            f"{_name(model)} must return probabilities from 0 to 1, but it returned {at(place)} "
            f"and a factor of {factor[*place]:.6g}"
        )
    if (rises := np.diff(values, axis=1)).min(initial=0.0) < -_ROUNDING:
        place = np.array(np.unravel_index(rises.argmin(), rises.shape))
        raise InputError(
            f"{_name(model)} must rise with the threshold, but at a factor of {factor[*place]:.6g} "
            f"it falls from {at(place)} to {at(place + np.array([0, 1, 0]))}"
        )
    return values
