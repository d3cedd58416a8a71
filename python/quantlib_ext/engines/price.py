"""Pricing a list of trades together, into a frame."""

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
_BLANK = (None,) * len(COLUMNS)
# polars starts faster on records whose types it infers, but reads many rows faster as tuples.
_FEW = 16


def price(trades: Iterable[Priced[Any]], engine: PricingEngine) -> pl.DataFrame:
    """Value several trades under one engine, and return a frame of their results.

    Trades on the same pool share their work, so this is faster than asking each for its `NPV`. The
    trades' own engines are not used or changed.

    Args:
        trades: Tranches, baskets and options, or one of them.
        engine: The engine that values them all.

    Returns:
        A frame with a row for each trade, in order. A figure that does not exist is null, and an
        option has only an `npv`.

        - `npv`: the trade's value, in currency.
        - `fair_spread`: the coupon that is fair with no upfront, as a decimal a year.
        - `fair_upfront`: the clean upfront that is fair at the trade's coupon, as a fraction of the
          outstanding notional.
        - `default_leg`: the value of the protection in currency, positive for the buyer.
        - `coupon_leg`: the value of the coupons in currency, negative for the buyer.
        - `accrued`: the coupon accrued today, in currency and without a sign.
        - `expected_loss_fraction`: the loss expected by maturity, as a fraction of the original
          notional.
        - `npv_error`, `fair_spread_error`: standard errors, or null if nothing is sampled.

    Examples:
        >>> equity = qx.Tranche(ql.Protection.Buyer, pool, 0, 0.03, schedule, coupon=0.01)
        >>> qx.price([equity, tranche], engine)["fair_upfront"].round(4).to_list()
        [0.4598, 0.1424]
    """
    book = [trades] if isinstance(trades, Priced) else items("trades", trades)
    for trade in book:
        if not isinstance(trade, Priced):
            instance("each of trades", trade, Priced, "a tranche, basket or option")
    pricer, today = pricer_of(engine), Today.read()
    return frame(pricer.value([resolution_of(trade, today, pricer.discount) for trade in book]))


def frame(valuations: Sequence[Valuation | None]) -> pl.DataFrame:
    """The columns of `price`, with nulls in the rows of None."""
    if not 0 < len(valuations) <= _FEW:
        rows = [(row or _BLANK)[: len(COLUMNS)] for row in valuations]
        return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
    records = [dict(zip(COLUMNS, row or _BLANK, strict=False)) for row in valuations]
    unclear = {name: _FLOAT for name, value in records[0].items() if type(value) is not float}
    return pl.DataFrame(records, schema_overrides=unclear, infer_schema_length=1)
