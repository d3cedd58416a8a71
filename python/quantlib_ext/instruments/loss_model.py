"""What a payoff may ask of the method that prices it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._checks import Floats
from .._estimate import Estimate
from ..market.names import Names

T = TypeVar("T")
#: A result that has been asked for, and is had by calling this. Asking for many before taking any
#: lets the core share them out among its threads.
Pending: TypeAlias = Callable[[], T]


class LossModel(ABC):
    """The future defaults of a pool's surviving names, on a grid of dates.

    Defaults before the first date are ignored. Every result has the dates as its first axis.
    """

    #: If recovery is random, its levels. Amounts are then by name and level.
    levels: Floats | None = None

    @abstractmethod
    def capped(self, amounts: Floats, caps: Mapping[float, float]) -> Pending[Estimate]:
        """E[min(S, cap)] for each cap, where S sums `amounts` over the names that have defaulted.

        `caps` ascend, and map to the width of the thinnest tranche that depends on them.
        """


class NthDefaults(NamedTuple):
    """By date and rank, what the default of that rank has paid, and what still earns a coupon."""

    paid: Estimate
    #: The probability that the basket is alive. If notionals were given, the expected product of
    #: that event with the notional that survived to the first date.
    outstanding: Estimate


class OrdersDefaults(LossModel):
    """A loss model that also knows which name defaults n-th."""

    @abstractmethod
    def nth_defaults(
        self, ranks: Sequence[int], payments: Floats, notionals: Floats | None
    ) -> Pending[NthDefaults]: ...


def loss_amounts(names: Names, levels: Floats | None) -> Floats:
    """What each name's default loses: at its own recovery, or at each of `levels`."""
    return names.losses if levels is None else np.outer(names.notionals, 1.0 - levels)


def recovery_amounts(names: Names, levels: Floats | None) -> Floats:
    """What it recovers, likewise."""
    return (
        names.notionals * names.recoveries if levels is None else np.outer(names.notionals, levels)
    )
