"""One day's discount curve and default curves, built from its tables when they are first needed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import QuantLib as ql

from .._checks import Floats, number
from .._locks import lazy
from .._records import altered
from ..calibration.bootstrap import LARGEST_HAZARD, Bootstrapper
from ..errors import Error, InputError
from ..io.pools import Pools
from ..io.records import PAR, QUOTED, UPFRONT, Members, Spreads, refuse_names
from ..io.scenarios import Shock
from ..market.curves import DiscountCurve
from ..market.dates import Today
from ..market.hazards import FittedNames, Hazards, Listed
from ..market.moved import shifted
from ..market.obligor import Obligor
from ..market.rates import Rates

T = TypeVar("T")


class Underlying(NamedTuple):
    """What a trade is on: a single name, or else a pool, where None is that of every name."""

    pool: str | None = None
    name: str | None = None


class Kept(dict[Hashable, Any]):
    """What has been built, and the errors of what could not be."""

    def of(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self:
            try:
                self[key] = build()
            except Error as error:
                self[key] = error
        if isinstance(found := self[key], Error):
            raise type(found)(*found.args)
        result: T = found
        return result


class _Quotes(NamedTuple):
    """Some rows of a `Spreads`."""

    rows: np.ndarray
    values: Floats
    kinds: np.ndarray
    recoveries: Floats
    assumed: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """The tables of one day, under a shock. Only plain data is sent to another process."""

    today: Today
    rates: Rates
    spreads: Spreads
    pools: Pools
    threads: int
    shock: Shock = field(default_factory=Shock)

    def __reduce__(self) -> tuple[Any, ...]:
        return Curves, (self.today, self.rates, self.spreads, self.pools, self.threads, self.shock)

    def shocked(self, shock: Shock) -> Self:
        if shock == self.shock:
            return self
        moved = replace(self, shock=shock)
        if shock.rate_shift == self.shock.rate_shift:
            # Schedules then keep their legs from one scenario to the next.
            vars(moved).update(discount=self.discount, _bootstrapper=self._bootstrapper)
        return moved

    @lazy
    def discount(self) -> DiscountCurve:
        handle = self.rates.curve(self.today.date)
        if self.shock.rate_shift:
            handle = ql.YieldTermStructureHandle(shifted(handle, self.shock.rate_shift))
        return DiscountCurve.of("rates", handle)

    def names(self, underlying: Underlying) -> FittedNames:
        """On their own curves."""
        return self._kept.of(underlying, lambda: self._names(self.members(underlying)))

    def members(self, underlying: Underlying) -> Members:
        pool, name = underlying
        return self.pools.of(pool) if name is None else self.pools.single(name)

    @lazy
    def _kept(self) -> Kept:
        return Kept()

    @lazy
    def _bootstrapper(self) -> Bootstrapper:
        return Bootstrapper(self.today, self.discount, self.spreads.tenors)

    def _names(self, members: Members) -> FittedNames:
        table, rows, defaulted = self.spreads, members.rows, {}
        for place, (recovery, date, auction) in members.defaults.items():
            defaulted[place] = Obligor(
                members.names[place],
                None,
                recovery=recovery,
                notional=float(members.notionals[place]),
                defaulted=True,
                default_date=date,
                auction_date=auction,
            )
        arrays: tuple[np.ndarray, ...] = (
            table.values,
            table.kinds,
            table.recoveries,
            table.assumed_recoveries,
        )
        quotes = self._shocked(_Quotes(rows, *(array[rows] for array in arrays)))
        listed = Listed(members.names, members.notionals, quotes.recoveries, defaulted)
        return FittedNames(listed, self._hazards(quotes))

    def _shocked(self, quotes: _Quotes) -> _Quotes:
        """A name that is quoted in upfront has its par spreads shocked."""
        shock, (rows, values, kinds, recoveries, assumed) = self.shock, quotes
        if altered(shock, correlation_shift=0.0, rate_shift=0.0, volatility_shift=0.0) == Shock():
            return quotes
        if (is_upfront := kinds == UPFRONT).any():
            spreads = self._bootstrapper.par_spreads(self._hazards(quotes), recoveries)
            values, kinds = np.where(is_upfront, spreads, values), np.where(is_upfront, PAR, kinds)
        values = values * shock.spread_factor + shock.spread_shift
        recoveries, faults = recoveries + shock.recovery_shift, []
        for name in np.flatnonzero((values < 0).any(axis=1) | (recoveries < 0) | (recoveries > 1)):
            what = f"{self._label(rows[name])}'s shocked"
            try:
                for tenor, value in zip(
                    self.spreads.tenors, np.nan_to_num(values[name]), strict=True
                ):
                    number(f"{what} {tenor} spread", value, 0)
                number(f"{what} recovery", recoveries[name], 0, 1)
            except InputError as error:
                faults.append(str(error))
        refuse_names(faults)
        return _Quotes(rows, values, kinds, recoveries, assumed)

    def _hazards(self, quotes: _Quotes) -> Hazards:
        (rows, values, kinds, recoveries, assumed), fitter = quotes, self._bootstrapper
        coupons = np.where(kinds == PAR, values, self.spreads.coupons[rows])
        upfronts = np.where(kinds == UPFRONT, values, 0.0)
        for tenor in np.flatnonzero((kinds == QUOTED).any(axis=0)).tolist():
            own = kinds[:, tenor] == QUOTED
            terms = values[own, tenor], coupons[own, tenor], assumed[own]
            upfronts[own, tenor] = fitter.upfronts(tenor, *terms)
        hazards, blamed = fitter.hazards(coupons, upfronts, recoveries, self.threads)
        refuse_names([self._unfitted(quotes, name, tenor) for name, tenor in blamed.items()])
        return hazards

    def _unfitted(self, quotes: _Quotes, name: int, tenor: int) -> str:
        value, is_upfront = quotes.values[name, tenor], quotes.kinds[name, tenor] == UPFRONT
        quote = f"upfront of {value * 100:g}%" if is_upfront else f"spread of {value * 1e4:g} bp"
        cause = f"no hazard rate from 0 to {LARGEST_HAZARD:g} reprices it"
        if not np.isnan(quotes.values[name, :tenor]).all():
            cause += " after the shorter quotes"
        return (
            f"{self._label(quotes.rows[name])}: the {self.spreads.tenors[tenor]} {quote} cannot be "
            f"fitted at a recovery of {quotes.recoveries[name]:g}: "
            f"{self._bootstrapper.missing.get(tenor, cause)}"
        )

    def _label(self, row: int) -> str:
        return f"{self.spreads.places[row]}: {self.spreads.names[row]}"
