"""Many trades priced together."""

from collections.abc import Iterable, Sequence

import polars as pl

from .._checks import instance, items
from ..instruments.base import Priced, PricingEngine, check_engine
from ..instruments.valuation import COLUMNS, Valuation
from ..market.dates import Today

_SCHEMA = pl.Schema(dict.fromkeys(COLUMNS, pl.Float64))
_BLANK = (None,) * len(COLUMNS)
# polars starts faster on records, but reads many rows faster as tuples.
_FEW = 16


def price(trades: Iterable[Priced], engine: PricingEngine) -> pl.DataFrame:
    """Values `trades` under `engine`, sharing the work on each pool. Their own engines are unused.

    Returns:
        A row for each trade, in order. `npv`, `default_leg`, `coupon_leg` and `accrued` are amounts
        of currency. `fair_spread` and `fair_upfront` are decimals, and null where none exists.
        `expected_loss_fraction` is at maturity. `npv_error` and `fair_spread_error` are standard
        errors, and null where nothing is sampled. An option has only an `npv`.
    """
    book = [trades] if isinstance(trades, Priced) else items("trades", trades)
    for trade in book:
        instance("each of trades", trade, Priced, "a tranche, basket or option")
    return frame(check_engine(engine)._value(book, Today.read()))


def frame(valuations: Sequence[Valuation | None]) -> pl.DataFrame:
    """The columns of `price`, with nulls in the rows of None."""
    if 0 < len(valuations) <= _FEW:
        records = [dict(zip(COLUMNS, row or _BLANK, strict=False)) for row in valuations]
        return pl.DataFrame(records, schema=_SCHEMA)
    rows = [(row or _BLANK)[: len(COLUMNS)] for row in valuations]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
