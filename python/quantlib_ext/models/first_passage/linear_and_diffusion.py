"""The linear and diffusion first-passage models of McLeish and Metzler (2009)."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from ... import _core, _sobol
from ..._accuracy import Accuracy
from ..._checks import (
    Floats,
    choice,
    items,
    number,
    settle,
)
from ..._estimate import Estimate
from ...errors import InputError
from ...market.names import Names
from ..parameters import Parameter, parameter
from ..protocols import Dependence, Grid, HasLargePoolFormula, placeholder_curves
from .common_trend import CommonTrend, TrendAndVariance

_RUN_IN = 5.0


class LinearFirstPassage(CommonTrend):
    """A name defaults when x0 + M t + sqrt(V) W(t) reaches zero. M and V are common and constant.

    Scaling x0, M and sqrt(V) alike changes nothing, so one parameter is redundant.

    `x0`, `trend_shift`, `trend_scale` and `volatility_scale` are each one number, or one for each
    name, which follow their labels or else the pool's order (equation 2.1).

    Args:
        x0: Above 0. The model then sets every name's default law, and ignores the pool's curves.
            Or "fit": each name gets the x0 that matches its curve at `fit_horizon`.
        trend: The law of M.
        log_variance: The law of the logarithm of V.
        rho: Of the Gaussian copula that joins them.
        fit_horizon: In years. One x0 matches one date; `consistency` shows the gap at others.
        trend_shift: A name's trend is `trend_shift` + `trend_scale` M. None means 0.
        trend_scale: From 0.001 to 1,000. None means 1.
        volatility_scale: A name's volatility is this times sqrt(V). Likewise.
        labels: The names of the entries of plain lists.
    """

    def _dependence(self) -> Dependence:
        return _Linear(self, self._profiles, self._built)

    def _built(self, profiles: Floats, seed: int = 0, paths: int = 1) -> _core.Linear:
        return _core.Linear(profiles, *self._laws())

    def _rates(
        self, profiles: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> Estimate:
        models = (self._built(profile[None]) for profile in profiles)
        rates = [linear.large_capped(times, [1.0], 1e-9, threads)[:, 0] for linear in models]
        return Estimate.exact(np.array(rates))


class _Linear(TrendAndVariance, HasLargePoolFormula):
    """The linear model as engines see it. With like names, a large pool has a method of its own."""

    tolerance = 1e-5

    def large_pool(
        self, names: Names, grid: Grid, accuracy: Accuracy
    ) -> Callable[[list[float]], Floats] | None:
        profiles = self._profiles(names, grid, accuracy.threads)
        if grid.dates[0] > grid.today or (profiles != profiles[0]).any():
            return None
        linear, tolerance = self._built(profiles, 0, 1), accuracy.quadrature(self.tolerance)
        assert isinstance(linear, _core.Linear)
        return lambda caps: linear.large_capped(grid.times, caps, tolerance, accuracy.threads)


class DiffusionFirstPassage(CommonTrend):
    """As `LinearFirstPassage`, but M and V are mean-reverting diffusions with those laws in the
    long run, and `rho` correlates their shocks. Results are sampled.

    Args:
        trend_reversion: M's rate of mean reversion, a year.
        variance_reversion: V's.
        run_in: Years before today at which M and V start from their means. It is part of the
            model, since slow factors take decades to settle. Five, if `initial` is not given.
        initial: In place of a run-in: today's (M, V).
        scheme: "chord" solves for the default rate to second order. "paper" is the authors' first
            order scheme, with plain Euler steps; it is cut off at 0 and 1, which it can pass.
        step: The longest step of that solver, in years.
        euler_step: The longest step of M and V.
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
