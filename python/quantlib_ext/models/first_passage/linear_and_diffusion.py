"""The linear and diffusion first-passage models of McLeish and Metzler (2009)."""

import math
from typing import Literal

import numpy as np

from ... import _core, _sobol
from ..._checks import (
    Floats,
    choice,
    items,
    number,
    settle,
)
from ..._estimate import Estimate
from ...errors import InputError
from ..parameters import Parameter, parameter
from ..protocols import Dependence, placeholder_curves
from .common_trend import CommonTrend, TrendAndVariance

_RUN_IN = 5.0


class LinearFirstPassage(CommonTrend):
    """A first-passage model in which all names share a random but constant trend and variance.

    A name defaults when `x0 + M * t + sqrt(V) * W(t)` first reaches zero (McLeish and Metzler 2009,
    equation 2.1). Scaling `x0`, M and the root of V alike changes nothing, so one parameter is
    redundant. `x0`, `trend_shift`, `trend_scale` and `volatility_scale` are each one number, or one
    for each name.

    Args:
        x0: The starting distance from default, above 0. With numbers, the model sets the names'
            default probabilities and ignores the pool's curves. With "fit", each name gets the
            start that matches its curve at `fit_horizon`.
        fit_horizon: The time at which `x0="fit"` matches each curve, in years. One start matches
            only one date; `consistency` shows the gap at others.
        trend: The `Laplace` law of the common trend M, in distance a year.
        log_variance: The `Laplace` law of the logarithm of the common variance V.
        rho: The correlation of the Gaussian copula that joins M and V, from -0.9999 to 0.9999.
        trend_shift: A name's trend is `trend_shift + trend_scale * M`. None means 0.
        trend_scale: The multiple of M in a name's trend, from 0.001 to 1,000. None means 1.
        volatility_scale: A name's volatility is this times the square root of V. It runs from 0.001
            to 1,000, and None means 1.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.

    Examples:
        >>> trend, log_variance = qx.Laplace(0.08, 0.05, 0.07), qx.Laplace(-1.5, 0.3, 0.6)
        >>> model = qx.LinearFirstPassage(x0=1.8, trend=trend, log_variance=log_variance, rho=0.9)
        >>> model.default_probabilities([1, 5])["probability"].round(4).to_list()
        [0.0006, 0.0384]
    """

    def _dependence(self) -> Dependence:
        return _Linear(self, self._profiles, self._built)

    def _built(self, profiles: Floats, seed: int = 0, paths: int = 1) -> _core.Linear:
        return _core.Linear(profiles, *self._laws())

    def _rates(
        self, profiles: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        return Estimate.exact(self._built(profiles).default_probabilities(times, 1e-9, threads))


class _Linear(TrendAndVariance):
    """The linear model as engines see it."""

    tolerance = 1e-5


class DiffusionFirstPassage(CommonTrend):
    """A first-passage model in which the common trend and variance are mean-reverting diffusions.

    It extends `LinearFirstPassage`, and has the same methods. `trend` and `log_variance` are now
    the long-run laws of M and V. Results are sampled, so they carry a standard error.

    Args:
        x0: The starting distance from default, above 0. With numbers, the model sets the names'
            default probabilities and ignores the pool's curves. With "fit", each name gets the
            start that matches its curve at `fit_horizon`.
        fit_horizon: The time at which `x0="fit"` matches each curve, in years. One start matches
            only one date; `consistency` shows the gap at others.
        trend: The `Laplace` law of the common trend M, in distance a year.
        log_variance: The `Laplace` law of the logarithm of the common variance V.
        rho: The correlation of the shocks to M and V, from -0.9999 to 0.9999.
        trend_reversion: The annual rate of mean reversion of M, from 0 to 50.
        variance_reversion: The annual rate of mean reversion of V, from 0 to 50.
        run_in: The number of years before today at which M and V start from their means. It is part
            of the model, since slow factors take decades to settle. None means 5, unless `initial`
            is given.
        initial: Today's (M, V), in place of a run-in.
        scheme: How the default rate is solved for. "chord" is of second order. "paper" is the
            authors' first-order scheme with plain Euler steps; it can pass 0 and 1, and is cut off
            there.
        step: The longest step of that solver, in years.
        euler_step: The longest step in the simulation of M and V, in years.
        trend_shift: A name's trend is `trend_shift + trend_scale * M`. None means 0.
        trend_scale: The multiple of M in a name's trend, from 0.001 to 1,000. None means 1.
        volatility_scale: A name's volatility is this times the square root of V. It runs from 0.001
            to 1,000, and None means 1.
        labels: The obligors' names that the rows of a plain list or array belong to. With None,
            rows follow their own labels if they have any, and otherwise the pool's order.
    """

    trend_reversion: Parameter = parameter(0, 50, search=(0.01, 10), logarithmic=True)
    variance_reversion: Parameter = parameter(0, 50, search=(0.01, 10), logarithmic=True)
    run_in: Parameter | None = parameter(0, 200, default=None, search=False)
    initial: tuple[float, float] | None = None
    scheme: Literal["chord", "paper"] = "chord"
    step: float = parameter(0.005, 5, default=0.25, search=False)
    euler_step: float = parameter(1e-4, 0.02, default=0.01, search=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("scheme", self.scheme, ("chord", "paper"))
        number(
            "the right scale of log_variance, for V to have a mean,",
            self.log_variance.right,
            high=0.999,
        )
        if self.initial is None:
            settle(self, run_in=_RUN_IN if self.run_in is None else self.run_in)
            return
        given = items("initial", self.initial)
        if self.run_in is not None or len(given) != 2:
            raise InputError("give either run_in, or initial as (trend, variance)")
        settle(
            self,
            initial=(
                number("the initial trend", given[0], -100, 100),
                number("the initial variance", given[1], 0, 1e4),
            ),
        )

    def _dependence(self) -> Dependence:
        return TrendAndVariance(self, self._profiles, self._built)

    def _built(self, profiles: Floats, seed: int, paths: int) -> _core.Diffusion:
        return _core.Diffusion(
            profiles,
            self._laws(),
            [self._read("trend_reversion"), self._read("variance_reversion")],
            self.initial,
            0.0 if self.run_in is None else self._read("run_in"),
            (self._read("step"), self._read("euler_step"), self.scheme == "paper"),
            (seed, _sobol.REPLICATES, math.ceil(paths / _sobol.REPLICATES)),
        )

    def _rates(
        self, profiles: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        grid = np.append(0.0, times)
        curves = _core.Curves(grid, placeholder_curves(grid, len(profiles)))
        pool = _core.FactorPool(self._built(profiles, seed, paths).model(), curves, 1e-7, threads)
        return Estimate.of_equals(pool.marginals()[:, 1:].transpose(0, 2, 1))

    def _curve_days(self) -> int:
        return max(1, int(365 * self._read("step")))
