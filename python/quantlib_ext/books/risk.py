"""A book's risk in a market: by name, by trade and by quote."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from .._checks import Floats
from .._progress import reporter
from .._records import altered
from ..errors import InputError
from ..instruments.index_contract import IndexOptionContract
from ..io.records import Quote, Trade
from ..io.trades import Book
from ..market.dates import python_date
from ..models.base import Model
from ..sensitivities import by_name as names
from ..sensitivities import by_trade as trades
from ..sensitivities.bumps import Held
from ..sensitivities.par_spreads import BASIS_POINT, POINT
from .curves import Underlying
from .fits import Fits, Key
from .holding import struck, worth
from .parts import Plan
from .tasks import positions
from .valuation import QUOTE_TERMS, QUOTED_IN


def _held(fits: Fits, plan: Plan) -> list[Held]:
    held, errors = positions(fits.curves, plan.parts)
    if errors:
        raise InputError(errors[min(errors)])
    return [(own.contract, own.pricer) for own in sorted(held, key=lambda own: own.row)]


def by_name(
    fits: Fits, plan: Plan, tenors: Iterable[object], progress: bool | None
) -> pl.DataFrame:
    return names.by_name(_held(fits, plan), tenors, names.MEASURES, progress)


def by_trade(
    fits: Fits, book: Book, plan: Plan, model: Model | None, progress: bool | None
) -> pl.DataFrame:
    held, curves = _held(fits, plan), fits.curves
    columns = trades.by_trade(held, progress)
    base = worth(fits, book.trades, model).checked("today")
    index01, delta = _index_risk(fits, book, held, model, base)
    tomorrow = replace(curves, today=altered(curves.today, date=curves.today.date + 1))
    later = fits.holding_correlations(tomorrow, fits.quotes)
    theta = worth(later, struck(book.trades, curves.today.date), model, curves).amounts - base
    vega = [
        own.resolve(curves.today, pricer.discount).vega()
        if isinstance(own, IndexOptionContract)
        else 0.0
        for own, pricer in held
    ]
    more = {"index01": index01, "index_delta": delta, "theta_1d": theta, "vega": np.array(vega)}
    series = (pl.Series(name, values, nan_to_null=True) for name, values in more.items())
    return pl.DataFrame([book.ids, *columns, *series])


def _index_risk(
    fits: Fits,
    book: Book,
    held: Sequence[Held],
    model: Model | None,
    base: Floats,
) -> tuple[Floats, Floats]:
    """For a basis point on the spread of every index quote, with the correlations held."""
    if not fits.quotes:
        return base * math.nan, base * math.nan
    quotes = {pool: fits.widened(pool) for pool in fits.quotes}
    moved, today = fits.holding_correlations(fits.curves, quotes), fits.curves.today.date
    gains = worth(moved, book.trades, model).amounts - base
    # Each trade's hedge: the index at its own coupon, to the trade's maturity.
    hedges: list[Trade | str] = [""] * len(held)
    units = {pool: _index_of(fits, pool) for pool in fits.quotes}
    for row, (trade, (contract, _)) in enumerate(zip(book.trades, held, strict=True)):
        assert not isinstance(trade, str)
        unit, left = units.get(_hedged_on(fits, trade)), contract.outstanding(today)
        if unit and left and not trade.name and contract.terms.maturity > today:
            index = fits.curves.names(Underlying(unit.pool))
            size = left * index.original / index.notional
            hedges[row] = altered(unit, maturity=contract.terms.maturity, notional=size)
    hedged = worth(moved, hedges, None).amounts - worth(fits, hedges, None).amounts
    return gains, gains / np.where(hedged > 0.0, hedged, math.nan)


def _hedged_on(fits: Fits, trade: Trade) -> Key:
    """Its own pool if that is quoted, or else the index that it maps to, if it has one."""
    with contextlib.suppress(InputError):
        if trade.pool not in fits.quotes and trade.product == "tranche":
            return fits.index_of(trade.pool)
    return trade.pool


def _index_of(fits: Fits, pool: Key) -> Trade | None:
    return next((own.as_trade(pool) for own in fits.quoted(pool) if own.row.is_index), None)


class _Move(NamedTuple):
    """One row of risk by quote."""

    kind: str
    pool: Key
    maturity: int
    attachment: float
    detachment: float
    quoted_in: str
    size: float
    #: The market after a move of this many times the size.
    market: Callable[[float], Fits]
    #: A unit of the quoted trade.
    hedge: Trade | None


def by_quote(
    fits: Fits, book: Book, plan: Plan, model: Model | None, progress: bool | None
) -> pl.DataFrame:
    if not fits.quotes:
        raise InputError("risk by quote needs a market with quotes= or --quotes")
    moves, rows = list(_moves(fits, model)), []
    units = [move.hedge or "" for move in moves]
    base = worth(fits, book.trades, model, warns=True).checked("today")
    with reporter(progress, len(moves)) as report:
        for move, unit, fair in zip(moves, units, worth(fits, units, model).amounts, strict=True):
            exposed = [own if _is_exposed(fits, own, move.pool) else "" for own in book.trades]
            is_exposed = np.array([own != "" for own in exposed], bool)
            # At the edge of what can be reached, the move is taken downward.
            for sign in (1.0, -1.0):
                *values, own = worth(move.market(sign), [*exposed, unit], model).amounts
                if not math.isnan(gain := sign * math.fsum((values - base)[is_exposed])):
                    break
            unit_gain = sign * (own - fair)
            hedge = gain / unit_gain if unit_gain > 0.1 * move.size else math.nan
            rows.append((*move[:2], python_date(move.maturity), *move[3:7], gain, hedge))
            report("risk by quote", 1)
    figures = dict.fromkeys(("move", "gain", "hedge_notional"), pl.Float64())
    schema = {"kind": pl.String()} | QUOTE_TERMS | figures
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)


def _is_exposed(fits: Fits, trade: Trade | str, pool: Key) -> bool:
    if isinstance(trade, str) or trade.name:
        return False
    is_mapped = (
        trade.product not in ("index", "index_option")
        and trade.pool not in fits.indices
        and pool in fits.indices
    )
    return trade.pool == pool or (
        is_mapped and fits.curves.members(Underlying(trade.pool)).maps_to in (None, pool)
    )


def _moves(fits: Fits, model: Model | None) -> Iterator[_Move]:
    for pool in fits.quotes:
        for own in fits.quoted(pool):

            def requoted(sign: float, pool: Key = pool, row: Quote = own.row) -> Fits:
                new = altered(row, value=row.value + sign * BASIS_POINT)
                moved = [new if old is row else old for old in fits.quotes[pool]]
                return replace(fits, quotes={**fits.quotes, pool: moved})

            row, end = own.row, own.contract.terms.maturity
            terms = pool, end, row.attachment, row.detachment, QUOTED_IN[row.kind][0], BASIS_POINT
            yield _Move(
                "index" if row.is_index else "tranche", *terms, requoted, own.as_trade(pool)
            )
    for pool in fits.indices if model is None else ():
        surface = fits.surface(pool)
        for end, strike in ((day, k) for day, skew in surface.skews.items() for k in sorted(skew)):

            def shifted(
                sign: float, pool: Key = pool, end: int = end, strike: float = strike
            ) -> Fits:
                moved = fits.surface(pool).moved(end, strike, sign * POINT)
                return replace(fits, held=fits, surfaces={pool: moved})

            yield _Move(
                "base correlation", pool, end, 0.0, strike, "correlation", POINT, shifted, None
            )
