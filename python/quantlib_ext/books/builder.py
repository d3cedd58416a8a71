"""From the records of a book's tables to contracts."""

import functools
from typing import Any

import QuantLib as ql

from .._checks import number, whole
from .._records import altered
from ..errors import InputError
from ..instruments.base import Instrument
from ..instruments.basket import NthToDefault
from ..instruments.contracts import BasketContract, Contract, TrancheContract
from ..instruments.forward import ForwardNthToDefault, ForwardTranche
from ..instruments.index_contract import HIGHEST_RECOVERY, HIGHEST_VOLATILITY, IndexOptionContract
from ..instruments.index_option import IndexOption
from ..instruments.terms import Terms
from ..instruments.tranche import Tranche
from ..io.records import Trade
from ..market.conventions import MARKET, Conventions
from ..market.dates import python_date
from ..market.names import Names
from ..market.pool import Pool, names_of
from ..market.schedule import (
    parse_tenor,
    single_name_maturity,
    standard_maturity,
    standard_schedule,
)

_CLASSES: dict[str, Any] = {
    "tranche": Tranche,
    "nth_to_default": NthToDefault,
    "forward_tranche": ForwardTranche,
    "forward_nth_to_default": ForwardNthToDefault,
    "index": Tranche,
    "cds": Tranche,
}
_CONVENTIONS = {
    "Act/360": MARKET,
    "Act/365F": Conventions(day_counter=ql.Actual365Fixed(), pays_eve_coupon=False),
    "30/360": Conventions(day_counter=ql.Thirty360(ql.Thirty360.BondBasis), pays_eve_coupon=False),
}
#: Trades that were struck at least so many days ago have settled, and are then all alike.
_SETTLED = 14
#: A table's index factor may be rounded by this much.
_ROUNDING = 6e-4


def maturity_of(trade: Trade, today: int) -> int:
    """A tenor runs from the trade date."""
    if isinstance(trade.maturity, int):
        return trade.maturity
    return _maturity(trade.trade_date or today, trade.maturity, trade.product == "cds")


@functools.lru_cache(maxsize=4096)
def _maturity(traded: int, tenor: str, is_single: bool) -> int:
    return (single_name_maturity if is_single else standard_maturity)(traded, parse_tenor(tenor))


def contract(trade: Trade, names: Names, today: int, *, keeps_history: bool = False) -> Contract:
    """Unless it `keeps_history`, a settled trade gets a recent trade date, to share its terms."""
    is_forward = trade.product.startswith("forward")
    is_shared = not (keeps_history or is_forward or names.auctioned)
    common: dict[str, Any] = {
        "kind": _CLASSES[trade.product].__name__,
        "label": trade.label,
        "names": names,
        "terms": _terms(trade, today, today - _SETTLED if is_shared else 0),
        "sign": 1.0 if trade.side == ql.Protection.Buyer else -1.0,
        "coupon": trade.coupon,
        "upfront": trade.upfront,
        "is_forward": is_forward,
        "size": _notional(trade, names),
    }
    if len(trade.layer) == 2:
        return TrancheContract(attachment=trade.layer[0], detachment=trade.layer[1], **common)
    count = len(names.obligors)
    rank = whole(f"rank, in a pool of {count} names,", trade.layer[0], 1, count)
    return BasketContract(rank=rank, **common)


def index_option(trade: Trade, names: Names, today: int, shift: float = 0.0) -> IndexOptionContract:
    """With `shift` added to its volatility."""
    assert trade.option is not None
    if trade.day_count != "Act/360":
        raise InputError(f"an index option is on the standard Act/360 index, not {trade.day_count}")
    number("the index's recovery", trade.option.recovery, 0, HIGHEST_RECOVERY)
    volatility = number("the volatility", trade.option.volatility + shift, 0, HIGHEST_VOLATILITY)
    return IndexOptionContract(
        names=names,
        option=altered(trade.option, volatility=volatility),
        maturity=maturity_of(trade, today),
        coupon=trade.coupon,
        notional=_notional(trade, names),
        trade_date=trade.trade_date,
        sign=1.0 if trade.side == ql.Protection.Buyer else -1.0,
        premium=number("an option's upfront, which its buyer pays,", trade.upfront, 0),
        label=trade.label,
    )


def _option_instrument(own: IndexOptionContract, pool: Pool) -> IndexOption:
    option = own.option
    return IndexOption(
        ql.Protection.Buyer if option.is_payer else ql.Protection.Seller,
        pool,
        python_date(option.expiry),
        python_date(own.maturity),
        own.coupon,
        volatility=option.volatility,
        strike_spread=option.strike if option.is_spread else None,
        strike_price=None if option.is_spread else 100.0 - 100.0 * option.strike,
        notional=own.notional,
        recovery=option.recovery,
        trade_date=python_date(own.trade_date) if own.trade_date else None,
        premium=own.premium,
        sold=own.sign < 0.0,
    )


def instrument(trade: Trade, pool: Pool, today: int) -> Instrument[Any] | IndexOption:
    if trade.option:
        return _option_instrument(index_option(trade, names_of(pool), today), pool)
    terms = _terms(trade, today, 0)
    made: Instrument[Any] = _CLASSES[trade.product](
        trade.side,
        pool,
        *trade.layer,
        terms.schedule,
        trade.coupon,
        upfront=trade.upfront,
        notional=_notional(trade, names_of(pool)),
        conventions=terms.conventions,
        trade_date=trade.trade_date and python_date(trade.trade_date),
    )
    return made


def _terms(trade: Trade, today: int, earliest: int) -> Terms:
    end, traded = maturity_of(trade, today), trade.trade_date
    if traded is not None and traded >= end:
        raise InputError(
            f"maturity {python_date(end)} is not after trade_date {python_date(traded)}"
        )
    # A trade that has matured still needs a schedule, to be worth zero.
    struck = min(max(traded, earliest) if traded else today, end - 1)
    return _shared_terms(struck, traded is not None, trade.start, end, trade.day_count)


@functools.lru_cache(maxsize=1024)
def _shared_terms(
    struck: int, is_dated: bool, start: int | None, end: int, day_count: str
) -> Terms:
    first = start and python_date(start)
    schedule = standard_schedule(python_date(struck), python_date(end), start=first)
    return Terms(schedule, _CONVENTIONS[day_count], struck if is_dated else None)


def _notional(trade: Trade, names: Names) -> float:
    """An index factor is applied once: by the pool's own defaults if it lists any."""
    notional, factor = number("notional", trade.notional, 0, above=True), trade.factor
    if factor is None:
        return notional
    left = [names.notional / names.original]
    if trade.product == "tranche":
        low, high = trade.layer
        top = left[0] + names.lost / names.original
        left.append(
            max(min(high, top) - max(low, names.lost / names.original), 0.0)
            / max(high - low, 1e-300)
        )
    if not names.defaulted and factor and trade.layer == (0.0, 1.0) and trade.name is None:
        return notional * factor
    if min(abs(factor - own) for own in left) > _ROUNDING:
        raise InputError(
            f"its index factor is {factor:g}, but the defaults in its pool leave {left[0]:g}; list "
            "each defaulted name in the pools table, with its recovery, since it moves the strikes"
        )
    return notional
