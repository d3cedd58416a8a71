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
    """The bought protection that a quote says is worth zero. From 0 to 1 it is the index.

    Give `spread` alone, or `coupon` with `upfront` or `price`. The rest is as for `Tranche`.

    Args:
        spread: A running spread with no upfront, as a decimal.
        upfront: The clean fraction of the outstanding notional that the buyer pays.
        price: In points, as high yield trades: 96.5 is an upfront of 0.035.
        coupon: The running coupon beside either, as a decimal.
        conventions: None means `Conventions.market()`.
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
    """The standard tranches of an index. Each preset takes any of these fields as an override.

    docs/calibration.md says which of the presets' terms are unconfirmed.

    Attributes:
        names: How many a pool must have, defaulted ones included.
        detachments: Ascending. Each tranche attaches where the one before detaches.
        coupons: The running coupon as a decimal: one for all tranches, or one each.
        quoted_in: "upfront", "spread" or "price": likewise.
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
        """125 names, 0-3-7-15-100%, upfront plus 100 bp."""
        terms: dict[str, Any] = {
            "names": 125,
            "detachments": (0.03, 0.07, 0.15, 1),
            "coupons": 0.01,
        }
        return cls(**(terms | overrides))

    @classmethod
    def cdx_hy(cls, **overrides: Any) -> Self:
        """100 names, 0-15-25-35-100%, in price with 500 bp."""
        terms: dict[str, Any] = {
            "names": 100,
            "detachments": (0.15, 0.25, 0.35, 1),
            "coupons": 0.05,
        }
        terms["quoted_in"] = "price"
        return cls(**(terms | overrides))

    @classmethod
    def itraxx_main(cls, **overrides: Any) -> Self:
        """125 names, 0-3-6-12-100%, upfront plus 100 bp."""
        terms: dict[str, Any] = {
            "names": 125,
            "detachments": (0.03, 0.06, 0.12, 1),
            "coupons": 0.01,
        }
        return cls(**(terms | overrides))

    @classmethod
    def itraxx_crossover(cls, **overrides: Any) -> Self:
        """75 names, 0-10-20-35-100%, upfront plus 500 bp."""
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
        """A `quote` for each of `values`, from equity up. None leaves a tranche out."""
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
