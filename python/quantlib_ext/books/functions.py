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
    """Value a table of trades under one given model, in one call.

    This is a short form of `Market.value` for a market with no index or tranche quotes.
    docs/reference/tables.md lists each table's columns. QuantLib's evaluation date is left alone.

    Args:
        trades: The table of trades. A trade with no `trade_date` is struck on `as_of`.
        spreads: The table of single names' quotes and recoveries.
        rates: A table of interest rates, one continuously compounded Actual/365 rate as a decimal,
            or a QuantLib yield curve.
        as_of: The valuation date.
        model: The model for every tranche and basket. It runs on `RecursionEngine`, or on
            `MonteCarloEngine` if it has no common factors. Parameters by name with no labels follow
            the order of a pool's rows.
        pools: The table of the pools that trades name. With None, every trade is on all the names
            of `spreads`, equally weighted.
        scheduler: A Dask client, cluster or scheduler address to work on. None works in this
            process.
        threads: The number of threads. None uses every core, or one for each task on a cluster.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A frame with a row for each trade, in order. It has `id`, the columns of `qx.price`, and
        `error`. A trade that cannot be valued has null figures, and the reason in `error`.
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
    """Value a table of trades under one given model and each of several shocks, in one call.

    This is a short form of `Market.value_scenarios` for a market with no index or tranche quotes.

    Args:
        trades: The table of trades. A trade with no `trade_date` is struck on `as_of`.
        spreads: The table of single names' quotes and recoveries.
        rates: A table of interest rates, one continuously compounded Actual/365 rate as a decimal,
            or a QuantLib yield curve.
        scenarios: The table of shocks, with one scenario in each row.
        as_of: The valuation date.
        model: The model for every tranche and basket. It runs on `RecursionEngine`, or on
            `MonteCarloEngine` if it has no common factors. Parameters by name with no labels follow
            the order of a pool's rows.
        pools: The table of the pools that trades name. With None, every trade is on all the names
            of `spreads`, equally weighted.
        scheduler: A Dask client, cluster or scheduler address to work on. None works in this
            process.
        threads: The number of threads. None uses every core, or one for each task on a cluster.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A frame with a row for each scenario and trade. It has `scenario`, `id`, the columns of
        `qx.price`, the `gain` in `npv` from the unshocked market, and `error`.
    """
    instance("model", model, Model, "a quantlib_ext model")
    market = Market(as_of, spreads=spreads, rates=rates, pools=pools, model=model, threads=threads)
    return market.value_scenarios(trades, scenarios, scheduler=scheduler, progress=progress)
