"""A book's results as frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._forks import require_polars_threads
from .._progress import reporter
from ..errors import InputError
from ..instruments.isda import isda_swap
from ..instruments.terms import standard_terms
from ..instruments.valuation import COLUMNS, Valuation
from ..io.records import PAR, QUOTED, UPFRONT
from ..io.scenarios import Shock
from ..market.dates import python_date
from ..models.base import Model
from .builder import maturity_of
from .cluster import on_cluster
from .curves import Curves
from .fits import Fits
from .parts import Plan, plan
from .tasks import Result, all_results, in_process

#: The columns that a dealer would look for, beyond those of `price`.
DEALERS = ("dirty_value", "clean_value", "par_spread", "clean_upfront", "quoted_spread", "model")
#: For each kind of quote: its name, and the column that holds its model value.
QUOTED_IN = {
    PAR: ("spread", "par_spread"),
    QUOTED: ("quoted spread", "quoted_spread"),
    UPFRONT: ("upfront", "clean_upfront"),
}
QUOTE_TERMS = {
    "pool": pl.String(),
    "maturity": pl.Date(),
    "attachment": pl.Float64(),
    "detachment": pl.Float64(),
    "quoted_in": pl.String(),
}
_MOST_RESULTS = 20_000_000
_BLANK = (None,) * len(Valuation())


class Run(NamedTuple):
    """Where and how a book is valued."""

    scheduler: Any
    #: For each task on a cluster.
    threads: int
    progress: bool | None

    def results(self, curves: Curves, plan: Plan, shocks: Sequence[Shock]) -> list[list[Result]]:
        """By shock and row."""
        if (len(shocks) - 1) * len(plan.errors) > _MOST_RESULTS:
            raise InputError(f"scenarios x trades must be at most {_MOST_RESULTS:,}")
        results: list[list[Result]] = [list(plan.errors) for _ in shocks]
        if self.scheduler is None:
            done = in_process(curves, plan.parts, shocks)
        else:
            sent = replace(curves, threads=self.threads)
            done = on_cluster(self.scheduler, sent, plan.parts, shocks)
        with reporter(self.progress, len(shocks) * plan.errors.count("")) as report:
            for shock, found in done:
                for row, result in found.items():
                    results[shock][row] = result
                report("valuing", len(found))
        return results


def frame(
    ids: pl.Series, results: Sequence[Result], columns: Sequence[str] = COLUMNS
) -> pl.DataFrame:
    """`id`, these fields of each valuation, and `error`."""
    rows = [_BLANK if isinstance(result, str) else result for result in results]
    fields = dict(zip(Valuation.__annotations__, zip(*rows, strict=True), strict=False))
    errors = [result if isinstance(result, str) else None for result in results]
    values = (pl.Series(column, fields.get(column, ()), pl.Float64) for column in columns)
    return pl.DataFrame([ids, *values, pl.Series("error", errors, pl.String)])


def dealers_frame(
    ids: pl.Series, results: Sequence[Result], fits: Fits, plan: Plan
) -> pl.DataFrame:
    """With the columns of `DEALERS` too."""
    words: list[str | None] = [None] * len(results)
    spreads = np.full(len(results), math.nan)
    swaps: dict[int, Any] = {}
    curves = fits.curves
    for row, trade, part in plan.placed():
        if isinstance(result := results[row], str):
            continue
        words[row], today = part.words, curves.today
        if trade.product in ("index", "cds") and result.clean_upfront is not None:
            if (end := maturity_of(trade, today.date)) <= today.date:
                continue
            if end not in swaps:
                swaps[end] = isda_swap(standard_terms(today.date, end), today, curves.discount)
            quote = result.clean_upfront, trade.coupon, fits.assumed_recovery(part.underlying)
            (spreads[row],) = swaps[end].spreads([quote])
    values = frame(ids, results, (*COLUMNS, *DEALERS[:-2]))
    more = (
        pl.Series("quoted_spread", spreads, nan_to_null=True),
        pl.Series("model", words, pl.String),
    )
    return values.select(pl.exclude("error"), *more, "error")


def correlation_frame(fits: Fits) -> pl.DataFrame:
    rows = [
        (pool, python_date(maturity), strike, skew[strike])
        for pool in fits.indices
        for maturity, skew in fits.surface(pool).skews.items()
        for strike in sorted(skew)
    ]
    schema = {
        "pool": pl.String,
        "maturity": pl.Date,
        "detachment": pl.Float64,
        "correlation": pl.Float64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def quote_frame(fits: Fits, model: Model | None) -> pl.DataFrame:
    require_polars_threads("valuing the quotes")
    quotes = [(pool, own) for pool in fits.quotes for own in fits.quoted(pool)]
    own_plan = plan(fits, [own.as_trade(pool) for pool, own in quotes], model)
    results = all_results(fits.curves, own_plan, warns=False)
    values = dealers_frame(pl.Series("id", range(len(quotes))), results, fits, own_plan)
    rows = []
    for (pool, own), value in zip(quotes, values.iter_rows(named=True), strict=True):
        row, (words, column) = own.row, QUOTED_IN[own.row.kind]
        terms = (
            pool,
            python_date(own.contract.terms.maturity),
            row.attachment,
            row.detachment,
            words,
        )
        miss = None if value[column] is None else value[column] - row.value
        rows.append((*terms, row.value, value[column], miss, value["error"]))
    figures = dict.fromkeys(("market", "model", "miss"), pl.Float64())
    return pl.DataFrame(rows, schema=QUOTE_TERMS | figures | {"error": pl.String()}, orient="row")


def scenario_frame(
    ids: pl.Series, shocks: Mapping[str, Shock], results: Sequence[Sequence[Result]]
) -> pl.DataFrame:
    """`results` start with those of the unshocked market."""
    rows = np.tile(np.arange(len(ids)), len(shocks))
    values = frame(ids.gather(rows), [result for own in results[1:] for result in own])
    labels = pl.Series("scenario", list(shocks), pl.String)
    gains = values["npv"] - frame(ids, results[0], ["npv"])["npv"].gather(rows)
    return values.select(
        labels.gather(np.arange(len(shocks)).repeat(len(ids))),
        pl.exclude("error"),
        gains.alias("gain"),
        "error",
    )
