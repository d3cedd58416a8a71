"""Valuing a whole book."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import polars as pl

from .._checks import cores, instance
from .._progress import reporter
from ..engines.price import frame
from ..errors import InputError
from ..io.model_file import encoded
from ..io.pools import Pools
from ..io.rates import read_rates
from ..io.records import Name, Trade
from ..io.scenarios import Shock, read_scenarios
from ..io.source import Source, TableSource
from ..io.spreads import Spreads
from ..io.tables import Table, key
from ..io.trades import parsed, read_trades
from ..market.dates import DateLike, Today, serial
from ..models.base import Model
from .cluster import on_cluster
from .tasks import Result, Setting, Task, in_process, on_date

_TRADES_A_TASK, _MOST_RESULTS = 4096, 20_000_000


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
    """Values a table of trades, on standard terms and struck on `as_of`.

    A table is a polars frame, the path of a CSV, Parquet or Excel file, or a `TableSource`;
    docs/files.md lists the columns. QuantLib's evaluation date is restored afterwards.

    Args:
        trades: One to a row.
        spreads: Each name's par spreads and recovery.
        rates: A table, one continuous Actual/365 rate as a decimal, or a QuantLib yield curve.
        as_of: A `ql.Date`, a `datetime.date` or an ISO string.
        model: Such as `GaussianCopula`. Loadings follow the order of a pool's rows. It runs on
            `RecursionEngine`, or on `MonteCarloEngine` if it has no common factors.
        pools: The members of the pools that trades name.
        scheduler: A Dask client, cluster or scheduler address. None works in this process.
        threads: None means every core, or one for each task on a cluster.
        progress: Whether to show it on standard error. None means if that is a terminal.

    Returns:
        A row for each trade, in order: `id`, the columns of `price`, and `error`. A trade that
        cannot be valued has nulls and the reason in `error`.
    """
    book = _Book(trades, spreads, pools, serial("as_of", as_of))
    (results,) = book.value([Shock()], rates, model, scheduler, threads, progress)
    return book.frame(results)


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
    book, shocks = _Book(trades, spreads, pools, serial("as_of", as_of)), read_scenarios(scenarios)
    if len(shocks) * len(book.ids) > _MOST_RESULTS:
        raise InputError(f"scenarios x trades must be at most {_MOST_RESULTS:,}")
    results = book.value([Shock(), *shocks.values()], rates, model, scheduler, threads, progress)
    base, *shocked = map(book.frame, results)
    return pl.concat(
        values.select(
            pl.lit(label, pl.String).alias("scenario"),
            pl.exclude("error"),
            (pl.col("npv") - base["npv"]).alias("gain"),
            "error",
        )
        for label, values in zip(shocks, shocked, strict=True)
    )


def trade_ids(source: Source, table: Table) -> pl.Series:
    """A frame's own, with their type, or else text."""
    data = source.data if isinstance(source, TableSource) else source
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        schema = data.collect_schema()
        kind = next(schema[title] for title in schema if key(title)[0] == "id")
        if kind not in (pl.String, pl.Null):
            return pl.Series("id", [row.cells["id"] for row in table.rows], kind)
    return pl.Series(
        "id", [str(row.cells["id"]) if row.has("id") else None for row in table.rows], pl.String
    )


class _Book:
    """A table of trades, read once and grouped by pool, to be valued under any shocks."""

    def __init__(self, trades: Source, spreads: Source, pools: Source | None, today: int) -> None:
        table, self._today = read_trades(trades), today
        members = Pools(pools, Spreads(spreads, today))
        self.ids = trade_ids(trades, table)
        #: Each row's error so far. A row with none has a place in one of the parts.
        self._errors = [""] * len(table.rows)
        self._parts: list[tuple[tuple[Name, ...], list[tuple[int, Trade]]]] = []
        by_pool: defaultdict[str | None, list[tuple[int, Trade]]] = defaultdict(list)
        for index, row in enumerate(table.rows):
            try:
                trade = parsed(row)
                by_pool[trade.pool].append((index, trade))
            except InputError as error:
                self._errors[index] = str(error)
        for pool, placed in by_pool.items():
            try:
                names, firsts = members.of(pool), range(0, len(placed), _TRADES_A_TASK)
                self._parts += [(names, placed[first : first + _TRADES_A_TASK]) for first in firsts]
            except InputError as error:
                for index, _ in placed:
                    self._errors[index] = str(error)

    def value(
        self,
        shocks: Sequence[Shock],
        rates: Any,
        model: Model,
        scheduler: Any,
        threads: int | None,
        progress: bool | None,
    ) -> list[list[Result]]:
        """By shock and row."""
        instance("model", model, Model, "a quantlib_ext model")
        parts = [(names, [trade for _, trade in placed]) for names, placed in self._parts]
        tasks = [Task(*part, shock) for shock in shocks for part in parts]
        results: list[list[Result]] = [list(self._errors) for _ in shocks]
        with on_date(self._today):
            curve, today = read_rates(rates, self._today, plain=scheduler is not None), Today.read()
        if scheduler is None:
            done = in_process(Setting(today, curve, model, cores(threads)), tasks)
        else:
            setting = Setting(
                today, curve, encoded(model), cores(1 if threads is None else threads)
            )
            done = on_cluster(scheduler, setting, tasks)
        # A cluster's workers may be threads of this process, which then set the date themselves.
        dated = on_date(self._today) if scheduler is None else contextlib.nullcontext()
        with dated, reporter(progress, sum(len(task.trades) for task in tasks)) as report:
            for place, values in done:
                shock, part = divmod(place, len(parts))
                for (index, _), value in zip(self._parts[part][1], values, strict=True):
                    results[shock][index] = value
                report("valuing", len(values))
        return results

    def frame(self, results: Sequence[Result]) -> pl.DataFrame:
        errors = [result if isinstance(result, str) else None for result in results]
        values = frame([None if isinstance(result, str) else result for result in results])
        return pl.DataFrame([self.ids, *values, pl.Series("error", errors, pl.String)])
