"""A real tranche's hedged gain from each day's market to the next: the experiment of section 8."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from .._accuracy import USUAL_TOLERANCE
from .._checks import Floats
from ..engines.public import RecursionEngine, pricer_of
from ..errors import InputError
from ..instruments.resolved import Due, ResolvedTrade
from ..market.dates import python_date
from ..market.names import Names
from ..models.copulas.gaussian import GaussianCopula

# Hedge ratios come from this rise in the log odds of each default probability.
_NUDGE = 1e-6


class _Seen(Names):
    """Names whose default probabilities are those that one market gave, on some fixed dates."""

    def __init__(self, trade: ResolvedTrade, dates: tuple[int, ...]) -> None:
        super().__init__(trade.names.obligors)
        self._dates, later = dates, tuple(date for date in dates if date > trade.today)
        #: By surviving name and date. Up to that market's day it is zero.
        self.table = np.zeros((len(self.alive), len(dates)))
        if self.alive:
            found = trade.names.probabilities(trade.today, (trade.today, *later))
            self.table[:, -len(later) :] = found[:, 1:]

    def probabilities(self, today: int, dates: tuple[int, ...]) -> Floats:
        return self.table.take(np.searchsorted(self._dates, dates), axis=1)


class Step(NamedTuple):
    """Two markets' views of one protection leg, both on the first's dates and discount curve.

    That leaves out interest and moves in rates, so that only credit moves the value.
    """

    before: ResolvedTrade
    after: ResolvedTrade
    #: What the step's defaults pay on the tranche, and how many they are.
    paid: float
    defaults: int
    #: By date, for the names alive at the start: default probabilities a little higher, and the
    #: move in each name's expected loss as a multiple of that nudge.
    nudged: Floats
    multiples: Floats

    @classmethod
    def between(cls, first: ResolvedTrade, second: ResolvedTrade) -> "Step":
        legs = first.running_legs
        dates = tuple(sorted({first.today, *legs.dates}))
        start, end = _Seen(first, dates), _Seen(second, dates)
        places = _places(first, second)
        recoveries = np.array([end.obligors[place].recovery for place in places])
        # By the second market a name that has defaulted has lost for certain.
        reached = np.tile(np.array(dates) > first.today, (len(end.obligors), 1)).astype(float)
        reached[list(end.positions)] = end.table
        now, lost = start.table, (1.0 - start.recoveries)[:, None]
        nudged = now + _NUDGE * now * (1.0 - now)
        # A swap's value follows its expected loss, which a change of recovery moves too.
        moves, sizes = (
            reached[places] * (1.0 - recoveries)[:, None] - now * lost,
            (nudged - now) * lost,
        )
        unit = legs.named(dates).protection[1:].sum()
        return cls(
            before=replace(first, names=start, due=Due()),
            after=replace(first, names=end, payoff=second.payoff, due=Due()),
            paid=float(unit * (second.payoff.paid - first.payoff.paid)),
            defaults=len(start.alive) - len(end.alive),
            nudged=nudged,
            multiples=np.divide(moves, sizes, out=np.zeros_like(moves), where=sizes > 0.0),
        )


def _places(first: ResolvedTrade, second: ResolvedTrade) -> list[int]:
    """Where the first day's survivors are in the second day's pool, which must be the same pool."""
    days = f"from {python_date(first.today)} to {python_date(second.today)}"
    old, new = ({name.name: name for name in t.names.obligors} for t in (first, second))
    for name in sorted(old.keys() ^ new.keys()):
        raise InputError(
            f"{name} joins or leaves the pool {days}. If it defaulted, keep it in the pools table "
            "with its default_date and recovery"
        )
    for name, was in old.items():
        if was.notional != new[name].notional:
            raise InputError(f"the notional of {name} changes {days}")
        if was.defaulted and not new[name].defaulted:
            raise InputError(f"{name} comes back from default {days}")
    order = {name: place for place, name in enumerate(new)}
    return [order[name] for name in first.names.labels]


class Gains(NamedTuple):
    """By step: the leg's value at its start, and its gain without and with the hedges."""

    price: Floats
    unhedged: Floats
    hedged: Floats


def gains(steps: Sequence[Step], correlation: float, tolerance: float | None) -> Gains:
    """Prices and hedges are both at this flat correlation."""
    # The legs hold the discounting. Under a static copula the engine's curve is only a clock.
    clock = ql.FlatForward(ql.Date(steps[0].before.today), 0.0, ql.Actual365Fixed())
    model = GaussianCopula(correlation=correlation)
    pricer = pricer_of(RecursionEngine(model, clock, tolerance=tolerance))
    values = pricer.value(list(itertools.chain(*((step.before, step.after) for step in steps))))
    before, after = np.array([value.default_leg for value in values]).reshape(-1, 2).T
    hedges = np.zeros(len(steps))
    for place, step in enumerate(steps):
        if step.before.is_at_risk:
            sweep = pricer.sweep([step.before], tolerance or USUAL_TOLERANCE)
            effects = sweep.effects([step.nudged], 0.0)
            hedges[place] = np.vdot(effects.gains[:, 0], step.multiples)
    unhedged = after - before + [step.paid for step in steps]
    return Gains(before, unhedged, unhedged - hedges)
