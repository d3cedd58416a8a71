"""A common factor whose law is fitted, after Hull and White's (2006) implied copula."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats, array, settle
from ...errors import InputError
from ...market.dates import rising_dates, serial
from ...market.names import Names
from ..base import Model
from ..protocols import Dependence, Grid, HasDefaultTimes, HasFactors, HasRandomRecovery

#: The most that a tilt, or the log of a level, may be in size.
LIMIT = 40.0
#: A default recovers one of the two around its name's mean. Thirds keep the loss lattice small.
_RECOVERIES = np.array([1.0, 2 / 3, 0.0])
#: Full recovery is left out of a pool whose names are all below this, with room for a rise.
_NEEDS_FULL = 0.65
_LATER_PERIOD = 365


class ImpliedFactor(Model):
    """A model of default times and recoveries that fits all of an index's tranche quotes.

    `qx.implied_factor` builds one, so you rarely give these arguments yourself. The world is in one
    of several states, and names are independent given the state. Each name keeps its own curve and
    mean recovery, so the model serves any pool. After the last period, its levels and tilts repeat
    each year.

    Args:
        weights: The probability of each state. They must sum to 1.
        period_ends: The last date of each period, ascending. The first period starts on the
            evaluation date.
        levels: Positive numbers of shape (periods, states). Within a period, a name's hazard rates
            in the states are in proportion to these.
        tilts: Numbers of the same shape. A default recovers either 2/3 or nothing, and a tilt adds
            to the log odds of nothing. A name whose mean recovery is above 2/3 recovers either
            everything or 2/3.
    """

    weights: Any
    period_ends: Any
    levels: Any
    tilts: Any

    def __post_init__(self) -> None:
        weights, ends = (
            array("weights", self.weights),
            rising_dates("period_ends", self.period_ends),
        )
        if weights.ndim != 1 or weights.min() <= 0.0 or abs(weights.clip(max=2).sum() - 1) > 1e-9:
            raise InputError("weights must be a list of numbers above 0 that sum to 1")
        levels, tilts = array("levels", self.levels), array("tilts", self.tilts)
        ranges = ("levels", levels, np.exp([-LIMIT, LIMIT])), ("tilts", tilts, (-LIMIT, LIMIT))
        for name, values, (low, high) in ranges:
            if values.shape != (shape := (len(ends), len(weights))):
                raise InputError(
                    f"{name} needs a row for each of period_ends, with a number for each of "
                    f"weights: the shape {shape}, got {values.shape}"
                )
            for value in values[(values < low) | (values > high)]:
                raise InputError(
                    f"each of {name} must be from {low:.3g} to {high:.3g}, got {value}"
                )
        settle(self, weights=weights, period_ends=ends, levels=levels, tilts=tilts)

    def _dependence(self) -> Dependence:
        return _WithRecovery(self)


def recovery_levels(names: Names) -> Floats:
    """What the names' defaults can recover, from the highest down."""
    return _RECOVERIES if (names.recoveries > _NEEDS_FULL).any() else _RECOVERIES[1:]


def recovery_shares(names: Names, rise: float = 0.0) -> Floats:
    """By name and level, the share of its defaults that recover no more than that, where each
    name's mean recovery is its own plus `rise`."""
    assert rise <= _RECOVERIES[1] - _NEEDS_FULL
    levels = recovery_levels(names)
    deeper = (levels[:-1] - (names.recoveries[:, None] + rise)) / -np.diff(levels)
    return np.hstack([np.ones((len(deeper), 1)), deeper.clip(0.0, 1.0)])


class _Moves(NamedTuple):
    """An adjoint's other default probabilities by date, and the last one's rise in recovery."""

    dates: tuple[int, ...] = ()
    probabilities: Sequence[Floats] = ()
    rise: float = 0.0


class _Defaults(HasFactors, HasDefaultTimes):
    """When names default, with no regard to what they recover."""

    def __init__(self, source: ImpliedFactor, moves: _Moves | None = None) -> None:
        super().__init__(source)
        self._ends = [serial("period_ends", end) for end in source.period_ends]
        self._moves = moves or _Moves()

    @property
    def has_adjoint(self) -> bool:
        return True

    def knots(self, today: int, last: int) -> tuple[int, ...]:
        ends, last = list(self._ends), max(last, today + 1)
        ends.extend(range(ends[-1] + _LATER_PERIOD, last + _LATER_PERIOD, _LATER_PERIOD))
        return tuple(ends[bisect.bisect_right(ends, today) : bisect.bisect_left(ends, last) + 1])

    def last_reading(self, today: int, maturity: int) -> int:
        return self.knots(today, maturity)[-1]

    def beside(self, dates: tuple[int, ...], moves: Sequence[Floats], rise: float) -> Self:
        return type(self)(self.source, _Moves(dates, moves, rise))

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return self._solved(names, grid)

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self._solved(names, grid)

    def _shares(self, names: Names, rise: float) -> Floats:
        return np.ones((len(names.alive), 1))

    def _solved(self, names: Names, grid: Grid) -> _core.Model:
        model, moves = self.source, self._moves
        knots = self.readable_knots(names, grid.today, grid.dates[-1])
        rows = np.searchsorted(self._ends, knots).clip(max=len(self._ends) - 1)
        pools = [(names.probabilities(grid.today, knots), self._shares(names, 0.0))]
        for count, move in enumerate(moves.probabilities, 1):
            rise = moves.rise if count == len(moves.probabilities) else 0.0
            pools.append((move[:, np.searchsorted(moves.dates, knots)], self._shares(names, rise)))
        law = (model.weights, model.levels[rows], model.tilts[rows])
        return _core.implied_factor(law, pools, len(grid.dates))


class _WithRecovery(_Defaults, HasRandomRecovery):
    """The whole model."""

    def levels(self, names: Names) -> Floats:
        return recovery_levels(names)

    def by_level(self, names: Names, probabilities: Floats, rise: float = 0.0) -> Floats:
        banded = recovery_shares(names, rise)[:, :, None] * probabilities[:, None]
        return banded.reshape(-1, probabilities.shape[1])

    def without_recovery(self) -> Dependence:
        return _Defaults(self.source)

    def _shares(self, names: Names, rise: float) -> Floats:
        return recovery_shares(names, rise)
