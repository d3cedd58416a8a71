"""Valuing a book under one given model, in one call."""

from typing import Any

import polars as pl

from .._checks import instance
from ..io.source import Source
from ..market.dates import DateLike
from ..models.base import Model
from .market import Market
from .valuation import DEALERS


def value_book(
    trades: Source,
    spreads: Source,
    rates: Source | float | Any,
    *,
    as_of: DateLike,
    model: Model,
    pools: Source | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Values a table of trades on standard terms. `Market` does more, from the day's quotes.

    A table is a polars or pandas frame, the path of a CSV, Parquet or Excel file, or a
    `TableSource`; docs/files.md lists the columns. QuantLib's evaluation date is left alone.

    Args:
        trades: One to a row. One with no `trade_date` is struck on `as_of`.
        spreads: Each name's quotes and recovery.
        rates: A table, one continuous Actual/365 rate as a decimal, or a QuantLib yield curve.
        as_of: A `ql.Date`, a `datetime.date` or an ISO string.
        model: Such as `GaussianCopula`. Loadings with no labels follow the order of a pool's rows.
            It runs on `RecursionEngine`, or on `MonteCarloEngine` if it has no common factors.
        pools: The members of the pools that trades name.
        scheduler: A Dask client, cluster or scheduler address. None works in this process.
        threads: None means every core, or one for each task on a cluster.
        progress: Whether to show it on standard error. None means if that is a terminal.

    Returns:
        A row for each trade, in order: `id`, the columns of `price`, and `error`. A trade that
        cannot be valued has nulls and the reason in `error`.
    """
    instance("model", model, Model, "a quantlib_ext model")
    market = Market(as_of, spreads=spreads, rates=rates, pools=pools, model=model, threads=threads)
    return market.value(trades, scheduler=scheduler, progress=progress).drop(DEALERS)


def value_scenarios(
    trades: Source,
    spreads: Source,
    rates: Source | float | Any,
    scenarios: Source,
    *,
    as_of: DateLike,
    model: Model,
    pools: Source | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """`value_book` under each row of `scenarios`, with the curves bootstrapped again.

    Returns:
        A row for each scenario and trade: `scenario`, the columns of `value_book`, and before
        `error` the `gain` in `npv` from the unshocked market, null if either has no value.
    """
    instance("model", model, Model, "a quantlib_ext model")
    market = Market(as_of, spreads=spreads, rates=rates, pools=pools, model=model, threads=threads)
    return market.value_scenarios(trades, scenarios, scheduler=scheduler, progress=progress)
