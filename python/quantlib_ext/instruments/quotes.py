"""Market quotes. A quote is a trade whose coupon and upfront make it worth zero."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import QuantLib as ql

from .._checks import choice, instance, items, number, settle, whole
from ..errors import InputError
from ..market.conventions import MARKET, Conventions
from ..market.pool import Pool
from .tranche import Tranche

_STYLES = ("upfront", "spread", "price")


def quote(
    pool: Pool,
    attachment: float,
    detachment: float,
    schedule: Any,
    *,
    spread: float | None = None,
    upfront: float | None = None,
    price: float | None = None,
    coupon: float | None = None,
    notional: float | None = None,
    conventions: Conventions | None = None,
) -> Tranche:
    """Return a market quote as a `Tranche` of bought protection that should be worth zero.

    Give `spread` alone, or `coupon` with one of `upfront` and `price`. A quote from 0 to 1 is a
    quote of the index.

    Args:
        pool: The reference pool.
        attachment: The lower strike, as a fraction of the pool's original notional.
        detachment: The upper strike, in the same unit.
        schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
        spread: A par spread with no upfront, as a decimal. To give an index's quoted spread,
            convert it with `upfront_from_spread`.
        upfront: The clean upfront that the buyer pays, as a fraction of the outstanding notional.
        price: A price in points, as high yield trades: 96.5 is an upfront of 0.035.
        coupon: The running coupon that goes with `upfront` or `price`, as a decimal.
        notional: The original notional, in currency. None means the tranche's share of the pool's.
        conventions: The contract's terms. None means `Conventions.market()`.

    Examples:
        >>> equity = qx.quote(pool, 0, 0.03, schedule, upfront=0.38, coupon=0.01)
        >>> equity.upfront(), equity.runningSpread()
        (0.38, 0.01)
    """
    given = sum(value is not None for value in (spread, upfront, price))
    if given != 1 or (spread is None) == (coupon is None):
        raise InputError("a quote is a spread alone, or a coupon with one of upfront and price")
    if price is not None:
        upfront = (100.0 - number("price, in points,", price, 0, 200)) / 100.0
    return Tranche(
        ql.Protection.Buyer,
        pool,
        attachment,
        detachment,
        schedule,
        number("coupon", coupon, 0) if spread is None else number("spread", spread, 0),
        upfront=0.0 if upfront is None else number("upfront, a decimal,", upfront, -1, 1),
        notional=notional,
        conventions=MARKET if conventions is None else conventions,
    )


@dataclass(frozen=True, kw_only=True)
class IndexStructure:
    """The standard tranches of an index, and the way in which each is quoted.

    The presets come from public example data, not from a rulebook, so check the terms that each one
    lists as unconfirmed.

    Args:
        names: The number of names that a pool must have, defaulted ones included.
        detachments: The tranches' upper strikes, ascending, as fractions of the pool's notional.
            Each tranche attaches where the one before it detaches.
        coupons: The running coupon as a decimal: one for all tranches, or one for each.
        quoted_in: "upfront", "spread" or "price": one for all tranches, or one for each.

    Examples:
        >>> quotes = qx.IndexStructure.cdx_ig().quotes(pool, schedule, [0.38, 0.09, 0.01, None])
        >>> [(quote.attachment(), quote.detachment()) for quote in quotes]
        [(0.0, 0.03), (0.03, 0.07), (0.07, 0.15)]
    """

    names: int
    detachments: Any
    coupons: Any
    quoted_in: Any = "upfront"

    def __post_init__(self) -> None:
        given = items("detachments", self.detachments)
        strikes = tuple(number("each of detachments", x, 0, 1, above=True) for x in given)
        if not strikes or list(strikes) != sorted(set(strikes)):
            raise InputError(f"detachments must rise, got {strikes}")
        settle(self, names=whole("names", self.names, 1, 10**6), detachments=strikes)
        settle(
            self,
            coupons=tuple(number("coupons", x, 0) for x in self._each("coupons", self.coupons)),
            quoted_in=tuple(
                choice("quoted_in", x, _STYLES) for x in self._each("quoted_in", self.quoted_in)
            ),
        )

    @classmethod
    def cdx_ig(cls, **overrides: Any) -> Self:
        """Return CDX IG: 125 names, strikes at 3, 7, 15 and 100%, quoted in upfront plus 100 bp.

        The coupon of the tranches above 7% is unconfirmed.

        Args:
            **overrides: Any arguments of `IndexStructure` to replace, such as `coupons=0.05`.
        """
        terms: dict[str, Any] = {
            "names": 125,
            "detachments": (0.03, 0.07, 0.15, 1),
            "coupons": 0.01,
        }
        return cls(**(terms | overrides))

    @classmethod
    def cdx_hy(cls, **overrides: Any) -> Self:
        """Return CDX HY: 100 names, strikes at 15, 25, 35 and 100%, quoted in price plus 500 bp.

        The coupon is unconfirmed.

        Args:
            **overrides: Any arguments of `IndexStructure` to replace.
        """
        terms: dict[str, Any] = {
            "names": 100,
            "detachments": (0.15, 0.25, 0.35, 1),
            "coupons": 0.05,
        }
        terms["quoted_in"] = "price"
        return cls(**(terms | overrides))

    @classmethod
    def itraxx_main(cls, **overrides: Any) -> Self:
        """Return iTraxx Main: 125 names, strikes at 3, 6, 12 and 100%, in upfront plus 100 bp.

        How the top tranche is quoted is unconfirmed: it often trades in spread.

        Args:
            **overrides: Any arguments of `IndexStructure` to replace.
        """
        terms: dict[str, Any] = {
            "names": 125,
            "detachments": (0.03, 0.06, 0.12, 1),
            "coupons": 0.01,
        }
        return cls(**(terms | overrides))

    @classmethod
    def itraxx_crossover(cls, **overrides: Any) -> Self:
        """Return Crossover: 75 names, strikes at 10, 20, 35 and 100%, in upfront plus 500 bp.

        The strikes, the coupon and the way of quoting are all unconfirmed.

        Args:
            **overrides: Any arguments of `IndexStructure` to replace.
        """
        terms: dict[str, Any] = {"names": 75, "detachments": (0.1, 0.2, 0.35, 1), "coupons": 0.05}
        return cls(**(terms | overrides))

    def quotes(
        self,
        pool: Pool,
        schedule: Any,
        values: Iterable[float | None],
        *,
        conventions: Conventions | None = None,
    ) -> list[Tranche]:
        """Return one maturity's quotes, as a list of tranches such as `qx.quote` makes.

        Args:
            pool: The index's names, defaulted ones included.
            schedule: The coupon dates, as a `ql.Schedule` such as `standard_schedule` makes.
            values: One quote for each tranche, from the equity up. Upfronts and spreads are
                decimals, and prices are in points. None leaves a tranche out.
            conventions: The contract's terms. None means `Conventions.market()`.
        """
        if len(instance("pool", pool, Pool, "a Pool")) != self.names:
            raise InputError(
                f"the index has {self.names} names, but the pool has {len(pool)}; keep defaulted "
                "names in the pool, or override names"
            )
        given = self._each("values", items("values", values))
        strikes = zip((0.0, *self.detachments), self.detachments, strict=False)
        rows = zip(strikes, self.quoted_in, self.coupons, given, strict=True)
        return [
            quote(
                pool,
                *ends,
                schedule,
                coupon=None if style == "spread" else coupon,
                conventions=conventions,
                **{style: value},
            )
            for ends, style, coupon, value in rows
            if value is not None
        ]

    def _each(self, what: str, value: Any) -> list[Any]:
        count = len(self.detachments)
        several = np.iterable(value) and not isinstance(value, str)
        values = list(value) if several else [value] * count
        if len(values) != count:
            raise InputError(f"{what} needs one for each of {count} tranches, got {len(values)}")
        return values
