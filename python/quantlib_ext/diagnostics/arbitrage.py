"""Where base correlations imply expected losses that no law could give."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
import QuantLib as ql

from .._checks import array, instance
from ..engines.mixture import NOTICED
from ..engines.public import RecursionEngine, pricer_of
from ..errors import InputError
from ..instruments.base import contract_of, valued
from ..instruments.tranche import Tranche
from ..market.conventions import Conventions
from ..market.dates import DateLike, Today, python_date, rising_dates, serial
from ..market.pool import Pool
from ..models.copulas.base_correlation import BaseCorrelation


def base_correlation_arbitrage(
    skew: BaseCorrelation,
    pool: Pool,
    dates: Iterable[DateLike],
    *,
    strikes: Any = None,
    threads: int | None = None,
) -> pl.DataFrame:
    """List the places where a skew implies expected losses that no distribution could give.

    It looks at the thin tranches between neighbouring strikes that mature on each date.

    Args:
        skew: The `BaseCorrelation` to check.
        pool: The pool that it is used on.
        dates: The maturities to check, ascending and after the evaluation date.
        strikes: The strikes, ascending, as fractions of the pool's original notional. None means
            the skew's detachments, and every 1% from zero to 1% past the last.
        threads: The number of threads. None uses every core. No result depends on it.

    Returns:
        A frame with a row for each fault, so a sound skew gives an empty one.

        - `attachment`, `detachment`, `date`: the thin tranche and its maturity.
        - `expected_loss_fraction`: its expected loss, as a fraction of its notional.
        - `problem`: "negative", "above_notional", "above_junior" (which implies a negative
          probability) or "falls_in_time".
    """
    instance("skew", skew, BaseCorrelation, "a BaseCorrelation")
    today, days = Today.read().date, rising_dates("dates", dates)
    if days[0] <= python_date(today):
        raise InputError(f"dates must be after {python_date(today)}, got {days[0]}")
    if strikes is None:
        percents = np.arange(min(round(100 * skew.detachments[-1]) + 2, 101)) / 100
        strikes = np.union1d(percents, np.round(skew.detachments, 4))
    ends = array("strikes", strikes).ravel()
    if len(ends) < 2:
        raise InputError("strikes needs at least two values")
    terms = Conventions.plain(ql.Actual365Fixed())
    discount = ql.FlatForward(ql.Date(today), 0.0, ql.Actual365Fixed())
    pricer = pricer_of(RecursionEngine(skew, discount, threads=threads)).without_warnings()

    def expected(day: DateLike) -> list[float]:
        schedule = ql.Schedule([ql.Date(today), ql.Date(serial("dates", day))])
        trades = [
            Tranche(ql.Protection.Buyer, pool, low, high, schedule, 0.0, conventions=terms)
            for low, high in itertools.pairwise(ends)
        ]
        values = valued(map(contract_of, trades), pricer, Today.read())
        return [value.expected_loss_fraction for value in values]

    losses = np.array([expected(day) for day in days])
    excesses = {
        "negative": -losses,
        "above_notional": losses - 1.0,
        "above_junior": np.diff(losses, axis=1, prepend=np.inf),
        "falls_in_time": -np.diff(losses, axis=0, prepend=-np.inf),
    }
    rows = [
        (ends[strike], ends[strike + 1], days[date], losses[date, strike], problem)
        for problem, excess in excesses.items()
        for date, strike in np.argwhere(excess > NOTICED)
    ]
    schema = {
        "attachment": pl.Float64,
        "detachment": pl.Float64,
        "date": pl.Date,
        "expected_loss_fraction": pl.Float64,
        "problem": pl.String,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")
