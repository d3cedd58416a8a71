"""The limit of infinitely many small names, whose loss given the factors is its mean."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from .._locks import lazy
from ..instruments.loss_model import Pending
from .laws import Calculation, LossLaw, Tail, TailParts, WholeLossModel

_LAW_STEPS = 1000


class LargePool(WholeLossModel):
    """The loss model of `LargePoolEngine`."""

    def __init__(self, task: Calculation) -> None:
        self._task, self.levels = task, task.levels

    @lazy
    def _core(self) -> _core.FactorPool:
        return self._task.factor_pool(smooth=False)

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        return self._task.batch.submit(self._core.capped_job(amounts, list(caps), None))

    def law(self, amounts: Floats) -> LossLaw:
        levels, probabilities = self._core.large_law(amounts, _levels(amounts))
        return LossLaw(levels, Estimate.of_equals(probabilities))

    def tail_parts(self, amounts: Floats, tails: Sequence[Tail]) -> TailParts:
        found = self._core.tail_parts(amounts, _levels(amounts), None, tails)
        return TailParts.of(Estimate.of_equals(found))


def _levels(amounts: Floats) -> list[float]:
    return list(np.linspace(0.0, amounts.sum(), _LAW_STEPS, endpoint=False).tolist())
