"""Options on a credit index."""

import itertools
import math
from typing import Any

from .._checks import flag, number
from ..errors import Error, InputError
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pool import Pool, names_of
from ..market.schedule import standard_schedule
from .base import Priced, engine_of, sign_of, valuer_of
from .index_contract import (
    HIGHEST_RECOVERY,
    HIGHEST_VOLATILITY,
    IndexOptionContract,
    OptionTerms,
    ResolvedIndexOption,
)


class IndexOption(Priced[IndexOptionContract]):
    """The right to buy or sell protection on a standard index at expiry, in Pedersen's model.

    Exercise also settles every default since the trade date. Any engine will do, since only its
    discount curve is used. Adjust the pool to the index's quote first,
    with `adjust_to_index`. Give exactly one of `strike_spread` and `strike_price`.

    Args:
        side: `ql.Protection.Buyer` for a payer, or `ql.Protection.Seller` for a receiver.
        pool: The index's names.
        expiry: The exercise date.
        maturity: The index's: a date, or a tenor such as "5Y" from the trade date.
        coupon: The index's, as a decimal a year.
        volatility: Of the quoted spread, lognormal, as a decimal from 0 to 10.
        strike_spread: A quoted spread, as a decimal.
        strike_price: In points, as high yield trades: 96.5 is an upfront of 0.035.
        notional: The original notional, before any default. None means the pool's.
        recovery: The one at which the index's spread is quoted.
        trade_date: None means the evaluation date, whichever that is.
        premium: What the holder pays, as a fraction of the trade date's outstanding notional. Like
            an upfront, it is part of `NPV` until it settles.
        sold: Whether the results are to the option's writer, and not to its holder.
    """

    def __init__(
        self,
        side: int,
        pool: Pool,
        expiry: DateLike,
        maturity: Any,
        coupon: float,
        *,
        volatility: float,
        strike_spread: float | None = None,
        strike_price: float | None = None,
        notional: float | None = None,
        recovery: float = 0.4,
        trade_date: DateLike | None = None,
        premium: float = 0.0,
        sold: bool = False,
    ) -> None:
        names, self._pool = names_of(pool), pool
        if (strike_spread is None) == (strike_price is None):
            raise InputError("IndexOption takes exactly one of strike_spread and strike_price")
        if strike_spread is not None:
            strike = number("strike_spread, a decimal,", strike_spread, 0, 1)
        else:
            strike = (100.0 - number("strike_price, in points,", strike_price, 2, 200)) / 100.0
        option = OptionTerms(
            is_payer=sign_of(side) > 0.0,
            expiry=serial("expiry", expiry),
            strike=strike,
            is_spread=strike_spread is not None,
            volatility=number("volatility, a decimal,", volatility, 0, HIGHEST_VOLATILITY),
            recovery=number("recovery", recovery, 0, HIGHEST_RECOVERY),
        )
        traded = None if trade_date is None else serial("trade_date", trade_date)
        first = python_date(min(traded or Today.read().date, option.expiry))
        size = pool.notional if notional is None else number("notional", notional, 0, above=True)
        contract = IndexOptionContract(
            names=names,
            option=option,
            maturity=standard_schedule(first, maturity).endDate().serialNumber(),
            coupon=number("coupon", coupon, 0, 1),
            notional=size,
            trade_date=traded,
            sign=-1.0 if flag("sold", sold) else 1.0,
            premium=number("premium", premium, 0, 1),
        )
        super().__init__(contract)

    def pool(self) -> Pool:
        """The index's names."""
        return self._pool

    def notional(self) -> float:
        """The original notional, before any default."""
        return self._contract.notional

    def outstandingNotional(self) -> float:
        """The notional of the surviving names, or zero once it has expired."""
        return self._contract.outstanding(Today.read().date)

    def isExpired(self) -> bool:
        """Whether the expiry date has passed."""
        return self._contract.option.expiry < Today.read().date

    def forwardValue(self) -> float:
        """The value today of having to exercise. A payer less a receiver is the payer's."""
        own = self._live()
        gain = own.scale * (float(own.parts.sum()) - own.strike)
        return gain if self._contract.option.is_payer else -gain

    def frontEndProtection(self) -> float:
        """The value today of the losses from the trade date to expiry, past ones included."""
        own = self._live()
        past = self._contract.since_trade(own.today.date)[1]
        return abs(own.scale) * (past + float(own.names.losses @ own.probabilities[:, 0]))

    def forwardSpread(self) -> float:
        """The `strike_spread` at which a payer and a receiver are worth the same."""
        own = self._live()
        notional, lost = self._contract.since_trade(own.today.date)
        spread = own.spread.spread((own.parts.sum() + lost) / notional) if notional else math.nan
        if math.isnan(spread):
            raise Error("no forward spread: none gives the index's forward upfront")
        return spread

    def delta(self) -> float:
        """The index protection to sell against it, as a share of its outstanding notional.

        Every name's spread moves in parallel, and the index has the option's coupon and maturity.
        """
        return self._live().delta()

    def vega(self) -> float:
        """The gain for one more point of volatility, in currency."""
        return self._resolved().vega()

    def impliedVolatility(self, value: float) -> float:
        """The `volatility` at which its holder has the amount `value`, `premium` aside."""
        own, target = self._live(), number("value", value)
        sign = self._contract.sign
        from scipy.optimize import brentq  # Slow to import, and rarely needed.

        least = most = sign * own.value(0.0)
        for low, high in itertools.pairwise((0.0, 0.25, 0.5, 1.0, 2.0, 4.0, HIGHEST_VOLATILITY)):
            if least <= target <= (most := max(most, sign * own.value(high))) and least < most:
                return float(brentq(lambda v: sign * own.value(v) - target, low, high, xtol=1e-12))
        raise InputError(
            f"no volatility gives a value of {target:.8g}: from 0 to {HIGHEST_VOLATILITY:g} the "
            f"option is worth {least:.8g} to {most:.8g}"
        )

    def __repr__(self) -> str:
        return self._contract.describe()

    def _resolved(self) -> ResolvedIndexOption:
        return self._contract.resolve(Today.read(), valuer_of(engine_of(self)).discount)

    def _live(self) -> ResolvedIndexOption:
        if not (own := self._resolved()).is_live:
            raise Error(f"{self!r} has expired")
        return own
