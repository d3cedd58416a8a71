"""Markets and trades as plain data, which another process can rebuild. QuantLib's do not pickle."""

import datetime
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import QuantLib as ql

from ..errors import InputError
from ..instruments.base import Instrument
from ..instruments.basket import NthToDefault
from ..instruments.forward import ForwardNthToDefault, ForwardTranche
from ..instruments.terms import Terms
from ..instruments.tranche import Tranche
from ..market.bootstrap import Bootstrapper
from ..market.conventions import MARKET
from ..market.dates import python_date, serial
from ..market.pool import Obligor, Pool
from ..market.schedule import parse_tenor, standard_schedule

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")

SIDES = {"buyer": ql.Protection.Buyer, "seller": ql.Protection.Seller}
PRODUCTS: dict[str, Any] = {
    "tranche": Tranche,
    "nth_to_default": NthToDefault,
    "forward_tranche": ForwardTranche,
    "forward_nth_to_default": ForwardNthToDefault,
}


class Name(NamedTuple):
    #: Where its spreads were read, for messages.
    place: str
    name: str
    #: Ascending tenors and par spreads. A defaulted name has none.
    quotes: tuple[tuple[str, float], ...]
    recovery: float
    notional: float = 1.0
    default_date: datetime.date | None = None


class Trade(NamedTuple):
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


class Builder:
    """Makes the objects on the evaluation date, sharing curves and schedules between them."""

    def __init__(self, today: int, discount: Any) -> None:
        self._today, self.discount = today, discount
        self._bootstrapper = Bootstrapper(discount)
        self._curves: dict[object, Any] = {}
        #: Holding the terms keeps their legs from one pool to the next.
        self._schedules: dict[object, Terms] = {}

    def pool(self, names: tuple[Name, ...]) -> Pool:
        return Pool(each_name(self._obligor, names))

    def instrument(self, trade: Trade, pool: Pool) -> Instrument:
        try:
            made: Instrument = PRODUCTS[trade.product](
                SIDES[trade.side],
                pool,
                *trade.layer,
                self._schedule(trade.maturity, trade.start),
                trade.coupon,
                upfront=trade.upfront,
                notional=trade.notional,
                conventions=MARKET,
            )
        except InputError as error:
            raise InputError(f"{trade.place}: {error}") from None
        return made

    def _obligor(self, name: Name) -> Obligor:
        key = (name.quotes, name.recovery)
        try:
            if name.quotes and key not in self._curves:
                self._curves[key] = self._bootstrapper.curve(name.name, *key)
            return Obligor(
                name.name,
                self._curves.get(key),
                recovery=name.recovery,
                notional=name.notional,
                defaulted=not name.quotes,
                default_date=name.default_date,
            )
        except InputError as error:
            raise InputError(f"{name.place}: {error}") from None

    def _schedule(self, maturity: str, start: datetime.date | None) -> Any:
        if (maturity, start) not in self._schedules:
            struck = self._today
            if not parse_tenor(maturity):
                # A trade that has matured still needs a schedule, to be worth zero.
                struck = min(struck, serial("maturity", maturity) - 1)
            schedule = standard_schedule(python_date(struck), maturity, start=start)
            self._schedules[maturity, start] = Terms.of(schedule, MARKET, None)
        return self._schedules[maturity, start].schedule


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
