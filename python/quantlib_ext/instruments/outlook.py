"""What a contract may ask of an engine."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from .._checks import Floats


def floored(values: Floats) -> Floats:
    """Removes rounding below zero from an exact result. On replicates that would be a bias."""
    return np.maximum(values, 0.0) if len(values) == 1 else values


class RandomRecovery:
    """Marks an `Outlook` whose amounts are by name and level of recovery, and holds them."""

    losses: Floats
    recoveries: Floats


class Outlook(Protocol):
    """The future of a pool's surviving names, on a grid of dates.

    Defaults before the first date are ignored. Arrays over names follow the survivors' order.
    Results have the shape (replicates, dates, ...): a sampling method returns independent
    estimates, whose spread gives the standard error, and any other method returns one.
    """

    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Floats:
        """E[min(S, cap)] for each cap, where S sums `amounts` over the names that have defaulted.

        `caps` ascend, and map to the width of the thinnest tranche that depends on them.
        """

    def basket(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> tuple[Floats, Floats]:
        """For each rank m, what the m-th default has paid, and what still earns a premium.

        The second is the probability that the basket is alive, or given `notionals`, the expected
        product of that event with the notional that survived to the first date.
        """
