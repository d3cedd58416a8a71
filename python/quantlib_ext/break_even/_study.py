"""The market study of section 8, on a series of dated markets."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl
import QuantLib as ql

from .._checks import Floats, flag, instance, items, number
from ..books.market import Market, fitted
from ..errors import AccuracyError, InputError
from ..instruments.base import contract_of
from ..instruments.resolved import ResolvedTrade
from ..instruments.tranche import Tranche
from ..market.conventions import Conventions
from ..market.dates import DateLike, on_day, python_date, serial
from ..market.schedule import standard_schedule
from ._steps import Step, gains
from ._windows import Solver, Windows

# Recoveries write down only the notional that earns a coupon, and here there is none.
_TERMS = Conventions(amortizes_recovery=False)
# Most of a grid's error cancels between the ends of a step, and leaves a gain less than this.
_NOISE = 1e-7


class _Layer(NamedTuple):
    """The tranche that is studied."""

    pool: str | None
    attachment: float
    detachment: float
    maturity: int
    adjusted: bool


def market_backtest(
    markets: Iterable[Market],
    pool: str | None = None,
    *,
    attachment: float = 0.0,
    detachment: float,
    maturity: DateLike,
    correlation: float,
    adjusted: bool = False,
    tolerance: float | None = None,
) -> pl.DataFrame:
    """Hold protection on a real tranche through dated markets, hedge it, and return the gains.

    Losses are paid at default, each name has its own curve and recovery, and names may default on
    the way. The hedges are swaps on every name to every coupon date. As in the paper, everything
    trades for an upfront alone and cash earns nothing, so each step is valued as of its start.

    Args:
        markets: Two or more `Market` objects, in order of date.
        pool: The pool's name, as for `Market.pool`. Its names and notionals must be the same in
            every market.
        attachment: The tranche's lower strike, as a fraction of the pool's original notional.
        detachment: Its upper strike, in the same unit.
        maturity: Its maturity date, which must be after the last market's date.
        correlation: The correlation of the Gaussian copula that gives prices and hedges, from 0 to
            0.99.
        adjusted: Whether to adjust the curves to the index quotes. The hedges then follow the
            adjusted curves too.
        tolerance: The error allowed in an expected loss, as for `RecursionEngine`.

    Returns:
        A frame with a row for each step. Figures are fractions of the tranche's original notional.

        - `start`, `end`: the step's dates.
        - `defaults`: the number of names that default in it.
        - `price`: the value of the protection at the start.
        - `unhedged`, `hedged`: the step's gain with the losses paid, without the hedges and with
          them.
    """
    correlation = number("correlation", correlation, 0, 0.99)
    series, _, steps = _read(markets, pool, (attachment, detachment), maturity, adjusted)
    dates = [market.as_of for market in series]
    price, unhedged, hedged = gains(steps, correlation, tolerance)
    return pl.DataFrame(
        {
            "start": dates[:-1],
            "end": dates[1:],
            "defaults": [step.defaults for step in steps],
            "price": price,
            "unhedged": unhedged,
            "hedged": hedged,
        }
    )


def market_study(
    markets: Iterable[Market],
    pool: str | None = None,
    *,
    attachment: float = 0.0,
    detachment: float,
    maturity: DateLike,
    window: int = 6,
    near: float = 0.3,
    smoothing: float = 0.5,
    smoothing_length: int = 4,
    adjusted: bool = False,
    tolerance: float | None = None,
) -> pl.DataFrame:
    """Return a real tranche's rolling break-even correlation beside its base correlation.

    The break-even is the correlation at which the hedged gains of `market_backtest` sum to zero.

    Args:
        markets: Two or more `Market` objects, in order of date.
        pool: The pool's name, as for `Market.pool`. Its names and notionals must be the same in
            every market.
        attachment: The tranche's lower strike, as a fraction of the pool's original notional.
        detachment: Its upper strike, in the same unit.
        maturity: Its maturity date, which must be after the last market's date.
        window: The number of steps in each window.
        near: If a window has several roots, the one nearest to this correlation is taken.
        smoothing: The weight of each window relative to the next one, from 0 to 1, in `smoothed`.
        smoothing_length: The number of windows that `smoothed` averages.
        adjusted: Whether to adjust the curves to the index quotes. The hedges then follow the
            adjusted curves too.
        tolerance: The error allowed in an expected loss, as for `RecursionEngine`.

    Returns:
        A frame with a row for each window. It has the columns of `rolling`, and three more.

        - `defaults`: the number of names that default in the window.
        - `base_correlation`: what the quotes give on the window's last date, at the detachment, or
          at the attachment for a tranche up to 100%.
        - `note`: why there is no base correlation, where it is null.
    """
    tolerance = None if tolerance is None else number("tolerance", tolerance, 1e-12, 1e-2)
    series, layer, steps = _read(markets, pool, (attachment, detachment), maturity, adjusted)
    windows = Windows.checked(len(series), window, near, smoothing, smoothing_length)

    def hedged(correlation: float, first: int, last: int) -> Floats:
        return gains(steps[first:last], correlation, tolerance).hedged

    solver = Solver(hedged, len(steps), windows.steps * min(tolerance or _NOISE, _NOISE))
    table = windows.table(pl.Series([market.as_of for market in series]), solver)
    defaults = np.convolve([step.defaults for step in steps], [1] * windows.steps, "valid")
    bases, notes = zip(*(_base(market, layer) for market in series[windows.steps :]), strict=True)
    return table.hstack(
        [
            pl.Series("defaults", defaults),
            pl.Series("base_correlation", bases, pl.Float64),
            pl.Series("note", notes, pl.String),
        ]
    )


def _read(
    markets: Iterable[Market],
    pool: str | None,
    strikes: tuple[float, float],
    maturity: DateLike,
    adjusted: bool,
) -> tuple[list[Market], _Layer, list[Step]]:
    series = [instance("each of markets", m, Market, "a Market") for m in items("markets", markets)]
    if len(series) < 2:
        raise InputError(f"markets needs at least two dates, got {len(series)}")
    for before, after in itertools.pairwise(market.as_of for market in series):
        if after <= before:
            raise InputError(f"the dates of markets must rise, but {after} follows {before}")
    layer = _Layer(
        instance("pool", pool, str | None, "text or None"),
        number("attachment", strikes[0], 0, 1),
        number("detachment", strikes[1], 0, 1),
        serial("maturity", maturity),
        flag("adjusted", adjusted),
    )
    if (end := python_date(layer.maturity)) <= series[-1].as_of:
        raise InputError(f"maturity {end} must be after the last market's date, {series[-1].as_of}")
    if (layer.attachment, layer.detachment) == (0.0, 1.0):
        raise InputError("with attachment 0 and detachment 1, no correlation has any effect")
    schedule = standard_schedule(series[0].as_of, end)
    trades = [_resolved(market, layer, schedule) for market in series]
    return series, layer, list(itertools.starmap(Step.between, itertools.pairwise(trades)))


def _resolved(market: Market, layer: _Layer, schedule: ql.Schedule) -> ResolvedTrade:
    curves, strikes = fitted(market, "market")[0].curves, (layer.attachment, layer.detachment)
    try:
        pool = market.pool(layer.pool, adjusted=layer.adjusted)
    except InputError as error:
        raise InputError(f"in the market of {market.as_of}: {error}") from None
    with on_day(curves.today):
        trade = Tranche(
            ql.Protection.Buyer, pool, *strikes, schedule, 0.0, notional=1.0, conventions=_TERMS
        )
        return contract_of(trade).resolve(curves.today, curves.discount)


def _base(market: Market, layer: _Layer) -> tuple[float | None, str | None]:
    """One day's base correlation, or why it has none. A day that fails does not end the study."""
    if layer.attachment > 0.0 and layer.detachment < 1.0:
        return None, "a mezzanine tranche has two base correlations; study each base tranche"
    fits, _ = fitted(market, "market")
    try:
        with on_day(fits.curves.today):
            skew, gap = fits.skew(layer.pool, layer.maturity)
        gap.check(layer.attachment, layer.detachment)
    except (InputError, AccuracyError) as error:
        return None, str(error)
    return skew.correlation(layer.attachment or layer.detachment, python_date(layer.maturity)), None
