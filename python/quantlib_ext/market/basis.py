"""The index basis, as factors on the hazard rates of a pool."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats


class Basis(NamedTuple):
    """The factors that reprice an index at each maturity. The last continues."""

    #: The date up to which each factor applies. With none, the pool is not adjusted.
    ends: tuple[int, ...] = ()
    factors: tuple[float, ...] = ()

    def by_step(self, dates: Sequence[int]) -> Floats:
        """On each step between `dates`, which must include the ends that they span."""
        places = np.searchsorted(self.ends, dates[1:])
        result: Floats = np.array(self.factors).take(places, mode="clip")
        return result
