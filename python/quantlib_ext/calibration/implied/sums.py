"""The capped sums that quotes read, as one vector that depends on the factor's law."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import Floats
from ...errors import InputError
from ...instruments.loss_model import loss_amounts, recovery_amounts
from ...instruments.payoffs import Slice, TranchePayoff
from ...instruments.resolved import ResolvedTrade
from ...market.names import Names
from ...models.dynamic.implied import recovery_levels, recovery_shares

_YEAR, _SHORTEST_PERIOD = 365, 20
#: The fit runs so many years past the last quote, if the curves do.
_YEARS_BEYOND = 3


class Law(NamedTuple):
    """The arrays of an `ImpliedFactor`."""

    weights: Floats
    levels: Floats
    tilts: Floats


class Layers(NamedTuple):
    """The trades' slices of the pool's losses or recoveries, as differences of capped sums."""

    #: Those within the sum's reach, ascending.
    caps: list[float]
    #: By trade: each cap's sign, and the sign of the sum's mean.
    signs: Floats
    of_mean: Floats
    #: By date.
    mean: Floats


class Sums:
    """E[min(sum, cap)] by date and cap: for the pool's losses, and then for its recoveries."""

    def __init__(self, trades: Sequence[ResolvedTrade], threads: int) -> None:
        self.names, self.today = names, today = trades[0].names, trades[0].today
        read = tuple(sorted(set().union(*(t.running_legs.dates for t in trades)) - {today}))
        ends = _knots(today, {trade.running_legs.dates[-1] for trade in trades}, read)
        #: The dates after today that matter, and those of them that end a period.
        self.dates, self.knots = read + (later := _beyond(names, today, ends[-1])), ends + later
        probabilities = names.probabilities(today, self.dates)
        pool = (names.probabilities(today, self.knots), recovery_shares(names))
        payoffs = [trade.payoff for trade in trades if isinstance(trade.payoff, TranchePayoff)]
        self._cores: list[_core.ImpliedSums] = []
        self._sizes: list[int] = []
        layers = []
        for amounts, slices in (
            (loss_amounts, [payoff.losses for payoff in payoffs]),
            (recovery_amounts, [payoff.recoveries for payoff in payoffs]),
        ):
            by_level = amounts(names, recovery_levels(names))
            mean = np.einsum("n,nd->d", amounts(names, None), probabilities)
            layers.append(_layers(slices, float(by_level.max(axis=1).sum()), mean))
            if caps := layers[-1].caps:
                self._cores.append(_core.ImpliedSums(pool, probabilities, by_level, caps, threads))
                self._sizes.append(len(self.dates) * len(caps))
        self.losses, self.recoveries = layers
        self.size = sum(self._sizes)

    def at(self, law: Law) -> Floats:
        return np.concatenate([core.values(law).ravel() for core in self._cores])

    def slopes(self, law: Law, weights: Floats) -> Floats:
        """For each row of `weights` on the sums, its slopes by kind and state. The kinds are the
        log weights, each period's log levels, and each period's tilts."""
        parts = np.hsplit(weights, np.cumsum(self._sizes)[:-1])
        slopes: Floats = np.sum(
            [core.slopes(law, part) for core, part in zip(self._cores, parts, strict=True)], axis=0
        )
        slopes[:, 0] -= (slopes[:, 0] * law.weights).sum(axis=1, keepdims=True)
        slopes[:, 0] *= law.weights
        return slopes


def _knots(today: int, maturities: set[int], dates: tuple[int, ...]) -> tuple[int, ...]:
    """The maturities, and those of `dates` that cut the time between them into about years."""
    knots = set(maturities)
    for start, end in itertools.pairwise(sorted({today, *maturities})):
        cuts = np.linspace(start, end, max(round((end - start) / _YEAR), 1) + 1)[1:-1]
        knots.update(dates[np.abs(np.array(dates) - cut).argmin()] for cut in cuts)
    pairs = itertools.pairwise([*sorted(knots), dates[-1] + _SHORTEST_PERIOD])
    return tuple(knot for knot, later in pairs if later - knot >= _SHORTEST_PERIOD)


def _beyond(names: Names, today: int, last: int) -> tuple[int, ...]:
    later = tuple(last + _YEAR * years for years in range(1, _YEARS_BEYOND + 1))
    try:
        names.probabilities(today, later)
    except InputError:
        return ()
    return later


def _layers(slices: Sequence[Slice], largest: float, mean: Floats) -> Layers:
    ends = np.array([(part.low, part.high) for part in slices]).clip(max=largest)
    # Strikes that differ by rounding, such as 0.1 and 0.03 + 0.07, share a cap.
    rounded = (ends.ravel() / largest).round(12)
    shares, places = np.unique([0.0, *rounded, 1.0], return_inverse=True)
    signs = np.diff(np.eye(len(shares))[places[1:-1].reshape(-1, 2)], axis=1)[:, 0]
    return Layers((shares[1:-1] * largest).tolist(), signs[:, 1:-1], signs[:, -1], mean)
