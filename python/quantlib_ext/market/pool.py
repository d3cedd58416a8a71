"""Obligors, and pools of them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .._checks import flag, instance, items, number, settle, whole
from ..errors import InputError
from .curves import CreditCurve
from .dates import DateLike, python_date, serial
from .survivors import Survivors

_MOST_NAMES = 1_000_000


@dataclass(frozen=True)
class Obligor:
    """One name of a pool.

    Args:
        name: Identifies it in errors and results.
        curve: A QuantLib default probability curve or its handle. May be None once defaulted.
        recovery: The fraction of notional recovered on default, from 0 to 1.
        notional: An amount of currency, above zero.
        defaulted: True if it has already defaulted and been settled at `recovery`.
        default_date: When that happened. It implies `defaulted`, and is needed only where the
            order of past defaults matters.
    """

    name: str
    curve: Any = field(repr=False)
    _: KW_ONLY
    recovery: float = 0.4
    notional: float = 1.0
    defaulted: bool = False
    default_date: DateLike | None = None

    def __post_init__(self) -> None:
        instance("an obligor's name", self.name, str, "a string")
        try:
            settle(
                self,
                recovery=number("recovery", self.recovery, 0, 1),
                notional=number("notional", self.notional, 0, above=True),
                defaulted=flag("defaulted", self.defaulted),
            )
            if self.default_date is not None:
                day = python_date(serial("default_date", self.default_date))
                settle(self, defaulted=True, default_date=day)
            if not (self.defaulted and self.curve is None):
                CreditCurve.check("curve", self.curve)
        except InputError as error:
            raise InputError(f"obligor {self.name!r}: {error}") from None


class Pool:
    """An immutable sequence of obligors with distinct names."""

    def __init__(self, obligors: Iterable[Obligor]) -> None:
        self._obligors = tuple(items("obligors", obligors))
        if not self._obligors:
            raise InputError("a pool needs at least one obligor, but obligors is empty")
        for position, obligor in enumerate(self._obligors):
            instance(f"obligors[{position}]", obligor, Obligor, "an Obligor")
        name, count = Counter(obligor.name for obligor in self._obligors).most_common(1)[0]
        if count > 1:
            raise InputError(f"obligor {name!r} is in the pool {count} times; add up its notionals")
        self._notional = math.fsum(obligor.notional for obligor in self._obligors)
        self._defaulted = tuple(obligor for obligor in self._obligors if obligor.defaulted)
        self._lost = math.fsum(name.notional * (1.0 - name.recovery) for name in self._defaulted)
        self._survivors = Survivors(self._obligors)

    @classmethod
    def homogeneous(
        cls, size: int, curve: Any, *, recovery: float = 0.4, notional: float = 1.0
    ) -> "Pool":
        """`size` identical names called "1", "2" and so on, each with this `notional`."""
        names = map(str, range(1, whole("size", size, 1, _MOST_NAMES) + 1))
        return cls(Obligor(name, curve, recovery=recovery, notional=notional) for name in names)

    @property
    def obligors(self) -> tuple[Obligor, ...]:
        """Every name, defaulted or not, in the order given."""
        return self._obligors

    @property
    def notional(self) -> float:
        """The original notional: that of every name, defaulted or not."""
        return self._notional

    @property
    def factor(self) -> float:
        """The fraction of the original notional that has not defaulted."""
        return self._survivors.notional / self._notional

    def __len__(self) -> int:
        return len(self._obligors)

    def __iter__(self) -> Iterator[Obligor]:
        return iter(self._obligors)

    def __getitem__(self, position: int) -> Obligor:
        return self._obligors[position]

    def __repr__(self) -> str:
        defaulted = f", {len(self._defaulted)} defaulted" if self._defaulted else ""
        return f"Pool({len(self)} names{defaulted}, notional={self._notional:g})"
