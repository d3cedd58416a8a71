"""Market quotes from a table."""

from typing import Any

from .._checks import shown
from ..errors import InputError
from ..instruments.quotes import quote
from ..instruments.tranche import Tranche
from ..market.dates import python_date
from ..market.pool import Pool
from ..market.schedule import standard_schedule
from . import tables
from .tables import Row, Source
from .trades import CONVENTIONS

_REQUIRED = ("maturity", "attachment", "detachment")
#: Each column's argument of `quote`, and its unit.
_VALUES = {
    "spread_bp": ("spread", 1e-4),
    "upfront": ("upfront", 1.0),
    "price": ("price", 1.0),
    "coupon_bp": ("coupon", 1e-4),
}


class Quotes:
    def __init__(self, source: Source, today: int) -> None:
        self._table = table = tables.read("quotes", source)
        table.require(_REQUIRED)
        table.refuse_misspelt(list(_VALUES))
        if not table.rows:
            raise InputError(f"{table.name} has no quotes")
        self._today = today
        self._schedules: dict[str, Any] = {}

    def on(self, pool: Pool) -> list[Tranche]:
        """Every row. A fit to only some of them would mislead, so one bad row fails all."""
        found: dict[object, Tranche] = {}
        for row in self._table.rows:
            try:
                trade = self._quote(row, pool)
                key = (trade._terms.maturity, trade._attachment, trade._detachment)
                if found.setdefault(key, trade) is not trade:
                    raise InputError("an earlier row quotes the same tranche")
            except InputError as error:
                raise row.error(error) from None
        return list(found.values())

    def _quote(self, row: Row, pool: Pool) -> Tranche:
        maturity = row.cell("maturity")
        if str(maturity) not in self._schedules:
            self._schedules[str(maturity)] = standard_schedule(python_date(self._today), maturity)
        given = [column for column in _VALUES if row.has(column)]
        if given not in (["spread_bp"], ["upfront", "coupon_bp"], ["price", "coupon_bp"]):
            raise InputError(
                "a quote needs spread_bp alone, or coupon_bp with one of upfront and price, but "
                f"this has {shown(given)}"
            )
        values: dict[str, Any] = {_VALUES[c][0]: row.number(c) * _VALUES[c][1] for c in given}
        strikes = row.number("attachment"), row.number("detachment")
        return quote(
            pool, *strikes, self._schedules[str(maturity)], conventions=CONVENTIONS, **values
        )
