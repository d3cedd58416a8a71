"""What the built-in one-factor copulas offer to engines."""

from collections.abc import Callable

import numpy as np

from ... import _core
from ..._accuracy import USUAL_TOLERANCE
from ..._checks import Floats
from ...market.names import Names
from ..base import Model
from ..protocols import HasOneFactor


class CommonCopula(HasOneFactor):
    """A copula that treats every name alike, so that one core model serves any pool."""

    def __init__(
        self, source: Model, make: Callable[[], _core.Model], tolerance: float = USUAL_TOLERANCE
    ) -> None:
        super().__init__(source)
        self._make, self.tolerance = make, tolerance

    def copula(self, names: Names) -> _core.Model:
        return self._make()


class LoadedCopula(HasOneFactor):
    """A copula in which each name may have its own loading on the factor."""

    def __init__(
        self,
        source: Model,
        loadings: Callable[[Names], Floats],
        make: Callable[[Floats], _core.Model],
    ) -> None:
        super().__init__(source)
        self._loadings, self._make = loadings, make

    def treats_alike(self, names: Names) -> bool:
        return len(np.unique(self._loadings(names))) == 1

    def copula(self, names: Names) -> _core.Model:
        loadings = self._loadings(names).ravel()
        # Rounding may have left a loading just beyond 1.
        return self._make(loadings if self.source.loadings is None else loadings.clip(-1.0, 1.0))
