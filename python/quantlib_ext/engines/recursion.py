"""The finite pool, exactly: a loss recursion inside an integral over the factors."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from .._sobol import REPLICATES
from ..errors import InputError
from ..instruments.loss_model import NthDefaults, OrdersDefaults, Pending
from .chain import MarkovChain
from .hybrid import HybridMethod, given_correlation, simulated_correlation
from .laws import (
    Calculation,
    LossLaw,
    Tail,
    TailParts,
    WholeLossModel,
    forward_survival,
    simulated_baskets,
)
from .memory import sums_of


class Recursion(WholeLossModel, OrdersDefaults):
    """The loss model of `RecursionEngine`."""

    def __init__(
        self, task: Calculation, hybrid: HybridMethod | None, control: MarkovChain | None
    ) -> None:
        """`control` is a like pool of identical names, to reduce the error of sampled factors."""
        self._task, self._sums, self.levels = task, sums_of(task), task.levels
        self._core = self._sums.core
        self._hybrid = hybrid if task.is_forward else None
        self._control = control

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        batch, tolerance = self._task.batch, self._task.accuracy.grid()
        allowed = [tolerance * width for width in caps.values()]
        if self._control is not None and amounts.any():
            return self._control.controlled(amounts, list(caps), allowed)
        return self._sums.capped(batch, amounts, list(caps), allowed)

    def law(self, amounts: Floats) -> LossLaw:
        levels, probabilities = self._core.law(amounts, *self._caps_of_law(amounts))
        return LossLaw(levels, Estimate.of_equals(probabilities))

    def tail_parts(self, amounts: Floats, tails: Sequence[Tail]) -> TailParts:
        found = self._core.tail_parts(amounts, *self._caps_of_law(amounts), tails)
        return TailParts.of(Estimate.of_equals(found))

    def _caps_of_law(self, amounts: Floats) -> tuple[list[float], list[float]]:
        """If losses must be split, the law serves tranches a hundredth of the largest loss wide."""
        width = float(amounts.sum()) / 100
        caps, allowed = width * np.arange(1, 100), self._task.accuracy.grid(whole_law=True) * width
        return caps.tolist(), [allowed] * len(caps)

    def nth_defaults(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> Pending[NthDefaults]:
        if (finer := self._task.with_knots()) is not self._task:
            # What a default pays can jump at a knot, so no period may span one.
            pending = Recursion(finer, self._hybrid, None).nth_defaults(ranks, payments, notionals)
            rows = np.searchsorted(finer.grid.dates, self._task.grid.dates)
            return lambda: NthDefaults(*(part[rows] for part in pending()))
        names, defaults = len(self._task.names.alive), self
        if self.levels is not None:
            defaults = Recursion(self._task.without_recovery(), self._hybrid, None)
        # The m-th default is the slice from m - 1 to m of the number of defaults.
        slices = _core.Slices([(rank - 1, rank, 1.0) for rank in ranks], names)
        counts = defaults.capped(np.ones(names), slices.caps())

        def result() -> NthDefaults:
            triggered = counts().map(slices.expected)
            paid = self._paid(triggered, ranks, payments)
            if self._task.is_forward:
                return NthDefaults(paid, defaults.forward_outstanding(ranks, notionals))
            return NthDefaults(paid, (1.0 - triggered).floored())

        return result

    def _paid(self, triggered: Estimate, ranks: Sequence[int], payments: Floats) -> Estimate:
        if len(set(payments.tolist())) == 1:
            return triggered * float(payments[0])
        means = self._core.mean_payments(payments, ranks, self._hybrid is not None)
        by_period = np.diff(triggered.replicates, axis=1) * means
        if triggered.shares is not None and self._hybrid is None:
            by_period += self._order_correction(ranks, payments, means)
        return Estimate(
            np.pad(by_period.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))), triggered.shares
        )

    def _order_correction(self, ranks: Sequence[int], payments: Floats, means: Floats) -> Floats:
        """On sampled factors the order within a period is approximate. Exact default times show
        by how much, which removes the bias and puts what is left into the standard error."""
        accuracy = self._task.accuracy
        count = 4 * REPLICATES * math.ceil(accuracy.paths / REPLICATES)
        paths = self._task.simulation(count, accuracy.seed ^ 1, sobol=True)
        sampled = simulated_baskets(paths, payments, payments, ranks)
        paid, alive = (np.diff(x.replicates, axis=1) for x in (sampled.paid, sampled.alive))
        correction: Floats = paid + alive * means
        return correction

    def forward_outstanding(self, ranks: Sequence[int], notionals: Floats | None) -> Estimate:
        """Some names may not reach the start, so a basket's life and size are uncertain."""
        if notionals is None:
            return forward_survival(self._core, np.ones(len(self._task.names.alive)), ranks).alive
        survival = forward_survival(self._core, notionals, ranks)
        if self._hybrid is None:
            return survival.notional
        if self._hybrid.correlation is not None:
            return given_correlation(survival, self._hybrid.correlation)
        if survival.alive.shares is not None:
            raise InputError("the hybrid method cannot join a model whose factors are sampled")
        paths = self._task.simulation(self._hybrid.paths, self._hybrid.seed)
        return simulated_correlation(survival, paths, notionals, ranks)
