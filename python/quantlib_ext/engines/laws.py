"""What the loss models share: the calculation that they serve, and the core's named results."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .. import _core, _sobol
from .._accuracy import Accuracy
from .._checks import Floats
from .._estimate import Estimate
from ..instruments.loss_model import LossModel, Pending
from ..market.names import Names
from ..models.protocols import Dependence, Grid, HasDefaultTimes, HasFactors, HasRandomRecovery


class Batch:
    """Jobs for the core. Once they are many, other threads work on them while Python goes on."""

    def __init__(self) -> None:
        self._queue = _core.Queue()

    def submit(self, job: _core.CappedJob) -> Pending[Estimate]:
        sums = job.submit(self._queue)
        return lambda: Estimate.of_equals(sums.values)


@dataclass(frozen=True, slots=True)
class Calculation:
    """One pool under one model, on a grid of dates and to some accuracy."""

    model: Dependence
    names: Names
    grid: Grid
    accuracy: Accuracy
    batch: Batch
    #: Calculations with the same token may reuse each other's laws. None keeps nothing.
    memory: object = None

    @property
    def is_forward(self) -> bool:
        return self.grid.dates[0] > self.grid.today

    @property
    def tolerance(self) -> float:
        """That of the integral over the factors."""
        return self.accuracy.quadrature(self.model.tolerance)

    @property
    def levels(self) -> Floats | None:
        """Those of recovery, if it is random."""
        return self.model.levels(self.names) if isinstance(self.model, HasRandomRecovery) else None

    def without_recovery(self) -> Self:
        """For questions of when names default, and not of what they recover."""
        return replace(self, model=self.model.without_recovery())

    def with_knots(self) -> Self:
        """With the model's own dates among those of the grid."""
        today, dates, _, clock = self.grid
        inside = (
            knot for knot in self.model.knots(today, dates[-1]) if dates[0] < knot < dates[-1]
        )
        finer = tuple(sorted({*dates, *inside}))
        return (
            self if finer == dates else replace(self, grid=Grid(today, finer, clock(finer), clock))
        )

    def curves(self) -> _core.Curves:
        return _core.Curves(self.grid.times, self.model.probabilities(self.names, self.grid))

    def factor_pool(
        self, *, smooth: bool = True, tolerance: float | None = None
    ) -> _core.FactorPool:
        """`smooth` says whether the payoff is smooth in the factors, as a finite pool's is."""
        assert isinstance(self.model, HasFactors)
        factors, levels = (
            self.model.factors(self.names, self.grid, self.accuracy, smooth),
            self.levels,
        )
        bands = 1 if levels is None else len(levels)
        return _core.FactorPool(
            factors, self.curves(), tolerance or self.tolerance, self.accuracy.threads, bands
        )

    def simulation(self, paths: int, seed: int, sobol: bool = False) -> _core.SimulatedPool:
        assert isinstance(self.model, HasDefaultTimes)
        threads, directions = self.accuracy.threads, _sobol.directions if sobol else None
        times = self.model.default_times(self.names, self.grid, threads)
        return _core.SimulatedPool(times, self.curves(), paths, seed, directions, threads)


class LossLaw(NamedTuple):
    """The law of a sum of amounts: its ascending levels, and their probabilities by date."""

    levels: Floats
    probabilities: Estimate


class Tail(NamedTuple):
    """The outcomes above one of a law's levels, and a share of those at it."""

    level: float
    share: float


class TailParts(NamedTuple):
    """By tail: its probability, and each name's expected amount within it."""

    masses: Estimate
    losses: Estimate

    @staticmethod
    def of(found: Estimate) -> "TailParts":
        """From the core's rows, which begin with the probability."""
        return TailParts(found[:, 0], found[:, 1:])


class WholeLossModel(LossModel):
    """A loss model that can also give the whole law of a sum. Each method has one."""

    @abstractmethod
    def law(self, amounts: Floats) -> LossLaw: ...

    @abstractmethod
    def tail_parts(self, amounts: Floats, tails: Sequence[Tail]) -> TailParts:
        """For tails of that law at the last date."""


class SimulatedBaskets(NamedTuple):
    """By date and rank, the means over paths that a basket's legs need."""

    paid: Estimate
    alive: Estimate
    #: The product of being alive with the notional that survived to the first date.
    notional: Estimate
    #: The same with that notional's square.
    square: Estimate


def simulated_baskets(
    paths: _core.SimulatedPool, payments: Floats, notionals: Floats, ranks: Sequence[int]
) -> SimulatedBaskets:
    values, shares = paths.basket(payments, notionals, ranks)
    return SimulatedBaskets(*(Estimate(part, shares) for part in np.moveaxis(values, -1, 0)))


class Survival(NamedTuple):
    """A forward basket's survival by date and rank, and the notional N that reaches its start."""

    alive: Estimate
    #: The expected product of N with being alive.
    notional: Estimate
    #: The means of N and of its square, with one column.
    mean: Estimate
    square: Estimate


def forward_survival(core: _core.FactorPool, notionals: Floats, ranks: Sequence[int]) -> Survival:
    ends = np.cumsum([len(ranks), len(ranks), 1])
    return Survival(
        *map(Estimate.of_equals, np.split(core.survival(notionals, ranks), ends, axis=2))
    )
