"""The linear and diffusion first-passage models of McLeish and Metzler (2009)."""

import math
from typing import ClassVar, Literal

import numpy as np

from .. import _core, _sobol
from .._checks import (
    Floats,
    choice,
    items,
    number,
    settle,
)
from ..errors import InputError
from .base import Parameter, Range, model, timeline
from .common_trend import CommonTrend

_RUN_IN = 5.0


@model
class LinearFirstPassage(CommonTrend):
    """A name defaults when x0 + M t + sqrt(V) W(t) reaches zero. M and V are common and constant.

    Scaling x0, M and sqrt(V) alike changes nothing, so one parameter is redundant.

    Args:
        x0: Above 0. The model then sets every name's default law, and ignores the pool's curves.
            Or "fit": each name gets the x0 that matches its curve at `fit_horizon`.
        trend: The law of M.
        log_variance: The law of the logarithm of V.
        rho: Of the Gaussian copula that joins them.
        fit_horizon: In years. One x0 matches one date; `consistency` shows the gap at others.
    """

    def _default_tolerance(self) -> float:
        return 1e-5

    def _built(self, starts: Floats, seed: int = 0, paths: int = 1) -> _core.Linear:
        return _core.Linear(starts, *self._laws())

    def _rates(
        self, starts: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> tuple[Floats, None]:
        models = (self._built(start[None]) for start in starts)
        return np.array([m.large_capped(times, [1.0], 1e-9, threads)[:, 0] for m in models]), None

    def _curve_days(self) -> int:
        return 1


@model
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

    trend_reversion: Parameter
    variance_reversion: Parameter
    run_in: Parameter | None = None
    initial: tuple[float, float] | None = None
    scheme: Literal["chord", "paper"] = "chord"
    step: float = 0.25
    euler_step: float = 0.01

    _ranges: ClassVar[dict[str, Range]] = CommonTrend._ranges | {
        "trend_reversion": Range(0, 50),
        "variance_reversion": Range(0, 50),
        "run_in": Range(0, 200),
        "step": Range(0.005, 5),
        "euler_step": Range(1e-4, 0.02),
    }
    _optional: ClassVar[tuple[str, ...]] = ("run_in",)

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

    def _built(self, starts: Floats, seed: int, paths: int) -> _core.Diffusion:
        return _core.Diffusion(
            starts,
            self._laws(),
            [self._read("trend_reversion"), self._read("variance_reversion")],
            self.initial,
            0.0 if self.run_in is None else self._read("run_in"),
            (self._read("step"), self._read("euler_step"), self.scheme == "paper"),
            (seed, _sobol.REPLICATES, math.ceil(paths / _sobol.REPLICATES)),
        )

    def _rates(
        self, starts: Floats, times: Floats, paths: int, seed: int, threads: int
    ) -> tuple[Floats, Floats]:
        grid = np.append(0.0, times)
        curves = _core.Curves(grid, timeline(grid, len(starts)))
        pool = _core.FactorPool(self._built(starts, seed, paths).model(), curves, 1e-7, threads)
        rates = pool.marginals()[:, 1:]
        return rates.mean(axis=0).T, rates.std(axis=0, ddof=1).T / math.sqrt(len(rates))

    def _curve_days(self) -> int:
        return max(1, int(365 * self._read("step")))
