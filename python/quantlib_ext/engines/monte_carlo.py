"""Simulation of default times."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from .. import _core
from .._checks import Floats, check_paths, check_seed, flag, instance
from ..errors import InputError
from ..instruments.valuation import Valuation
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pool import Pool
from ..models.base import Model
from .base import Engine, refined_sampling

# About 2 GB of default times, and as much of daily samples of curves.
_MOST_TIMES, _MOST_SAMPLES = 250_000_000, 20_000_000


class MonteCarloEngine(Engine):
    """Prices any contract on simulated default times, with a standard error.

    Args:
        model: Any model with a law of default times.
        discount: A QuantLib yield curve or its handle.
        paths: From 2 to 1e10. Memory does not grow with it.
        seed: The same seed gives the same paths, on any number of threads.
        sobol: Use 32 independently scrambled Sobol sequences rather than pseudo-random numbers.
            They do best when `paths` is a power of two.
        threads: None means every core.
    """

    _batch_size = 64

    def __init__(
        self,
        model: Model,
        discount: Any,
        *,
        paths: int = 2**17,
        seed: int = 0,
        sobol: bool = False,
        threads: int | None = None,
    ) -> None:
        super().__init__(model, discount, threads)
        self._paths, self._seed = check_paths(paths), check_seed(seed)
        self._sobol = flag("sobol", sobol)

    def default_times(self, pool: Pool, horizon: DateLike) -> Floats:
        """The default times of this engine's paths, of shape (paths, names).

        They are in years from the evaluation date, by the discount curve's day counter. A name that
        outlives the date `horizon` has infinity, and one that has already defaulted has zero.
        """
        instance("pool", pool, Pool, "a Pool")
        today, end = Today.read().date, serial("horizon", horizon)
        if end <= today:
            raise InputError(f"horizon must be after {python_date(today)}, got {python_date(end)}")
        if self._paths * len(pool) > _MOST_TIMES or (end - today) * len(pool) > _MOST_SAMPLES:
            raise InputError(
                f"{len(pool)} names, {self._paths} paths and {end - today} days are too many to "
                f"hold: the limits are {_MOST_TIMES:,} names x paths and {_MOST_SAMPLES:,} names "
                "x days"
            )
        times = np.zeros((self._paths, len(pool)))
        if alive := list(pool._survivors.positions):
            # Curves have their nodes on dates, so a daily grid follows flat hazards exactly.
            times[:, alive] = self._simulated(
                pool, today, tuple(range(today, end + 1))
            ).default_times()
        return times

    def __repr__(self) -> str:
        settings = f"paths={self._paths}, seed={self._seed}, sobol={self._sobol}"
        return f"MonteCarloEngine({self._model!r}, {settings})"

    def _refined(self, steps: int) -> Self:
        other = self._under(self._model)
        other._paths, other._seed = refined_sampling(self._paths, self._seed, steps)
        return other

    def _simulated(self, pool: Pool, today: int, dates: tuple[int, ...]) -> _core.SimulatedPool:
        return self._simulation(pool, today, dates, self._paths, self._seed, self._sobol)

    def _outlook(self, pool: Pool, today: int, dates: tuple[int, ...]) -> "_SimulatedOutlook":
        return _SimulatedOutlook(self._simulated(pool, today, dates))

    def _finished(self, loss_fraction: float) -> Valuation:
        return super()._finished(loss_fraction)._replace(npv_error=0.0, fair_spread_error=0.0)


class _SimulatedOutlook:
    def __init__(self, core: _core.SimulatedPool) -> None:
        self._core = core
        self.shares: Floats | None = None

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        values, self.shares = self._core.capped(amounts, list(caps))
        return values

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        levels, (probabilities, self.shares) = self._core.law(amounts)
        return levels, probabilities

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        weighed = np.ones(len(payments)) if notionals is None else notionals
        values, self.shares = self._core.basket(payments, weighed, ranks)
        return values[..., 0], values[..., 1 if notionals is None else 2]
