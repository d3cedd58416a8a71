"""What a model offers if all that it can do is to be simulated."""

from collections.abc import Callable

from .. import _core
from ..market.names import Names
from .base import Model
from .protocols import Grid, HasDefaultTimes


class Simulated(HasDefaultTimes):
    """A law of default times with no factors that make the names independent."""

    def __init__(
        self,
        source: Model,
        simulate: Callable[[Names, Grid, int], _core.Model],
        reading: Callable[[int, int], int] = lambda today, maturity: maturity,
    ) -> None:
        """The two functions serve as `default_times` and `last_reading`."""
        super().__init__(source)
        self._simulate, self._reading = simulate, reading

    def default_times(self, names: Names, grid: Grid, threads: int) -> _core.Model:
        return self._simulate(names, grid, threads)

    def last_reading(self, today: int, maturity: int) -> int:
        return self._reading(today, maturity)
