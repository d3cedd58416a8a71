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
    discount curve is used. The forward comes from the names' curves, so adjust the pool to the
    index quote first, with `adjust_to_index`. Give exactly one of `strike_spread` and
    `strike_price`.

    Args:
        side: `ql.Protection.Buyer` for a payer, or `ql.Protection.Seller` for a receiver.
        pool: The names in the index.
        expiry: The exercise date.
        maturity: The index's maturity: a date, or a tenor such as "5Y" from the trade date.
        coupon: The index's coupon, as a decimal a year.
        volatility: The annual lognormal volatility of the quoted spread, as a decimal from 0 to 10.
        strike_spread: The strike as a quoted spread, as a decimal: 0.0065 is 65 bp.
        strike_price: The strike as a price in points, as high yield trades: 96.5 is an upfront of
            0.035.
        notional: The original notional in currency, before any default. None means the pool's.
        recovery: The recovery at which the index's spread is quoted, as a decimal.
        trade_date: The date on which the option was struck. None means the evaluation date,
            whichever that is at the time.
        premium: What the holder pays, as a fraction of the notional outstanding on the trade date.
            Like an upfront, it is part of `NPV` until it settles.
        sold: Whether results are for the option's writer. Otherwise they are for its holder.

    Examples:
        >>> terms = {"coupon": 0.01, "strike_spread": 0.0065, "volatility": 0.5}
        >>> payer = qx.IndexOption(ql.Protection.Buyer, pool, "2025-07-16", "5Y", **terms)
        >>> payer.setPricingEngine(engine)
        >>> print(f"value {payer.NPV():,.0f}, delta {payer.delta():.2f}")
        value 303,179, delta 0.49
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
        """Return the names in the index."""
        return self._pool

    def notional(self) -> float:
        """Return the original notional in currency, before any default."""
        return self._contract.notional

    def outstandingNotional(self) -> float:
        """Return the notional of the surviving names in currency, or zero after expiry."""
        return self._contract.outstanding(Today.read().date)

    def isExpired(self) -> bool:
        """Return whether the expiry date has passed."""
        return self._contract.option.expiry < Today.read().date

    def forwardValue(self) -> float:
        """Return the value today of having to exercise, in currency.

        A payer less a receiver equals the payer's forward value.
        """
        own = self._live()
        gain = own.scale * (float(own.parts.sum()) - own.strike)
        return gain if self._contract.option.is_payer else -gain

    def frontEndProtection(self) -> float:
        """Return the value today of the losses from the trade date to expiry, in currency.

        Losses that have already occurred since the trade date are included.
        """
        own = self._live()
        past = self._contract.since_trade(own.today.date)[1]
        return abs(own.scale) * (past + float(own.names.losses @ own.probabilities[:, 0]))

    def forwardSpread(self) -> float:
        """Return the `strike_spread` at which a payer and a receiver are worth the same."""
        own = self._live()
        notional, lost = self._contract.since_trade(own.today.date)
        spread = own.spread.spread((own.parts.sum() + lost) / notional) if notional else math.nan
        if math.isnan(spread):
            raise Error("no forward spread: none gives the index's forward upfront")
        return spread

    def delta(self) -> float:
        """Return the index protection to sell as a hedge, as a fraction of outstanding notional.

        Every name's spread moves in parallel, and the index has the option's coupon and maturity.
        """
        return self._live().delta()

    def vega(self) -> float:
        """Return the gain when the volatility rises by 0.01, in currency."""
        return self._resolved().vega()

    def impliedVolatility(self, value: float) -> float:
        """Return the `volatility` at which the option has a given value, as a decimal.

        Args:
            value: The value to the option's holder in currency, without any `premium`.

        Raises:
            InputError: If no volatility from 0 to 10 gives that value.
        """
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
