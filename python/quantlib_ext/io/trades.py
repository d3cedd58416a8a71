"""Reading a table of trades into checked records."""

import functools

from .._checks import choice
from ..errors import InputError
from . import tables
from .records import PRODUCTS, SIDES, Trade
from .source import Source
from .tables import Row, Table

_REQUIRED = ("id", "product", "side", "maturity", "coupon", "notional")


def read_trades(source: Source) -> Table:
    table = tables.read("trades", source, _REQUIRED)
    table.require(_REQUIRED)
    table.refuse_misspelt(["upfront", "start", "pool"])
    return table


def parsed(row: Row) -> Trade:
    try:
        product = choice(row.label("product"), _product(row.text("product")), PRODUCTS)
        return Trade(
            place=row.place,
            pool=row.name("pool") if row.has("pool") else None,
            product=product,
            side=choice(row.label("side"), row.text("side").lower(), SIDES),
            layer=strikes(row) if product.endswith("tranche") else (_rank(row),),
            start=row.date("start") if row.has("start") else None,
            maturity=row.maturity(),
            coupon=row.fraction("coupon", None, 0),
            # No price is worth more than the notional, so a larger upfront is in points.
            upfront=row.fraction("upfront", "decimal", -1, 1) if row.has("upfront") else 0.0,
            notional=row.number("notional"),
        )
    except InputError as error:
        raise row.error(error) from None


@functools.lru_cache(maxsize=64)
def _product(text: str) -> str:
    return tables.key(text)[0]


def strikes(row: Row) -> tuple[float, float]:
    return row.fraction("attachment", "decimal", 0, 1), row.fraction("detachment", "decimal", 0, 1)


def _rank(row: Row) -> int:
    rank = row.number("rank")
    if not rank.is_integer():
        raise InputError(f"{row.label('rank')} must be a whole number, got {rank}")
    return int(rank)
