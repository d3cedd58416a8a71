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
    """Split each trade's profit between two markets by its cause.

    The market moves from `before` to `after` in five steps, each of which keeps the earlier ones.
    Cash earns no interest.

    Args:
        trades: The table of trades. A trade with no `trade_date` is struck on the first day. One
            that was struck later starts from zero, so `time` has its value on the first day's
            quotes.
        before: The `Market` of the earlier day.
        after: The `Market` of the later day.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A frame with a row for each trade, and gains in currency. A gain that cannot be calculated
        is null.

        - `id`: the trade.
        - `time`: the date moves, with every quote the same by tenor. This includes the coupons and
          upfronts that were paid.
        - `rates`: the discount curve moves.
        - `names`: the names' spreads and recoveries and the pools move, with the index quotes held.
          This includes what defaults paid.
        - `index`: the index quotes move.
        - `correlation`: the tranche quotes are fitted again. The earlier steps use the first day's
          correlations.
        - `total`: the sum of the five, which is the change in NPV plus the cash received.
        - `error`: why a gain is null, if one is.

    Examples:
        >>> before, after = qx.Market("2025-04-15", **tables), qx.Market("2025-04-16", **tables)
        >>> index = {"id": "H1", "product": "index", "side": "seller", "pool": "INDEX"}
        >>> index |= {"maturity": "5Y", "coupon_bp": 100, "notional": 1e7}
        >>> gains = qx.explain([index], before, after)
        >>> print(f"{gains['index'][0]:,.0f} of {gains['total'][0]:,.0f}")
        -5,892 of -5,555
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
