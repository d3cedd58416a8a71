"""Market quotes from a table."""

from typing import Any

from .._checks import shown
from ..errors import InputError
from ..instruments.base import contract_of
from ..instruments.quotes import quote
from ..instruments.tranche import Tranche
from ..market.conventions import MARKET
from ..market.dates import python_date
from ..market.pool import Pool
from ..market.schedule import standard_schedule
from . import tables
from .source import Source
from .tables import Row
from .trades import strikes

_REQUIRED = ("maturity", "attachment", "detachment")
_VALUES = ("spread", "upfront", "price", "coupon")


class Quotes:
    """A table of index and tranche quotes, which can be put on any pool."""

    def __init__(self, source: Source, today: int) -> None:
        self._table = table = tables.read("quotes", source, (*_REQUIRED, *_VALUES))
        table.require(_REQUIRED)
        table.refuse_misspelt(_VALUES)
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
                key = (contract_of(trade).terms.maturity, trade.attachment(), trade.detachment())
                if found.setdefault(key, trade) is not trade:
                    raise InputError("an earlier row quotes the same tranche")
            except InputError as error:
                raise row.error(error) from None
        return list(found.values())

    def _quote(self, row: Row, pool: Pool) -> Tranche:
        if (maturity := row.maturity()) not in self._schedules:
            self._schedules[maturity] = standard_schedule(python_date(self._today), maturity)
        given = [column for column in _VALUES if row.has(column)]
        if given not in (["spread"], ["upfront", "coupon"], ["price", "coupon"]):
            raise InputError(
                "a quote needs spread_bp alone, or coupon_bp with one of upfront and price, but "
                f"this has {shown(given)}"
            )
        values: dict[str, Any] = {column: _value(row, column) for column in given}
        return quote(pool, *strikes(row), self._schedules[maturity], conventions=MARKET, **values)


def _value(row: Row, column: str) -> float:
    if column == "price":
        return 100 * row.fraction(column, "percent")
    if column == "upfront":
        return row.fraction(column, "decimal", -1, 1)
    return row.fraction(column, None, 0, setting="spread_unit")
