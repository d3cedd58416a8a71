"""Copies of default curves with other hazards. The user's own are never touched."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from .._checks import Floats
from .bends import bends
from .curves import CreditCurve
from .names import Names
from .obligor import Obligor

# A copy with flat hazards may miss a default probability by this much.
_STRAIGHT = 1e-7
# These curves, on these day counters, bend only at the nodes that they show.
_FLAT = (ql.FlatHazardRate, ql.HazardRateCurve, ql.PiecewiseFlatHazardRate)
_BY_THE_DAY = (ql.Actual365Fixed(), ql.Actual360())


def step_hazards(names: Names, dates: tuple[int, ...]) -> Floats:
    """By surviving name, the hazard integrated over each step from today, the first date."""
    probabilities = names.probabilities(dates[0], dates)
    hazards: Floats = np.diff(-np.log1p(-probabilities.clip(max=1.0 - 1e-16)), axis=1)
    return hazards


def hidden_nodes(name: Obligor, dates: tuple[int, ...]) -> list[int]:
    """The dates to add, if flat hazards between these are to follow a curve from today."""
    if isinstance(name.curve, _FLAT) and name.curve.dayCounter() in _BY_THE_DAY:
        return []
    names = Names([name])
    return bends(lambda days: 1.0 - names.probabilities(dates[0], days)[0], dates, _STRAIGHT)


class Snapshot:
    """A copy of a curve as flat hazards, between its own nodes, monthly ones and any needed."""

    def __init__(self, name: Obligor, today: int, needed: Iterable[int], until: int) -> None:
        curve = CreditCurve.of("curve", name.curve)
        until = min(until, ql.Date.maxDate().serialNumber())
        last = min(until, curve.last_date())
        self._is_endless = last == until
        nodes = {*needed, *curve.nodes(), *range(today, last, 30), last}
        self.dates = tuple(sorted(date for date in nodes if today <= date <= last))
        #: Integrated over each step.
        self.hazards = step_hazards(Names([name]), self.dates)[0]
        self._nodes = list(map(ql.Date, self.dates))

    def curve(self, hazards: Floats) -> Any:
        """The `ql.HazardRateCurve` with these in place of `self.hazards`."""
        rates = (hazards * 365 / np.diff(self.dates)).tolist()
        curve = ql.HazardRateCurve(self._nodes, [rates[0], *rates], ql.Actual365Fixed())
        if self._is_endless:
            curve.enableExtrapolation()
        return curve


def shifted(discount: Any, shift: float) -> Any:
    """A yield curve or handle, with `shift` added to its continuous zero rates."""
    is_bare = isinstance(discount, ql.YieldTermStructure)
    handle = ql.YieldTermStructureHandle(discount) if is_bare else discount
    curve = ql.ZeroSpreadedTermStructure(handle, ql.makeQuoteHandle(shift))
    if discount.allowsExtrapolation():
        curve.enableExtrapolation()
    return curve
