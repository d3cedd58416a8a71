"""A pool whose recoveries are random."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ..instruments.outlook import RandomRecovery
from .base import LawOutlook


class BandedOutlook(RandomRecovery):
    """Wraps an outlook whose core has a curve and an amount for each name and recovery level."""

    def __init__(self, inner: LawOutlook, levels: Floats, notionals: Floats) -> None:
        self._inner, self.shares = inner, inner.shares
        self.losses = np.outer(notionals, 1.0 - levels)
        self.recoveries = np.outer(notionals, levels)

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        values = self._inner.capped(amounts.ravel(), caps)
        self.shares = self._inner.shares
        return values

    def law(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Of the losses, whose means are `amounts`."""
        law = self._inner.law(self.losses.ravel())
        self.shares = self._inner.shares
        return law

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        raise InputError(
            "stochastic recovery cannot price a basket, since it does not say what the n-th "
            "default recovers; leave out recovery="
        )
