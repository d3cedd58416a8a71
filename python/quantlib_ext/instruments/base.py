"""What tranches and baskets share: their terms, their results and lazy recalculation."""

import copy
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Self

import QuantLib as ql

from .._checks import Floats, instance, number, shown
from ..errors import Error, InputError
from ..market.conventions import Conventions
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pool import Obligor, Pool
from .outlook import Outlook
from .terms import Legs, Terms
from .valuation import LegValues, Valuation, combine

_STANDARD = Conventions()
_NOT_SAMPLED = "no error estimate: nothing was sampled"


class Standing(NamedTuple):
    """A contract today, in currency."""

    paid: float
    outstanding: float


class PricingEngine(ABC):
    """The part of an engine that an instrument sees."""

    @abstractmethod
    def _state(self) -> Hashable:
        """Changes whenever the engine's market data or parameters do."""

    @abstractmethod
    def _value(self, trades: Sequence["Priced"], today: Today) -> list[Valuation]: ...

    @abstractmethod
    def _expected_loss(
        self, trade: "Instrument", date: int, today: int
    ) -> tuple[float, float | None]:
        """In currency with its standard error, for a live trade and a date after its origin."""


class Priced:
    """Anything on a pool that an engine values, again whenever an input has changed."""

    def __init__(self, pool: Pool) -> None:
        self._pool = instance("pool", pool, Pool, "a Pool")
        self._engine: PricingEngine | None = None
        self._latest: tuple[object, Valuation] = (None, Valuation())

    def setPricingEngine(self, engine: PricingEngine) -> None:
        """Sets the engine behind every result."""
        self._engine = check_engine(engine)

    def NPV(self) -> float:
        """The value today. That of a swap includes its upfront and rebate until they settle."""
        return self._results().npv

    def errorEstimate(self) -> float:
        """The standard error of `NPV`. As in QuantLib, an error if nothing is sampled."""
        return _available(self._results().npv_error, _NOT_SAMPLED)

    def _require_engine(self) -> PricingEngine:
        if self._engine is None:
            raise InputError(f"{self!r} has no pricing engine; call setPricingEngine first")
        return self._engine

    def _results(self) -> Valuation:
        engine, today = self._require_engine(), Today.read()
        # The key is taken first, so a change during the calculation causes another.
        latest, key = self._latest, (today, engine, engine._state(), self._pool._survivors.stamp())
        if latest[0] != key:
            latest = self._latest = (key, engine._value([self], today)[0])
        return latest[1]


class Instrument(Priced, ABC):
    """Protection on a pool against a coupon and an upfront. Amounts are in the pool's currency."""

    def __init__(
        self,
        side: int,
        pool: Pool,
        schedule: Any,
        coupon: float,
        upfront: float,
        conventions: Conventions | None,
        trade_date: DateLike | None,
    ) -> None:
        is_whole = isinstance(side, (int, numbers.Integral)) and not isinstance(side, bool)
        if not is_whole or side not in (ql.Protection.Buyer, ql.Protection.Seller):
            raise InputError(f"side must be ql.Protection.Buyer or Seller, got {shown(side)}")
        super().__init__(pool)
        self._side, self._sign = int(side), 1.0 if side == ql.Protection.Buyer else -1.0
        self._coupon = number("coupon", coupon, 0)
        self._upfront = number("upfront", upfront)
        traded = None if trade_date is None else serial("trade_date", trade_date)
        self._terms = Terms.of(schedule, _STANDARD if conventions is None else conventions, traded)

    def side(self) -> int:
        """`ql.Protection.Buyer` or `ql.Protection.Seller`."""
        return self._side

    def pool(self) -> Pool:
        """The reference pool."""
        return self._pool

    def schedule(self) -> Any:
        """The `ql.Schedule` of the coupons."""
        return self._terms.schedule

    def conventions(self) -> Conventions:
        """The contract's terms."""
        return self._terms.conventions

    def runningSpread(self) -> float:
        """The coupon, as a decimal a year."""
        return self._coupon

    def upfront(self) -> float:
        """The clean upfront, as a fraction of outstanding notional. Positive if the buyer pays."""
        return self._upfront

    @abstractmethod
    def notional(self) -> float:
        """The original notional, before any default."""

    def outstandingNotional(self) -> float:
        """The notional left after the pool's past defaults."""
        return self._standing(Today.read().date).outstanding

    def isExpired(self) -> bool:
        """Whether the last coupon has been paid."""
        return self._terms.is_expired(Today.read())

    def accruedAmount(self) -> float:
        """The coupon accrued at the evaluation date, without sign."""
        return self._coupon * self._terms.accrued(Today.read().date) * self.outstandingNotional()

    def upfrontAmount(self, upfront: float | None = None) -> float:
        """The clean amount that the buyer pays, at the contract's upfront or at another."""
        rate = self._upfront if upfront is None else number("upfront", upfront)
        return rate * self.outstandingNotional()

    def cashAmount(self, upfront: float | None = None) -> float:
        """What the buyer pays at settlement: `upfrontAmount` less the accrual rebate."""
        rebate = self._coupon * self._terms.rebate(Today.read().date)
        return self.upfrontAmount(upfront) - rebate * self.outstandingNotional()

    def fairSpread(self) -> float:
        """The coupon, as a decimal a year, at which the trade is worth zero with no upfront."""
        return _available(
            self._results().fair_spread,
            "no fair spread: the remaining coupons are worth no more than the accrual rebate",
        )

    def fairSpreadError(self) -> float:
        """The standard error of `fairSpread`. An error if nothing is sampled."""
        self.fairSpread()
        return _available(self._results().fair_spread_error, _NOT_SAMPLED)

    def fairUpfront(self) -> float:
        """The `upfront` at which the trade is worth zero."""
        return _available(
            self._results().fair_upfront,
            "no fair upfront: this trade has settled; leave out trade_date to strike it today",
        )

    def defaultLegNPV(self) -> float:
        """The value of the protection: positive for the buyer."""
        return self._results().default_leg

    def couponLegNPV(self) -> float:
        """The value of the coupons, with the current one whole: negative for the buyer."""
        return self._results().coupon_leg

    def couponLegBPS(self) -> float:
        """The change in `couponLegNPV` for one more basis point of coupon."""
        return self._results().coupon_leg_bps

    def upfrontNPV(self) -> float:
        """The value of the clean upfront to this side."""
        return self._results().upfront_npv

    def accrualRebateNPV(self) -> float:
        """The value of the accrual rebate: positive for the buyer."""
        return self._results().rebate_npv

    def expectedLoss(self, date: DateLike) -> float:
        """The loss expected by `date`, past losses included, as a fraction of `notional`."""
        return self._expected_loss(date)[0] / self.notional()

    def expectedLossError(self, date: DateLike) -> float:
        """The standard error of `expectedLoss`. An error if nothing is sampled."""
        return _available(self._expected_loss(date)[1], _NOT_SAMPLED) / self.notional()

    def _expected_loss(self, date: DateLike) -> tuple[float, float | None]:
        engine, today, day = self._require_engine(), Today.read().date, serial("date", date)
        standing = self._standing(today)
        if day <= self._origin(today) or standing.outstanding == 0.0:
            return standing.paid, 0.0
        return engine._expected_loss(self, day, today)

    def _on(self, pool: Pool) -> Self:
        """The same trade on a moved copy of its pool, with no engine."""
        other = copy.copy(self)
        Priced.__init__(other, pool)
        return other

    def _valuation(self, values: LegValues, legs: Legs, outstanding: float) -> Valuation:
        return combine(
            values,
            legs,
            sign=self._sign,
            coupon=self._coupon,
            upfront=self._upfront,
            notional=self.notional(),
            outstanding=outstanding,
        )

    def _origin(self, today: int) -> int:
        """The date from which future defaults count."""
        return today

    def _past_defaults(self, today: int) -> Sequence[Obligor]:
        """The defaulted names that count."""
        for name in self._pool._defaulted:
            if name.default_date is not None and name.default_date > python_date(today):
                raise InputError(
                    f"obligor {name.name!r} has the default_date {name.default_date}, after the "
                    f"evaluation date {python_date(today)}"
                )
        return self._pool._defaulted

    def _counts_default(self, today: int) -> bool:
        """Whether a default today would count, or only take the name out of the contract."""
        return True

    def _path_dates(self) -> Sequence[int]:
        """Dates whose default probabilities the loss at a later date depends on."""
        return ()

    def _describe(self, terms: str) -> str:
        side = "Buyer" if self._side == ql.Protection.Buyer else "Seller"
        return (
            f"{type(self).__name__}({side}, {terms}, maturity={python_date(self._terms.maturity)}, "
            f"coupon={self._coupon:g}, notional={self.notional():g})"
        )

    @abstractmethod
    def _standing(self, today: int) -> Standing: ...

    @abstractmethod
    def _family(self, legs: Legs) -> Hashable:
        """Trades on one pool with the same origin and family are projected together."""

    @classmethod
    @abstractmethod
    def _project(
        cls, trades: Sequence[Self], outlook: Outlook, today: int
    ) -> tuple[Floats, Floats]:
        """Expected loss paid and notional outstanding, of shape (replicates, dates, trades)."""


def check_engine(engine: PricingEngine) -> PricingEngine:
    return instance("engine", engine, PricingEngine, "a quantlib_ext engine")


def _available(value: float | None, otherwise: str) -> float:
    if value is None:
        raise Error(otherwise)
    return value
