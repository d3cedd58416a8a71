"""The correlated Black-Cox model: McLeish and Metzler (2009), equation 1.1."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ... import _core
from ..._checks import Floats
from ..._estimate import Estimate
from ..._labels import by_pair, by_row
from ...market.names import Names
from ..parameters import Declaration, Parameter, Search
from ..protocols import Dependence, Grid, HasDefaultTimes
from .known_start import KnownStart, OwnLaws, or_each_name
from .pairwise import Correlated


class BlackCox(KnownStart, Correlated):
    """The Black-Cox first-passage model, with correlated Wiener processes.

    A name defaults when `x0 + drift * t + volatility * W(t)` first reaches zero. Scaling all three
    parameters alike changes nothing. Each of them is one number, or one for each name. The model
    needs `MonteCarloEngine`, which simulates its default times exactly.

    Args:
        correlation: The correlation of the Wiener processes: a number from -1 to 1, or a matrix.
        x0: The starting distance from default, above 0. With numbers, the model sets the names'
            default probabilities and ignores the pool's curves. With "fit", each name gets the
            start that matches its curve at `fit_horizon`.
        fit_horizon: The time at which `x0="fit"` matches each curve, in years. One start matches
            only one date; `consistency` shows the gap at others.
        drift: The change in distance a year. A negative drift leads towards default.
        volatility: The annual volatility of the distance, from 0.001 to 1,000.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.
    """

    drift: Parameter = Declaration(-100, 100, form=or_each_name, default=0.0).field()
    volatility: Parameter = Declaration(1e-3, 1e3, form=or_each_name, default=1.0).field()

    _readers: ClassVar = {
        **dict.fromkeys(("x0", "drift", "volatility"), by_row),
        "correlation": by_pair,
    }

    def _motion(self) -> dict[str, float | None]:
        return dict.fromkeys(("drift", "volatility"))

    def _rates(
        self, profiles: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        return Estimate.exact(_core.BlackCox(profiles).probabilities(times))

    def _typical(self, motions: Floats, horizon: float) -> Floats:
        drift, volatility = motions.T
        return np.asarray(volatility * math.sqrt(horizon) + abs(drift) * horizon)

    def _searches(self) -> dict[str, Search]:
        """The scale is redundant, so the volatility stays as it is."""
        scale = self._middle("volatility")
        return super()._searches() | {
            "x0": Search(0.5 * scale, 15 * scale, True),
            "drift": Search(-min(scale, 100), min(scale, 100)),
        }

    def _dependence(self) -> Dependence:
        return _Paths(self, self._default_times)

    def _default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        profiles = np.broadcast_to(self._profiles(names, grid, threads), (len(names.alive), 3))
        return _core.BlackCox(profiles).model(self._loadings(names))


class _Paths(OwnLaws, HasDefaultTimes):
    """The Black-Cox model as engines see it."""

    def __init__(
        self, source: BlackCox, simulate: Callable[[Names, Grid, int], _core.Model]
    ) -> None:
        super().__init__(source)
        self._simulate = simulate

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self._simulate(names, grid, threads)
