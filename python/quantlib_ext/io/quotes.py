"""A table of index and tranche quotes."""

import numpy as np

from .._checks import shown
from ..errors import InputError
from . import cells, tables
from .headers import DATES, Layout
from .quantities import fractions
from .records import PAR, QUOTED, STANDARD_RECOVERY, UPFRONT, Quote
from .source import Source
from .trades import COUPON, MATURITY, STRIKES, strikes

_LAYOUT = Layout(
    "quotes",
    {
        "date": (*DATES, "trade_date"),
        "pool": ("pool", "pool_id", "pool_name", "index_name"),
        "maturity": MATURITY,
        **STRIKES,
        "spread": ("spread",),
        "upfront": ("upfront",),
        "price": ("price",),
        "coupon": COUPON,
        "recovery": ("recovery", "recovery_rate", "assumed_recovery"),
    },
    label="maturity",
)
_VALUES = ("spread", "upfront", "price", "coupon")
_KINDS = {
    ("spread",): PAR,
    ("spread", "coupon"): QUOTED,
    ("upfront", "coupon"): UPFRONT,
    ("price", "coupon"): UPFRONT,
}


def read_quotes(source: Source, today: int) -> dict[str | None, list[Quote]]:
    """By pool, which is None if the table names none.

    A fit to only some rows would mislead, so one that cannot be read fails them all.
    """
    table = tables.read(source, _LAYOUT)
    table.require(["maturity", *STRIKES])
    table.refuse_misspelt(_VALUES)
    if not len(table):
        raise InputError(f"{table.name} has no quotes")
    table = table.on_day(today)
    maturities, has = table.maturities(), {column: table.has(column) for column in _VALUES}
    given = [tuple(column for column in _VALUES if has[column][row]) for row in range(len(table))]
    low, high = strikes(table)
    kinds = np.array([_KINDS.get(own, -1) for own in given])
    table.refuse(
        (kinds < 0) | ((kinds == QUOTED) & ((low != 0.0) | (high != 1.0))),
        lambda row: (
            "a quote needs spread_bp alone, or coupon_bp with one of upfront and price, or for the "
            f"index with its quoted spread_bp, but this has {shown(list(given[row]))}"
        ),
    )
    spreads, coupons = (
        fractions(
            table, column, None, (0, np.inf), has[column], setting="spread_unit", usual=(5e-5, 2)
        )
        for column in ("spread", "coupon")
    )
    upfronts = fractions(table, "upfront", "decimal", (-1, 1), has["upfront"])
    prices = fractions(table, "price", "percent", (0, 2), has["price"], usual=(0.02, 2))
    values = np.where(has["spread"], spreads, np.where(has["price"], 1.0 - prices, upfronts))
    recoveries = fractions(
        table, "recovery", "decimal", (0, 1), table.has("recovery"), setting="recovery_unit"
    )
    pools = table.each("pool", cells.tidied) if table.has("pool").any() else [None] * len(table)
    table.check()
    table.report()
    columns = (
        kinds,
        values,
        np.nan_to_num(coupons),
        np.nan_to_num(recoveries, nan=STANDARD_RECOVERY),
    )
    rows = map(
        Quote, table.places, low.tolist(), high.tolist(), maturities, *(c.tolist() for c in columns)
    )
    result: dict[str | None, list[Quote]] = {}
    for pool, quote in zip(pools, rows, strict=True):
        result.setdefault(pool, []).append(quote)
    return result
