"""A pool as the arrays that engines and models read."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._checks import Floats
from .._labels import places
from ..errors import InputError
from .basis import Basis
from .curves import CreditCurve, Days, latest
from .dates import python_date
from .obligor import Obligor

_GRIDS_KEPT = 8
# Curves interpolated in survival wobble by this much where they should be flat.
_ROUNDING = 1e-14


class Names:
    """A pool's totals, and arrays over the names that can still default, in the pool's order."""

    #: If it is adjusted to an index: the pool as its names are quoted, and the factors on that.
    adjustment: "tuple[Names, Basis] | None" = None

    def __init__(self, obligors: Iterable[Obligor]) -> None:
        every = tuple(obligors)
        alive = [name for name in every if not name.defaulted]
        notionals = np.array([name.notional for name in every])
        defaulted = {position: name for position, name in enumerate(every) if name.defaulted}
        self._tally(every, alive, notionals, np.array([n.recovery for n in alive]), defaulted)
        rows: dict[int, int] = {}
        self._curves: list[tuple[str, CreditCurve]] = []
        for obligor in alive:
            if rows.setdefault(id(obligor.curve), len(rows)) == len(self._curves):
                what = f"the curve of obligor {obligor.name!r}"
                self._curves.append((what, CreditCurve.of(what, obligor.curve)))
        self._rows = np.array([rows[id(obligor.curve)] for obligor in alive], dtype=np.intp)
        self._stamp = (-1, 0)

    def _tally(
        self,
        obligors: Sequence[Obligor],
        alive: Sequence[Obligor],
        notionals: Floats,
        recoveries: Floats,
        defaulted: Mapping[int, Obligor],
    ) -> None:
        """`notionals` are of every name, and `recoveries` of the surviving ones."""
        #: Every name, defaulted or not, and their notional.
        self.obligors, self.original = obligors, math.fsum(notionals.tolist())
        self.defaulted = tuple(defaulted.values())
        #: Whether any of their losses has an auction date, and so may be still to pay.
        self.auctioned = any(name.auction_date for name in self.defaulted)
        self.lost = math.fsum(name.notional * (1.0 - name.recovery) for name in self.defaulted)

        #: The surviving names' places in the pool. All that follows is of those names alone.
        self.positions = tuple(k for k in range(len(obligors)) if k not in defaulted)
        self.alive, self.recoveries = alive, recoveries
        self.notionals: Floats = notionals.take(self.positions) if defaulted else notionals
        self.losses = self.notionals * (1.0 - recoveries)
        self.largest_loss = float(self.losses.sum())
        self.notional = math.fsum(self.notionals.tolist())
        distinct: set[float] = set(recoveries.tolist())
        #: The recovery rate, if they all have the same.
        self.recovery = distinct.pop() if len(distinct) == 1 else None
        self._grids: dict[tuple[int, int, tuple[int, ...]], Floats] = {}

    def __reduce__(self) -> tuple[type["Names"], tuple[object, ...]]:
        return Names, (self.obligors,)

    @property
    def labels(self) -> list[str]:
        return [obligor.name for obligor in self.alive]

    def rows_of(self, what: str, count: int, labels: Sequence[str] | None) -> list[int]:
        """The surviving names' places in a parameter: by its labels, which need not have the
        defaulted names, or else among its `count` rows for the whole pool."""
        if labels is not None:
            return places(what, labels, self.labels, [name.name for name in self.defaulted])
        if count != len(self.obligors):
            raise InputError(
                f"{what} covers {count} names, but the pool has {len(self.obligors)} (with any "
                "defaulted)"
            )
        return list(self.positions)

    def curves(self) -> list[tuple[str, CreditCurve]]:
        """Each name's curve, with what to call it in an error."""
        return [self._curves[row] for row in self._rows]

    def read_afresh(self) -> None:
        """Takes nothing from what other pools have read of the same curves."""
        for _, curve in self._curves:
            curve.forget()

    def stamp(self) -> int:
        """A number that changes whenever one of the curves does."""
        seen, now = self._stamp, latest.value
        if seen[0] != now:
            newest = max((curve.stamp.value for _, curve in self._curves), default=0)
            seen = self._stamp = (now, newest)
        return seen[1]

    def probabilities(self, today: int, dates: tuple[int, ...]) -> Floats:
        """Default probabilities by name and date, given survival to today."""
        key = (self.stamp(), today, dates)
        sampled = self._grids.get(key)
        if sampled is None and (sampled := self._within(key)) is None:
            sampled = self._sample(today, dates)
            kept = list(self._grids.items())[1 - _GRIDS_KEPT :]
            self._grids = {k: v for k, v in kept if k[0] == key[0]} | {key: sampled}
        return sampled

    def _within(self, key: tuple[int, int, tuple[int, ...]]) -> Floats | None:
        """Some columns of a grid that was sampled before, if one has them all."""
        for (stamp, today, dates), sampled in self._grids.items():
            if (stamp, today) == key[:2] and set(dates).issuperset(key[2]):
                return sampled.take(np.searchsorted(dates, key[2]), axis=1)
        return None

    def _sample(self, today: int, dates: tuple[int, ...]) -> Floats:
        days = Days(dates if dates[0] == today else (today, *dates))
        rows = [curve.survival(what, days) for what, curve in self._curves]
        shape = len(rows), len(days.serials)
        survival = np.fromiter(itertools.chain(*rows), float, math.prod(shape)).reshape(shape)
        falling = np.minimum.accumulate(np.minimum(survival, 1.0), axis=1)
        valid = (survival <= falling + _ROUNDING) & (survival >= 0.0) & (survival[:, :1] > 0.0)
        if not valid.all():
            row, column = np.argwhere(~valid)[0]
            raise InputError(
                f"{self._curves[row][0]} gives a survival probability of {survival[row, column]} "
                f"at {python_date(days.serials[column])}; it must be above 0 today, and then fall "
                "or stay level within [0, 1]"
            )
        probabilities: Floats = 1.0 - falling[:, -len(dates) :] / falling[:, :1]
        return probabilities[self._rows]
