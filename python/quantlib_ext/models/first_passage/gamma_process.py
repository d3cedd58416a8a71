"""Vrins's gamma models: the "European proxy", and the first-passage model that it stands in for."""

import itertools
from typing import Any

import numpy as np

from ... import _core
from ..._accuracy import Accuracy
from ..._checks import Floats, number
from ..._polars import pl
from ...market.curves import CreditCurve
from ...market.names import Names
from ..base import Model, build
from ..parameters import Parameter, parameter
from ..protocols import Dependence, Grid, HasFactors, HasLossLaw
from ..simulated import Simulated

# The true model's barriers follow the curves at this spacing, and at the contract's own dates.
_SAMPLING_DAYS = 30


class _GammaProcess(Model):
    """A model in which each name has a gamma process, with a part that all names share."""

    gamma: Parameter = parameter(1e-3, 1e3, search=(0.01, 20), logarithmic=True)
    common_share: Parameter = parameter(0, 1)

    def _parameters(self) -> tuple[float, float]:
        return self._read("gamma"), self._read("common_share")


class ProxyGamma(_GammaProcess):
    """Vrins's proxy: a name counts as defaulted on a date if its gamma process is above a barrier.

    The barrier rises with time, so names can come back to life. The model therefore gives a loss
    distribution at each date, but no default times. It prices spot tranches, and spot baskets whose
    names all pay the same amount.

    Args:
        gamma: The shape that each process gains in a year, from 0.001 to 1,000. Its scale cancels,
            and is taken as 1.
        common_share: The fraction of that shape which all names have in common, from 0 to 1.
    """

    def barrier(self, curve: Any, t: float) -> float:
        """Return the level that a name's process exceeds at a time with its default probability.

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            t: The time, in years by the curve's day counter.
        """
        from scipy import special  # Slow to import, and rarely needed.

        time = number("t", t, 0, above=True)
        probability = CreditCurve.of("curve", curve).default_by("curve", time)
        return float(special.gammainccinv(self._read("gamma") * time, probability))

    def conditional_density(self, curve: Any, t: float, z: float) -> float:
        """Return a name's default density a year, given the common process (Vrins's equation 16).

        It is negative where the rising barrier overtakes the name.

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            t: The time, in years by the curve's day counter.
            z: The value of the common process at `t`, which is at least 0.
        """
        time, watched = number("t", t, 0, above=True), CreditCurve.of("curve", curve)
        law = watched.default_by("curve", time), watched.density_at("curve", time)
        return _core.GammaProcess(*self._parameters()).proxy_density(time, *law, number("z", z, 0))

    def conditional_increment(self, curve: Any, t: float, z: float, dt: float) -> float:
        """Return the change in a name's conditional default probability (Vrins's equation 15).

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            t: The time, in years by the curve's day counter.
            z: The value of the common process at `t`, which is at least 0.
            dt: The length of the step after `t`, in years.
        """
        time, step = number("t", t, 0, above=True), number("dt", dt, 0, above=True)
        barriers = self.barrier(curve, time), self.barrier(curve, time + step)
        return float(_increment(self._parameters(), (time, step), barriers, number("z", z, 0)))

    def _dependence(self) -> Dependence:
        return Proxy(self)


def _increment(
    process: tuple[float, float], when: tuple[float, float], barriers: Any, z: Any
) -> Any:
    """Equation 15, for a time and a step, from the barriers at the step's ends. It broadcasts."""
    from scipy import special  # Slow to import, and rarely needed.

    (gamma, share), (time, step), (before, after) = process, when, barriers
    own = (1.0 - share) * gamma * time
    survived = np.where(
        before > z, special.gammainc(max(own, 1e-300), np.maximum(before - z, 0.0)), 0.0
    )
    return survived - special.gammainc(own + gamma * step, np.maximum(after - z, 0.0))


class Proxy(HasFactors, HasLossLaw):
    """`ProxyGamma` as engines see it. Each date has a factor of its own, so in a test of
    consistency Vrins's equations stand in for a joint law."""

    tolerance = 1e-5

    def factors(self, names: Names, grid: Grid, accuracy: Accuracy, smooth: bool) -> _core.Model:
        return self._process().proxy()

    def limitation(self, purpose: str) -> str:
        return (
            f"ProxyGamma cannot serve {purpose}: its names come back to life, so it has no law of "
            "default times. Use FirstPassageGamma, the model that it approximates, with "
            "MonteCarloEngine"
        )

    def first_defaults(self, times: Floats, probabilities: Floats, threads: int) -> float:
        """Equation 17: the sum over names of the chance of being the first to default."""
        return self._process().proxy_first_defaults(_core.Curves(times, probabilities), threads)

    def nth_default_density(
        self, curves: _core.Curves, dates: list[int], ranks: list[int], threads: int
    ) -> Floats:
        """Equation 14 by date, rank and name. `dates` are positions among those of the curves."""
        process = self.source.gamma, self.source.common_share
        return _core.proxy_nth_default_density(process, curves, dates, ranks, threads)

    def expected_falls(self, times: Floats, probabilities: Floats) -> Floats:
        """By period and name, the expected negative part of equation 15."""
        from scipy import special  # Slow to import, and rarely needed.

        process = gamma, share = self.source.gamma, self.source.common_share
        # The quantiles crowd into the factor's tail.
        edges = np.geomspace(1.0, 1e-12, 2001)
        tails = np.sqrt(edges[1:] * edges[:-1])[:, None]
        barriers = special.gammainccinv(gamma * times[1:], probabilities[:, 1:]).T
        falls: Floats = np.zeros_like(barriers)
        for k, (time, later) in enumerate(itertools.pairwise(times[1:])):
            z = special.gammainccinv(max(share * gamma * time, 1e-300), tails)
            changes = _increment(process, (time, later - time), barriers[k : k + 2], z)
            falls[k + 1] = np.diff(edges) @ np.minimum(changes, 0.0)
        return falls

    def _process(self) -> _core.GammaProcess:
        return _core.GammaProcess(self.source.gamma, self.source.common_share)


class FirstPassageGamma(_GammaProcess):
    """A model in which a name defaults when its gamma process first exceeds a barrier.

    The barrier is fitted to the name's curve. One jump of the common process can take several names
    over at the same instant, and a basket then takes them in random order. The model needs
    `MonteCarloEngine`.

    Args:
        gamma: The shape that each process gains in a year, from 0.001 to 1,000. Its scale cancels,
            and is taken as 1.
        common_share: The fraction of that shape which all names have in common, from 0 to 1.
    """

    def barriers(self, curve: Any, years: float) -> "pl.DataFrame":
        """Return the barrier that is fitted to one name's curve, in steps of 0.01 years.

        Args:
            curve: The name's QuantLib default probability curve, or a handle to one.
            years: How far to fit it, in years, up to 100.

        Returns:
            A frame with a row for each step. `time` is the middle of the step in years, and
            `barrier` is the level.
        """
        watched, steps = CreditCurve.of("curve", curve), _core.GammaProcess.STEPS_A_YEAR
        times = np.arange(round(number("years", years, 0.01, 100) * steps) + 1) / steps
        probabilities = np.maximum.accumulate([watched.default_by("curve", t) for t in times])
        _, levels = _fit(*self._parameters(), times, probabilities[None], (0,), 1)
        return pl.DataFrame({"time": times[1:] - 0.5 / steps, "barrier": levels})

    def _dependence(self) -> Dependence:
        return Simulated(self, self._default_times)

    def _default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        dates = tuple(sorted({*range(grid.today, grid.dates[-1], _SAMPLING_DAYS), *grid.dates}))
        distinct, rows = np.unique(
            names.probabilities(grid.today, dates), axis=0, return_inverse=True
        )
        market = (grid.clock(dates), distinct, tuple(rows.ravel().tolist()))
        return build(_fit, *self._parameters(), *market, threads)[0]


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
