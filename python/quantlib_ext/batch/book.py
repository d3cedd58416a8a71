"""Valuing a whole book."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import QuantLib as ql

from .._checks import instance
from ..analytics.price import frame
from ..engines.base import Engine
from ..engines.monte_carlo import MonteCarloEngine
from ..engines.recursion import RecursionEngine
from ..errors import Error, InputError
from ..instruments.base import Instrument
from ..instruments.valuation import Valuation
from ..market.dates import DateLike, Today, serial
from ..models.base import Model
from ..models.base_correlation import BaseCorrelation
from .market import Spreads, discount_handle
from .tables import Source
from .trades import Trades


def value_book(
    trades: Source,
    spreads: Source,
    rates: Source | float | Any,
    *,
    as_of: DateLike,
    model: Model,
    threads: int | None = None,
) -> pl.DataFrame:
    """Values a table of trades, on standard terms and struck on `as_of`.

    QuantLib's evaluation date is `as_of` during the call, and is restored afterwards.

    Args:
        trades: A polars frame or a CSV path. docs/books.md lists the columns of each table.
        spreads: Likewise: a name column, par spreads in basis points by tenor, and `recovery`.
        rates: Likewise, with `tenor` and `rate`; or one rate; or a QuantLib yield curve. Rates are
            continuously compounded Actual/365 zero rates, as decimals.
        as_of: A `ql.Date`, a `datetime.date` or an ISO string.
        model: Such as `GaussianCopula`. Loadings follow the rows of `spreads`. It runs on
            `RecursionEngine`, or on `MonteCarloEngine` if it has no common factors.
        threads: None means every core.

    Returns:
        A row for each trade, in order: `id`, the columns of `price`, and `error`. A trade that
        cannot be valued has nulls and the reason in `error`.
    """
    today = serial("as_of", as_of)
    instance("model", model, Model, "a quantlib_ext model")
    book, quotes = Trades(trades, today), Spreads(spreads, today)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(today)
        discount = discount_handle(rates, today)
        engine = engine_for(model, discount, threads)
        results = _results(book, quotes, discount, engine)

    if isinstance(trades, pl.DataFrame) and "id" in trades.columns:
        ids = trades["id"]
    else:
        ids = pl.Series("id", [row.cells.get("id") for row in book.rows], strict=False)
    errors = [result if isinstance(result, str) else None for result in results]
    values = frame([None if isinstance(result, str) else result for result in results])
    return pl.DataFrame(
        [
            ids.cast(pl.String) if ids.dtype == pl.Null else ids,
            *values,
            pl.Series("error", errors, pl.String),
        ]
    )


def engine_for(model: Model, discount: Any, threads: int | None) -> Engine:
    """The recursion, or simulation for a model that has nothing else."""
    is_exact = model._has_factors() or isinstance(model, BaseCorrelation)
    return (RecursionEngine if is_exact else MonteCarloEngine)(model, discount, threads=threads)


def _results(book: Trades, quotes: Spreads, discount: Any, engine: Engine) -> list[Valuation | str]:
    """Each row's valuation, or the reason that it has none."""
    try:
        pool = quotes.pool(discount)
    except InputError as error:
        return [str(error)] * len(book.rows)
    results: dict[int, Valuation | str] = {}
    instruments: dict[int, Instrument] = {}
    for index, row in enumerate(book.rows):
        try:
            instruments[index] = book.instrument(row, pool)
        except InputError as error:
            results[index] = str(row.error(error))
    for index, result in zip(instruments, _value(list(instruments.values()), engine), strict=True):
        failed = isinstance(result, Error)
        results[index] = str(book.rows[index].error(result)) if failed else result
    return [results[index] for index in range(len(book.rows))]


def _value(trades: Sequence[Instrument], engine: Engine) -> Sequence[Any]:
    """Valuations, or errors. Halving a batch that fails isolates the trades at fault."""
    try:
        return engine._value(trades, Today.read())
    except Error as error:
        if len(trades) == 1:
            return [error]
    half = len(trades) // 2
    return [*_value(trades[:half], engine), *_value(trades[half:], engine)]
