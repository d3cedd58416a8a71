"""From the records of a book's tables to curves, pools and instruments."""

import datetime
from typing import Any

from ..errors import InputError
from ..instruments.base import Instrument
from ..instruments.terms import Terms
from ..io.records import PRODUCTS, SIDES, Name, Trade, each_name
from ..market.bootstrap import Bootstrapper
from ..market.conventions import MARKET
from ..market.dates import python_date, serial
from ..market.obligor import Obligor
from ..market.pool import Pool
from ..market.schedule import parse_tenor, standard_schedule


class Builder:
    """Builds pools and instruments on the evaluation date, sharing curves and schedules."""

    def __init__(self, today: int, discount: Any) -> None:
        self._today, self.discount = today, discount
        self._bootstrapper = Bootstrapper(discount)
        self._curves: dict[object, Any] = {}
        #: Holding the terms keeps their legs from one pool to the next.
        self._schedules: dict[object, Terms] = {}

    def pool(self, names: tuple[Name, ...]) -> Pool:
        return Pool(each_name(self._obligor, names))

    def instrument(self, trade: Trade, pool: Pool) -> Instrument[Any]:
        try:
            made: Instrument[Any] = PRODUCTS[trade.product](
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
