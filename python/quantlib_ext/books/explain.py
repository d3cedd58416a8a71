"""Why a book made or lost money between two days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from .._progress import reporter
from ..errors import InputError
from ..io.source import Source
from .fits import Fits
from .holding import struck, worth
from .market import Market, fitted, read_book

STEPS = ("time", "rates", "names", "index", "correlation")


def explain(
    trades: Source, before: Market, after: Market, *, progress: bool | None = None
) -> pl.DataFrame:
    """Each trade's profit between two markets, by its cause.

    The market moves from `before` to `after` in five steps, each of which keeps the earlier ones.
    `time` moves the date, with every quote the same by tenor, and has the coupons and upfronts that
    were paid. `rates` moves the discount curve. `names` moves their spreads, recoveries and pools,
    with the index quotes held, and has what defaults paid. `index` moves the index quotes. Only
    `correlation` fits the tranche quotes again.

    Args:
        trades: A table. A trade with no `trade_date` is struck on the first day. One that was
            struck later starts from zero, so `time` has its value on the first day's quotes.
        progress: Whether to show it on standard error. None means if that is a terminal.

    Returns:
        A row for each trade: `id`, the five gains in currency, and their sum `total`, which is the
        change in NPV plus the cash received. A figure that cannot be had is null, and `error`
        then gives the reason.
    """
    (first, old), (last, new) = fitted(before, "before"), fitted(after, "after")
    if last.curves.today.date < first.curves.today.date:
        raise InputError(f"after is dated {after.as_of}, earlier than before, {before.as_of}")
    book, today = read_book(trades, last), first.curves.today.date
    held = struck(book.trades, today)
    is_new = np.array(
        [not isinstance(own, str) and (own.trade_date or 0) > today for own in held], bool
    )

    with reporter(progress, len(STEPS) + 1) as report:
        report("valuing the first day", 0)
        start = worth(
            first, ["" if new else t for t, new in zip(held, is_new, strict=True)], old, warns=True
        )
        values, errors = [np.where(is_new, 0.0, start.amounts)], start.errors
        for step, fits in zip(STEPS, _between(first, last), strict=True):
            report(f"moving {step}", 1)
            found = worth(
                fits, held, new if fits is last else old, first.curves, warns=fits is last
            )
            values.append(found.amounts)
            when = f"on {after.as_of}" if fits is last else f"once {step} moved"
            errors = [
                a or (b and f"{b} ({when})") for a, b in zip(errors, found.errors, strict=True)
            ]
    gains = {
        **dict(zip(STEPS, np.diff(values, axis=0), strict=True)),
        "total": values[-1] - values[0],
    }
    columns = (pl.Series(name, own, nan_to_null=True) for name, own in gains.items())
    return pl.DataFrame(
        [book.ids, *columns, pl.Series("error", [e or None for e in errors], pl.String)]
    )


def _between(first: Fits, last: Fits) -> Iterator[Fits]:
    """The market after each step."""
    curves = replace(first.curves, today=last.curves.today)
    yield first.holding_correlations(curves, first.quotes)
    yield first.holding_correlations(replace(curves, rates=last.curves.rates), first.quotes)
    yield first.holding_correlations(last.curves, first.quotes)
    yield first.holding_correlations(last.curves, last.quotes)
    yield last
