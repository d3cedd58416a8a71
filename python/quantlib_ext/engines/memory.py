"""The laws that instruments priced one by one share, so that only the first pays for them.

A result never depends on what was priced before it. Either the whole law is found, whatever the
first strikes asked for, or a result is reused for exactly the same question.
"""

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from .. import _core
from .._checks import Floats
from .._estimate import Estimate
from ..instruments.loss_model import Pending
from .laws import Batch, Calculation

T = TypeVar("T")

# The first bound is over all engines together, as a program may give each trade its own.
_CALCULATIONS_KEPT, _LAWS_KEPT, _RESULTS_KEPT = 64, 4, 16
# With more names times dates than this, the curves are too large to keep a copy of.
_MOST_SAMPLES = 200_000


class Sums:
    """The core's view of one calculation, which gives E[min(S, cap)] for sums S over defaults."""

    def __init__(self, core: _core.FactorPool) -> None:
        self.core = core

    def capped(
        self, batch: Batch, amounts: Floats, caps: list[float], allowed: list[float]
    ) -> Pending[Estimate]:
        return batch.submit(self.core.capped_job(amounts, caps, allowed))


class _Remembered(Sums):
    """The same, with its last laws and results."""

    def __init__(self, core: _core.FactorPool) -> None:
        super().__init__(core)
        # Each is replaced whole, so that threads need no lock.
        self._laws: dict[bytes, _core.EvenLaw | None] = {}
        self._results: dict[Hashable, Estimate] = {}

    def capped(
        self, batch: Batch, amounts: Floats, caps: list[float], allowed: list[float]
    ) -> Pending[Estimate]:
        laws, sizes = self._laws, amounts.tobytes()
        if sizes not in laws:
            kept = list(laws.items())[1 - _LAWS_KEPT :]
            laws = self._laws = dict([*kept, (sizes, self.core.even_law(amounts))])
        if (law := laws[sizes]) is not None:
            return lambda: Estimate.of_equals(law.capped(caps))
        if (known := self._results.get(key := (sizes, *caps, *allowed))) is not None:
            return lambda: known
        pending = super().capped(batch, amounts, caps, allowed)

        def result() -> Estimate:
            values, kept = pending(), list(self._results.items())[1 - _RESULTS_KEPT :]
            self._results = dict([*kept, (key, values)])
            return values

        return result


def sums_of(task: Calculation) -> Sums:
    return kept(task, None, lambda sums: sums(task.factor_pool()))


def kept(task: Calculation, key: Hashable, make: Callable[[type[Sums]], T]) -> T:
    """What `make` builds for a `key`, from the kind of `Sums` that it is handed.

    It is remembered, if the task has a `memory`, until its model, curves, dates or accuracy differ.
    """
    names, grid = task.names, task.grid
    if task.memory is None or len(names.alive) * len(grid.dates) > _MOST_SAMPLES:
        return make(Sums)
    # Weak references let a pool and its curves go when the user has done with them.
    model, pool = weakref.ref(task.model), weakref.ref(names)
    slot: list[T] = _slot(
        task.memory, model, pool, names.stamp(), grid.today, grid.dates, task.accuracy, key
    )
    if not slot:
        slot.append(make(_Remembered))
    return slot[0]


@functools.lru_cache(maxsize=_CALCULATIONS_KEPT)
def _slot(*key: Hashable) -> list[Any]:
    return []
