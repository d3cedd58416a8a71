"""Many names' curves as one array of flat hazard rates, which is far cheaper than QuantLib's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np
import QuantLib as ql

from .._checks import Floats
from .._locks import lazy
from .basis import Basis
from .curves import CreditCurve
from .dates import quantlib_date
from .names import Names
from .obligor import Obligor

T = TypeVar("T")


class Hazards(NamedTuple):
    """Rates on Actual/365, by name and by step between `dates`. The last continues."""

    #: The first is today.
    dates: tuple[int, ...]
    rates: Floats

    def survival(self, dates: Sequence[int]) -> Floats:
        """By name and date."""
        edges = np.array([*self.dates[:-1], np.inf])[:, None]
        years = (np.clip(dates, edges[:-1], edges[1:]) - edges[:-1]) / 365
        result: Floats = np.exp(-np.einsum("nk,kd->nd", self.rates, years))
        return result

    def scaled(self, basis: Basis) -> "Hazards":
        dates = tuple(sorted({*self.dates, *(end for end in basis.ends if end > self.dates[0])}))
        steps = np.searchsorted(self.dates[1:], dates[1:])
        return Hazards(dates, self.rates.take(steps, 1, mode="clip") * basis.by_step(dates))

    def curve(self, name: int) -> Any:
        """One name's, as a `ql.HazardRateCurve`."""
        rates, dates = self.rates[name].tolist(), list(map(quantlib_date, self.dates))
        curve = ql.HazardRateCurve(dates, [rates[0], *rates], ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve


class _Deferred(Sequence[T]):
    """A sequence whose length is known, and whose members are made on first use."""

    def __init__(self, count: int, make: Callable[[], Sequence[T]]) -> None:
        self._count, self._make = count, make

    @lazy
    def _members(self) -> Sequence[T]:
        return self._make()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[T]:
        return iter(self._members)

    @overload
    def __getitem__(self, place: int) -> T: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[T]: ...
    def __getitem__(self, place: int | slice) -> T | Sequence[T]:
        return self._members[place]


class Listed(NamedTuple):
    """A pool apart from its curves."""

    labels: Sequence[str]
    notionals: Floats
    #: Of the surviving names.
    recoveries: Floats
    #: By position.
    defaulted: Mapping[int, Obligor]

    def obligors(self, hazards: Hazards) -> tuple[Obligor, ...]:
        rows = iter(range(len(self.recoveries)))

        def alive(label: str, notional: float, row: int) -> Obligor:
            return Obligor(
                label, hazards.curve(row), recovery=self.recoveries[row], notional=notional
            )

        members = enumerate(zip(self.labels, self.notionals.tolist(), strict=True))
        return tuple(self.defaulted.get(k) or alive(*own, next(rows)) for k, own in members)


class FittedNames(Names):
    """A pool on `Hazards`. Prices need only the array, so its obligors are made if asked for."""

    def __init__(
        self, listed: Listed, hazards: Hazards, adjustment: tuple[Names, Basis] | None = None
    ) -> None:
        self.listed, self.hazards, self.adjustment = listed, hazards, adjustment
        obligors = _Deferred(len(listed.labels), lambda: listed.obligors(hazards))
        alive = _Deferred(len(listed.recoveries), lambda: [n for n in obligors if not n.defaulted])
        self._tally(obligors, alive, listed.notionals, listed.recoveries, listed.defaulted)

    def adjusted(self, basis: Basis) -> "FittedNames":
        return (
            FittedNames(self.listed, self.hazards.scaled(basis), (self, basis))
            if basis.ends
            else self
        )

    @property
    def labels(self) -> list[str]:
        return [self.listed.labels[position] for position in self.positions]

    def curves(self) -> list[tuple[str, CreditCurve]]:
        return self._watched.curves()

    def __reduce__(self) -> tuple[Any, ...]:
        return FittedNames, (self.listed, self.hazards, self.adjustment)

    def stamp(self) -> int:
        return 0

    @lazy
    def _watched(self) -> Names:
        return Names(self.obligors)

    def _sample(self, today: int, dates: tuple[int, ...]) -> Floats:
        if today != self.hazards.dates[0]:
            return self._watched.probabilities(today, dates)
        return 1.0 - self.hazards.survival(dates)
