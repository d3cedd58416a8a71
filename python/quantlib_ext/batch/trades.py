"""Instruments from a table of trades."""

from typing import Any

import QuantLib as ql

from .._checks import choice
from ..errors import InputError
from ..instruments.base import Instrument
from ..instruments.basket import NthToDefault
from ..instruments.forward import ForwardNthToDefault, ForwardTranche
from ..instruments.tranche import Tranche
from ..market.conventions import Conventions
from ..market.dates import python_date, serial
from ..market.pool import Pool
from ..market.schedule import parse_tenor, standard_schedule
from . import tables
from .tables import Row, Source

_SIDES = {"buyer": ql.Protection.Buyer, "seller": ql.Protection.Seller}
_PRODUCTS: dict[str, type[Tranche] | type[NthToDefault]] = {
    "tranche": Tranche,
    "nth_to_default": NthToDefault,
    "forward_tranche": ForwardTranche,
    "forward_nth_to_default": ForwardNthToDefault,
}
# A nightly value must not jump by a whole coupon on the eve of a coupon date.
CONVENTIONS = Conventions(pays_eve_coupon=False)


class Trades:
    def __init__(self, source: Source, today: int) -> None:
        table = tables.read("trades", source)
        table.require(["id", "product", "side", "maturity", "coupon_bp", "notional"])
        table.refuse_misspelt(["upfront", "start", "pool"])
        self.rows = table.rows
        self._today = today
        self._schedules: dict[tuple[str, str], Any] = {}

    def instrument(self, row: Row, pool: Pool) -> Instrument:
        product = choice("column product", str(row.cell("product")).lower(), _PRODUCTS)
        side = _SIDES[choice("column side", str(row.cell("side")).lower(), _SIDES)]
        if row.has("pool"):
            raise InputError(
                f"pool {row.cell('pool')!r} is not defined; leave the column blank to trade every "
                "name of the spreads table"
            )
        kind = _PRODUCTS[product]
        terms: dict[str, Any] = {
            "schedule": self._schedule(row),
            "coupon": row.number("coupon_bp", 0) * 1e-4,
            # No price is worth more than the notional, so a larger upfront is in points.
            "upfront": row.number("upfront", -1, 1) if row.has("upfront") else 0.0,
            "notional": row.number("notional"),
            "conventions": CONVENTIONS,
        }
        if issubclass(kind, Tranche):
            return kind(side, pool, row.number("attachment"), row.number("detachment"), **terms)
        rank = row.number("rank")
        if not rank.is_integer():
            raise InputError(f"column rank must be a whole number, got {rank}")
        return kind(side, pool, int(rank), **terms)

    def _schedule(self, row: Row) -> Any:
        """One schedule for all rows with the same dates, so that they share their legs."""
        maturity, start = row.cell("maturity"), row.cells.get("start")
        key = (str(maturity), str(start))
        if key not in self._schedules:
            struck = self._today
            if not (isinstance(maturity, str) and parse_tenor(maturity)):
                # A trade that has matured still needs a schedule, to be worth zero.
                struck = min(struck, serial("column maturity", maturity) - 1)
            first = None if start is None else python_date(serial("column start", start))
            self._schedules[key] = standard_schedule(python_date(struck), maturity, start=first)
        return self._schedules[key]
