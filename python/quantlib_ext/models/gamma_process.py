"""Vrins's gamma models: the "European proxy", and the first-passage model that it stands in for."""

from typing import Any, ClassVar

import numpy as np
import polars as pl

from .. import _core
from .._checks import Floats, number
from ..errors import InputError
from ..market.curves import CreditCurve
from ..market.pool import Pool
from .base import Grid, Model, Parameter, Precision, Range, Search, build, model

# The true model's barriers follow the curves at this spacing, and at the contract's own dates.
_SAMPLING_DAYS = 30


@model
class _GammaProcess(Model):
    gamma: Parameter
    common_share: Parameter

    _ranges: ClassVar[dict[str, Range]] = {"gamma": Range(1e-3, 1e3), "common_share": Range(0, 1)}
    _searches: ClassVar[dict[str, Search]] = {
        "gamma": Search(0.01, 20, True),
        "common_share": Search(0, 1),
    }

    def _parameters(self) -> tuple[float, float]:
        return self._read("gamma"), self._read("common_share")


@model
class ProxyGamma(_GammaProcess):
    """A name counts as defaulted at a date if its gamma process is above a barrier on that date.

    Names can come back to life, so this is a law of loss at each date and nothing more. It prices
    tranches, and baskets whose names pay alike. Times `t` are in years, by the curve's day counter.

    Args:
        gamma: The process's shape a year. Its scale cancels, and is taken as 1.
        common_share: The part of that shape which all names have in common, from 0 to 1.
    """

    def barrier(self, curve: Any, t: float) -> float:
        """The level that this name's process exceeds at `t` with its default probability."""
        from scipy import special  # Slow to import, and rarely needed.

        time = number("t", t, 0, above=True)
        probability = CreditCurve.of("curve", curve).default_by("curve", time)
        return float(special.gammainccinv(self._read("gamma") * time, probability))

    def conditional_density(self, curve: Any, t: float, z: float) -> float:
        """Equation 16: the default density at `t`, given that the common process is then at `z`.

        It is negative where the rising barrier overtakes the name.
        """
        time, watched = number("t", t, 0, above=True), CreditCurve.of("curve", curve)
        law = watched.default_by("curve", time), watched.density_at("curve", time)
        return _core.GammaProcess(*self._parameters()).proxy_density(time, *law, number("z", z, 0))

    def conditional_increment(self, curve: Any, t: float, z: float, dt: float) -> float:
        """Equation 15: given the same, the change in default probability over the next `dt`."""
        time, step = number("t", t, 0, above=True), number("dt", dt, 0, above=True)
        barriers = self.barrier(curve, time), self.barrier(curve, time + step)
        return float(self._increment(time, step, *barriers, number("z", z, 0)))

    def _increment(self, time: float, step: float, before: Any, after: Any, z: Any) -> Any:
        """From the barriers at the two ends of the step. It broadcasts."""
        from scipy import special

        gamma, share = self._parameters()
        own = (1.0 - share) * gamma * time
        survived = np.where(
            before > z, special.gammainc(max(own, 1e-300), np.maximum(before - z, 0.0)), 0.0
        )
        return survived - special.gammainc(own + gamma * step, np.maximum(after - z, 0.0))

    def _default_tolerance(self) -> float:
        return 1e-5

    def _require_joint_law(self, purpose: str) -> None:
        raise InputError(
            f"ProxyGamma cannot serve {purpose}: its names come back to life, so it has no law of "
            "default times. Use FirstPassageGamma, the model that it approximates, with "
            "MonteCarloEngine"
        )

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        return _core.GammaProcess(*self._parameters()).proxy()


@model
class FirstPassageGamma(_GammaProcess):
    """A name defaults when its gamma process first exceeds a barrier fitted to its curve.

    One jump of the common process can carry several names over. They then default at the same
    instant, and a basket takes them in random order. The arguments are those of `ProxyGamma`.
    """

    def barriers(self, curve: Any, years: float) -> pl.DataFrame:
        """The barrier in each step of 0.01 years: its middle `time`, and the `barrier`."""
        watched, steps = CreditCurve.of("curve", curve), _core.GammaProcess.STEPS_A_YEAR
        times = np.arange(round(number("years", years, 0.01, 100) * steps) + 1) / steps
        probabilities = np.maximum.accumulate([watched.default_by("curve", t) for t in times])
        _, levels = _fit(*self._parameters(), times, probabilities[None], (0,), 1)
        return pl.DataFrame({"time": times[1:] - 0.5 / steps, "barrier": levels})

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        dates = tuple(sorted({*range(grid.today, grid.dates[-1], _SAMPLING_DAYS), *grid.dates}))
        distinct, rows = np.unique(
            pool._survivors.probabilities(grid.today, dates), axis=0, return_inverse=True
        )
        market = (grid.clock(dates), distinct, tuple(rows.ravel().tolist()))
        return build(_fit, *self._parameters(), *market, grid.threads)[0]


def _fit(
    gamma: float,
    share: float,
    times: Floats,
    probabilities: Floats,
    rows: tuple[int, ...],
    threads: int,
) -> tuple[_core.Model, Floats]:
    return _core.GammaProcess(gamma, share).first_passage(
        _core.Curves(times, probabilities), rows, threads
    )
