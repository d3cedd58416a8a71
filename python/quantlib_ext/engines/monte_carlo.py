"""Expectations over simulated default times."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from ..instruments.loss_model import NthDefaults, OrdersDefaults, Pending
from .laws import Calculation, LossLaw, Tail, TailParts, WholeLossModel, simulated_baskets


class Simulation(WholeLossModel, OrdersDefaults):
    """The loss model of `MonteCarloEngine`. Every result comes from the same paths."""

    def __init__(self, task: Calculation) -> None:
        self._task, self._paths, self.levels = task, _paths(task), task.levels

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        return lambda: Estimate(*self._paths.capped(amounts, list(caps)))

    def law(self, amounts: Floats) -> LossLaw:
        levels, probabilities = self._paths.law(amounts)
        # A name adds just one of its amounts, so the levels may run past the largest sum.
        largest = amounts.reshape(len(self._task.names.alive), -1).max(axis=1).sum()
        count = np.searchsorted(levels, largest * (1.0 - 1e-12)) + 1
        return LossLaw(levels[:count], Estimate(*probabilities)[:, :count])

    def tail_parts(self, amounts: Floats, tails: Sequence[Tail]) -> TailParts:
        masses, by_curve = TailParts.of(Estimate(*self._paths.tail_parts(amounts, tails)))
        shape = (
            -1,
            len(tails),
            len(self._task.names.alive),
            1 if self.levels is None else len(self.levels),
        )
        return TailParts(masses, by_curve.map(lambda parts: parts.reshape(shape).sum(axis=3)))

    def nth_defaults(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> Pending[NthDefaults]:
        def result() -> NthDefaults:
            weighed = np.ones(len(self._task.names.alive)) if notionals is None else notionals
            found = simulated_baskets(self._paths, payments, weighed, ranks)
            return NthDefaults(found.paid, found.alive if notionals is None else found.notional)

        return result

    def default_times(self) -> Floats:
        """By path and surviving name, in model time."""
        return _paths(self._task.without_recovery()).default_times()


def _paths(task: Calculation) -> _core.SimulatedPool:
    return task.simulation(task.accuracy.paths, task.accuracy.seed, task.accuracy.sobol)
