"""Risk by trade."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl
import QuantLib as ql

from ..._progress import reporter
from ...engines.base import Engine
from ...engines.recursion import RecursionEngine
from ...errors import Error
from ...instruments.base import Instrument
from ...instruments.terms import Terms
from ...instruments.tranche import Tranche
from ...market.conventions import MARKET
from ...market.curves import DiscountCurve
from ...market.dates import Today
from ...market.moved import shifted
from ...market.pool import Pool
from ...models.gaussian import GaussianCopula
from ...models.parameters import correlations, replaced
from ..index import intrinsic_spread
from .bumps import MovedPools, Sampled, is_live, legs_value, with_engines
from .spreads import BASIS_POINT, POINT, TENORS, ParSpreads, maturities, standard_terms

COLUMNS = ("cs01", "delta", "gamma", "correlation01", "rate_dv01", "theta")
#: Shared by like trades: the index's maturity, and the pool at 0, 1 and 2 bp more.
_Markets = dict[object, tuple[int, list[Pool]]]


def trade_risk(
    trades: Iterable[Instrument] | Instrument,
    engine: Engine | None = None,
    *,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Each trade's risk as a whole, under `engine` or else its own. Gains are in currency.

    Args:
        progress: Whether to show it on standard error. None means if that is a terminal.

    Returns:
        A row for each trade. `cs01`: for 1 bp on every name's par spreads. `delta`: that over the
        same for bought index protection at par, of the same outstanding notional and maturity.
        `gamma`: the change in `delta` for the next basis point. `correlation01`: for 0.01 on the
        model's correlations. `rate_dv01`: for 1 bp on continuous zero rates, at the same hazards.
        `theta`: over a year with no defaults: the maturity a year shorter, and the coupons. Each
        has an `_error`, its standard error. What does not exist or is not sampled is null.
    """
    today, book, rows = Today.read(), with_engines(trades, engine), []
    markets: _Markets = {}
    with reporter(progress, len(book)) as report:
        for trade, own in book:
            found = _of_trade(trade, own._for_risk(), today, markets)
            results = [found[c].result() if c in found else (math.nan,) * 2 for c in COLUMNS]
            rows.append(np.transpose(results))
            report("risk by trade", 1)
    names = [*COLUMNS, *(f"{column}_error" for column in COLUMNS)]
    values = np.reshape(rows, (-1, len(names)))
    return pl.DataFrame(values, schema=names, orient="row").fill_nan(None)


def _of_trade(
    trade: Instrument, engine: Engine, today: Today, markets: _Markets
) -> dict[str, Sampled]:
    # Only the unmoved market reports arbitrage.
    base, quiet = legs_value(trade, engine, today), engine._quiet()
    found = {"rate_dv01": _rate(trade, quiet, today, base)}
    if not is_live(trade, today):
        return dict.fromkeys(COLUMNS, Sampled(np.zeros(1))) | found
    found |= _spread(trade, quiet, today, markets)
    return found | _correlation(trade, quiet, today, base) | _theta(trade, quiet, today, base)


def _spread(
    trade: Instrument, engine: Engine, today: Today, markets: _Markets
) -> dict[str, Sampled]:
    if not engine.model._reads_curves():
        return {}
    pool, end, discount = trade._pool, trade._terms.maturity, engine._discount
    legs = trade._terms.legs(today, discount)
    assert legs is not None
    reach = engine.model._last_reading(today.date, end)
    key = (pool, discount, end, reach, legs.dates)
    if key not in markets:
        spreads = ParSpreads(
            pool, discount, today, maturities(TENORS, today.date).values(), end, reach
        )
        moved = MovedPools(pool, spreads, today.date, legs.dates)
        # Both moves are upward, so that no hazard turns negative.
        markets[key] = (
            spreads.horizon,
            [moved.base, *(moved.every(k * spreads.parallel) for k in (1, 2))],
        )
    end, pools = markets[key]
    values = [legs_value(trade._on(moved), engine, today) for moved in pools]
    first, second = values[1].less(values[0]), values[2].less(values[1])

    schedule = standard_terms(today.date, end).schedule
    try:
        par = intrinsic_spread(pools[0], schedule, discount.source, conventions=MARKET)
    except Error:
        # On its last day the index has no par spread.
        return {"cs01": first}
    index = Tranche(ql.Protection.Buyer, pool, 0, 1, schedule, par, conventions=MARKET)
    plain = RecursionEngine(GaussianCopula(correlation=0.0), discount.source)
    gains = np.diff([legs_value(index._on(moved), plain, today).values[0] for moved in pools])
    gains *= trade.outstandingNotional() / index.outstandingNotional()
    if not (gains > 0.0).all():
        return {"cs01": first}
    return {
        "cs01": first,
        "delta": Sampled.combined((1 / gains[0], first)),
        "gamma": Sampled.combined((1 / gains[1], second), (-1 / gains[0], first)),
    }


def _correlation(
    trade: Instrument, engine: Engine, today: Today, base: Sampled
) -> dict[str, Sampled]:
    found = correlations(engine.model)
    # Within a point of 1, the move is taken downward.
    for sign in (1.0, -1.0) if found else ():
        moved = {name: value + sign * POINT for name, value in found.items()}
        if all(v <= 1.0 if sign > 0 else v >= 0.0 for v in moved.values()):
            value = legs_value(trade, engine._under(replaced(engine.model, moved)), today)
            return {"correlation01": Sampled.combined((sign, value), (-sign, base))}
    return {}


def _rate(trade: Instrument, engine: Engine, today: Today, base: Sampled) -> Sampled:
    moved = engine._under(engine.model)
    moved._discount = DiscountCurve.of("discount", shifted(engine.discount, BASIS_POINT))

    def cash(discount: DiscountCurve) -> float:
        legs = trade._terms.legs(today, discount)
        return -trade._sign * trade.cashAmount() * (legs.settlement or 0.0) if legs else 0.0

    return (
        legs_value(trade, moved, today)
        .less(base)
        .plus(cash(moved._discount) - cash(engine._discount))
    )


def _theta(trade: Instrument, engine: Engine, today: Today, base: Sampled) -> dict[str, Sampled]:
    terms, now, year = trade._terms, ql.Date(today.date), ql.Period(1, ql.Years)
    if terms.start > today.date + 1:
        return {}
    end = ql.Date(terms.maturity)
    cut, running = end - year, trade._sign * trade._coupon * trade.outstandingNotional()
    if cut <= now + 1:
        # The trade ends, and every remaining coupon is paid.
        years = terms.accrued(today.date) + terms.conventions.day_counter.yearFraction(now, end)
        return {"theta": Sampled.combined((-1.0, base)).plus(-running * years)}
    # A week's margin keeps a coupon date that was moved off a weekend from leaving a stub.
    dates = [terms.schedule[0], *(d for d in list(terms.schedule)[1:] if d < cut - 7), cut]
    shorter = trade._on(trade._pool)
    shorter._terms = Terms(
        ql.Schedule(dates, terms.schedule.calendar()), terms.conventions, terms.trade_date
    )
    carry = running * terms.conventions.day_counter.yearFraction(now, now + year)
    return {"theta": legs_value(shorter, engine, today).less(base).plus(-carry)}
