"""Names and trades as plain data. Unlike QuantLib's objects, they can go to another process."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import QuantLib as ql

from ..errors import InputError
from ..instruments.basket import NthToDefault
from ..instruments.forward import ForwardNthToDefault, ForwardTranche
from ..instruments.tranche import Tranche

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")

SIDES = {"buyer": ql.Protection.Buyer, "seller": ql.Protection.Seller}
PRODUCTS: dict[str, Any] = {
    "tranche": Tranche,
    "nth_to_default": NthToDefault,
    "forward_tranche": ForwardTranche,
    "forward_nth_to_default": ForwardNthToDefault,
}


@dataclass(frozen=True, slots=True)
class Name:
    """One member of a pool, as its tables give it."""

    #: Where its spreads were read, for messages.
    place: str
    name: str
    #: Ascending tenors and par spreads. A defaulted name has none.
    quotes: tuple[tuple[str, float], ...]
    recovery: float
    notional: float = 1.0
    default_date: datetime.date | None = None


class Trade(NamedTuple):
    """One row of a table of trades, checked."""

    place: str
    pool: str | None
    product: str
    side: str
    #: The strikes, or the rank.
    layer: tuple[float, ...]
    start: datetime.date | None
    maturity: str
    coupon: float
    upfront: float
    notional: float


def each_name(make: Callable[[_Given], _Made], names: Iterable[_Given]) -> tuple[_Made, ...]:
    """`make` of each, or one error that quotes the first few faults and counts the rest."""
    made, faults = [], []
    for name in names:
        try:
            made.append(make(name))
        except InputError as error:
            faults.append(str(error))
    if faults:
        more = f"; and {len(faults) - 3} more names" if len(faults) > 3 else ""
        raise InputError("; ".join(faults[:3]) + more)
    return tuple(made)
