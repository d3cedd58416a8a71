"""Pricing a list of trades together, into a frame."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from .._checks import instance, items
from ..instruments.base import Priced, PricingEngine, resolution_of
from ..instruments.valuation import COLUMNS, Valuation
from ..market.dates import Today
from .public import pricer_of

_FLOAT = pl.Float64()
_SCHEMA = pl.Schema(dict.fromkeys(COLUMNS, _FLOAT))
_BLANK, _SHOWN = (None,) * len(COLUMNS), operator.attrgetter(*COLUMNS)
# polars starts faster on records whose types it infers, but reads many rows faster as tuples.
_FEW = 16


def price(trades: Iterable[Priced[Any]], engine: PricingEngine) -> pl.DataFrame:
    """Values `trades` under `engine`, sharing the work on each pool. Their own engines are unused.

    Returns:
        A row for each trade, in order. `npv`, `default_leg`, `coupon_leg` and `accrued` are amounts
        of currency. `fair_spread` and `fair_upfront` are decimals, and null where none exists.
        `expected_loss_fraction` is at maturity. `npv_error` and `fair_spread_error` are standard
        errors, and null where nothing is sampled. An option has only an `npv`.
    """
    book = [trades] if isinstance(trades, Priced) else items("trades", trades)
    for trade in book:
        if not isinstance(trade, Priced):
            instance("each of trades", trade, Priced, "a tranche, basket or option")
    pricer, today = pricer_of(engine), Today.read()
    return frame(pricer.value([resolution_of(trade, today, pricer.discount) for trade in book]))


def frame(valuations: Sequence[Valuation | None]) -> pl.DataFrame:
    """The columns of `price`, with nulls in the rows of None."""
    rows = [_BLANK if row is None else _SHOWN(row) for row in valuations]
    if not 0 < len(rows) <= _FEW:
        return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
    records = [dict(zip(COLUMNS, row, strict=False)) for row in rows]
    unclear = {name: _FLOAT for name, value in records[0].items() if type(value) is not float}
    return pl.DataFrame(records, schema_overrides=unclear)
