"""Each trade's risk to moves of the whole market: spreads, correlation, rates and time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from .._checks import Floats
from .._choices import TENORS
from .._estimate import Estimate
from .._progress import reporter
from ..calibration.index import independent_pricer, index_contract
from ..engines.pricer import Pricer
from ..engines.public import Engine
from ..errors import InputError, naming
from ..instruments.base import valued
from ..instruments.contracts import Contract
from ..instruments.resolved import ResolvedTrade
from ..instruments.terms import standard_terms
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..market.moved import shifted
from ..market.names import Names
from ..models.named import with_correlations_moved
from . import options
from .bumps import Held, MovedPools, Traded, legs_value, spread_moves, with_error, with_pricers
from .par_spreads import BASIS_POINT, POINT, ParSpreads, maturities
from .theta import year_on

COLUMNS = ("cs01", "delta", "gamma", "correlation01", "rate_dv01", "theta")
#: By column, a figure and its standard error, which is NaN if nothing is sampled.
_Figures = dict[str, tuple[float, float]]


class _Moves(NamedTuple):
    """What like trades share: the index's maturity, and their pool at 0, 1 and 2 bp more."""

    maturity: int
    pools: list[Names]


class _Position(NamedTuple):
    """A trade, a pricer that reports no arbitrage, and the value of the legs before any move."""

    contract: Contract
    trade: ResolvedTrade
    pricer: Pricer
    today: Today
    base: Estimate

    def figure(self, value: Estimate, moves: Floats | float, scale: float) -> tuple[float, float]:
        """With its error. `moves` are the relative changes in the names' expected losses, and
        `scale` is what the figure gains for each unit that a path's value does."""
        return with_error(value, scale * self.pricer.unseen(self.trade).of_pool(moves))

    def gain(self, contract: Contract | None = None, pricer: Pricer | None = None) -> Estimate:
        return legs_value(contract or self.contract, pricer or self.pricer, self.today) - self.base


def trade_risk(
    trades: Iterable[Traded] | Traded,
    engine: Engine | None = None,
    *,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Return each trade's risk to moves of the whole market: spreads, correlation, rates and time.

    Args:
        trades: Tranches, baskets and index options, or one of them.
        engine: The engine to use for all of them. None uses each trade's own.
        progress: Whether to show progress on standard error. None shows it if that is a terminal.

    Returns:
        A frame with a row for each trade. Gains are in currency, to the trade's own side. A figure
        that does not exist is null.

        - `cs01`: the gain when every name's par spreads rise by 1 bp.
        - `delta`: `cs01` over that of bought index protection at par, with the same outstanding
          notional and maturity.
        - `gamma`: the change in `delta` for the next basis point.
        - `correlation01`: the gain when each of the model's correlations, or each pair's in a
          matrix, rises by 0.01. If the model refuses that, it is the loss when they fall by 0.01.
        - `rate_dv01`: the gain when continuous zero rates rise by 1 bp, at the same hazard rates.
        - `theta`: the gain over a year with no defaults, from a maturity one year shorter and a
          year's coupons. It is null for a trade that starts later.
        - `cs01_error`, `delta_error` and so on: the standard error of each, or null if nothing is
          sampled.

    Examples:
        >>> print(f"{qx.trade_risk(tranche, engine)['delta'][0]:.1f}")
        7.8
    """
    return by_trade(with_pricers(trades, engine), progress)


def by_trade(book: Sequence[Held], progress: bool | None) -> pl.DataFrame:
    today, rows = Today.read(), []
    moves: dict[object, _Moves] = {}
    with reporter(progress, len(book)) as report:
        for contract, pricer in book:
            with naming(contract.describe):
                if isinstance(contract, Contract):
                    found = _of_trade(contract, pricer.for_differences(), today, moves)
                else:
                    exact = options.by_trade(contract.resolve(today, pricer.discount))
                    found = {column: (value, math.nan) for column, value in exact.items()}
            rows.append(np.transpose([found.get(c, (math.nan, math.nan)) for c in COLUMNS]))
            report("risk by trade", 1)
    names = [*COLUMNS, *(f"{column}_error" for column in COLUMNS)]
    values = np.reshape(rows, (-1, len(names)))
    # A query, such as `fill_nan`, would hang in a forked process.
    columns = zip(names, values.T, strict=True)
    return pl.DataFrame([pl.Series(name, column, nan_to_null=True) for name, column in columns])


def _of_trade(
    contract: Contract, pricer: Pricer, today: Today, moves: dict[object, _Moves]
) -> _Figures:
    # Only the unmoved market reports arbitrage.
    base, trade = legs_value(contract, pricer, today), contract.resolve(today, pricer.discount)
    held = _Position(contract, trade, pricer.without_warnings(), today, base)
    years = max(trade.terms.maturity - today.date, 0) / 365
    found = {"rate_dv01": held.figure(_rate(held), 1.0, BASIS_POINT * years)}
    if trade.is_at_risk:
        return found | _spread(held, moves) | _correlation(held) | _theta(held)
    found = dict.fromkeys(COLUMNS, (0.0, math.nan)) | found
    return found | _theta(held) if trade.is_running else found


def _spread(held: _Position, moves: dict[object, _Moves]) -> _Figures:
    contract, trade, pricer, today, _ = held
    if not pricer.model.reads_curves:
        return {}
    names, end, dates = trade.names, trade.terms.maturity, trade.running_legs.dates
    reach = pricer.model.last_reading(today.date, end)
    if (key := (names, pricer.discount, end, reach, dates)) not in moves:
        ends = maturities(TENORS, today.date).values()
        spreads = ParSpreads(names, pricer.discount, today, ends, end, reach)
        moved = MovedPools(names, spreads, today.date, dates)
        # Both moves are upward, so that no hazard turns negative.
        pools = [moved.base, *(moved.every(k * spreads.parallel) for k in (1, 2))]
        moves[key] = _Moves(spreads.horizon, pools)
    end, pools = moves[key]
    values = [legs_value(replace(contract, names=moved), pricer, today) for moved in pools]
    first, second = values[1] - values[0], values[2] - values[1]
    shares = spread_moves(trade)
    found = {"cs01": held.figure(first, shares, 1.0)}

    index = index_contract(pools[0], standard_terms(today.date, end))
    independent = independent_pricer(pricer.discount)
    # On its last day the index has no par spread.
    if (par := valued([index], independent, today)[0].fair_spread) is None:
        return found
    swaps = (replace(index, names=moved, coupon=par) for moved in pools)
    gains = np.diff([legs_value(swap, independent, today).mean for swap in swaps])
    gains *= trade.payoff.outstanding / index.payoff(today.date).outstanding
    if not (gains > 0.0).all():
        return found
    delta = first * (1 / gains[0])
    found["delta"] = held.figure(delta, shares, 1 / gains[0])
    found["gamma"] = held.figure(second * (1 / gains[1]) - delta, shares, math.hypot(*1 / gains))
    return found


def _correlation(held: _Position) -> _Figures:
    for sign in (1.0, -1.0):
        try:
            moved = with_correlations_moved(held.pricer.model.source, sign * POINT)
        except InputError:
            # Within a point of the model's limit, the move is taken downward.
            continue
        if moved is not None:
            gain = held.gain(pricer=held.pricer.under(moved)) * sign
            return {"correlation01": held.figure(gain, POINT, 1.0)}
    return {}


def _rate(held: _Position) -> Estimate:
    trade, before = held.trade, held.pricer.discount
    after = DiscountCurve.of("discount", shifted(before.source, BASIS_POINT))
    due = (
        trade.upfront - trade.coupon * trade.terms.rebate(trade.today)
    ) * trade.payoff.outstanding

    def cash(discount: DiscountCurve) -> float:
        moved = held.contract.resolve(held.today, discount)
        settlement = moved.legs.settlement if moved.legs else None
        return moved.due_value - trade.sign * due * (settlement or 0.0)

    return held.gain(pricer=replace(held.pricer, discount=after)) + (cash(after) - cash(before))


def _theta(held: _Position) -> _Figures:
    trade, terms = held.trade, held.trade.terms
    if terms.start > trade.today + 1:
        return {}
    shorter, years = year_on(terms, held.today)
    coupons = trade.sign * trade.coupon * trade.payoff.outstanding * years
    gain = 0.0 - held.base if shorter is None else held.gain(replace(held.contract, terms=shorter))
    return {"theta": held.figure(gain - coupons, 1.0, 1.0)}
