"""What tranches and baskets share: their terms, their results and lazy recalculation."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeAlias, TypeVar

import QuantLib as ql

from .._checks import instance, number, shown
from .._estimate import Estimate
from .._warnings import warn_caller
from ..errors import Error, InputError, InputWarning
from ..market.conventions import Conventions
from ..market.curves import DiscountCurve
from ..market.dates import DateLike, Today, python_date, serial
from ..market.pool import Pool, names_of
from .contracts import Contract, OptionContract
from .index_contract import IndexOptionContract, ResolvedIndexOption
from .resolved import ResolvedOption, ResolvedTrade
from .terms import Terms
from .valuation import Valuation

_STANDARD = Conventions()
NOT_SAMPLED = "no error estimate: nothing was sampled"
#: Whatever a pricer can value, and what each resolves to.
AnyContract: TypeAlias = Contract | OptionContract | IndexOptionContract
Resolved: TypeAlias = ResolvedTrade | ResolvedOption | ResolvedIndexOption


class Valuer(Protocol):
    """The part of a pricer that an instrument sees."""

    @property
    def discount(self) -> DiscountCurve: ...

    def value(self, trades: Sequence[Resolved]) -> list[Valuation]: ...

    def expected_loss(self, trade: ResolvedTrade, date: int) -> Estimate:
        """In currency, for a trade with some notional left and a date after its origin."""


class PricingEngine(ABC):
    """The base of every engine, with the method that an instrument calls."""

    @abstractmethod
    def _valuer(self) -> Valuer:
        """Its pricer, which stays the same object until its discount curve or quotes change."""


def valued(contracts: Iterable[AnyContract], pricer: Valuer, today: Today) -> list[Valuation]:
    return pricer.value([contract.resolve(today, pricer.discount) for contract in contracts])


Held = TypeVar("Held", bound=AnyContract)
Swap = TypeVar("Swap", bound=Contract)
Trade = TypeVar("Trade", bound="Priced[Any]")


class Priced(Generic[Held]):
    """A contract that an engine values, again whenever an input has changed."""

    #: The last result and the last resolution, each with what it depends on.
    _latest: tuple[object, Valuation] | None = None
    _resolution: tuple[object, Resolved] | None = None
    #: The date of the market that it came from, if it came from one.
    _as_of: int | None = None

    def __init__(self, contract: Held) -> None:
        self._contract = contract
        self._engine: PricingEngine | None = None

    def setPricingEngine(self, engine: PricingEngine) -> None:
        """Set the engine that calculates this trade's results.

        Args:
            engine: A `RecursionEngine`, `LargePoolEngine` or `MonteCarloEngine`.
        """
        self._engine = instance("engine", engine, PricingEngine, "a quantlib_ext engine")

    def NPV(self) -> float:
        """Return the trade's value today, in currency.

        It includes any upfront, accrual rebate or option premium until that has settled.
        """
        return self._results().npv

    def errorEstimate(self) -> float:
        """Return the standard error of `NPV`, in currency.

        As in QuantLib, this raises an error if nothing was sampled.
        """
        return available(self._results().npv_error, NOT_SAMPLED)

    def __getstate__(self) -> dict[str, Any]:
        """The last results stay behind: another process has its own record of changes."""
        return vars(self) | {"_latest": None, "_resolution": None}

    def _results(self) -> Valuation:
        pricer, today = valuer_of(engine_of(self)), Today.read()
        # The key is taken first, so a change during the calculation causes another.
        latest, key = self._latest, (today, pricer, self._contract.names.stamp())
        if latest is None or latest[0] != key:
            latest = self._latest = key, pricer.value([self._resolve(today, pricer.discount)])[0]
        return latest[1]

    def _resolve(self, today: Today, discount: DiscountCurve) -> Resolved:
        # An index option's resolution holds readings of the names' curves too.
        stamps = discount.stamp.value, self._contract.names.stamp()
        resolved, key = self._resolution, (today, discount, stamps)
        if resolved is None or resolved[0] != key:
            resolved = self._resolution = key, self._record().resolve(today, discount)
        return resolved[1]

    def _record(self) -> Held:
        if self._as_of is not None and (today := Today.read().date) != self._as_of:
            warn_caller(
                InputWarning(
                    f"a trade from the market of {python_date(self._as_of)} is being valued on "
                    f"{python_date(today)}, the evaluation date; use it inside `with market:`"
                )
            )
        return self._contract


def dated(trade: Trade, as_of: int) -> Trade:
    """A copy that warns if it is valued on any other day."""
    copy = object.__new__(type(trade))
    vars(copy).update(vars(trade), _as_of=as_of, _latest=None, _resolution=None)
    return copy


def resolution_of(trade: Priced[Any], today: Today, discount: DiscountCurve) -> Resolved:
    """What a user's instrument resolves to. It is kept until the day or a curve changes."""
    return trade._resolve(today, discount)


def contract_of(trade: Priced[Held]) -> Held:
    """The record behind a user's instrument."""
    return trade._record()


def engine_of(trade: Priced[Any]) -> PricingEngine:
    if (engine := trade._engine) is None:
        raise InputError(f"{trade!r} has no pricing engine; call setPricingEngine first")
    return engine


def valuer_of(engine: PricingEngine) -> Valuer:
    return engine._valuer()


def sign_of(side: int) -> float:
    """1 for the buyer of protection, and -1 for the seller."""
    is_whole = isinstance(side, (int, numbers.Integral)) and not isinstance(side, bool)
    if not is_whole or side not in (ql.Protection.Buyer, ql.Protection.Seller):
        raise InputError(f"side must be ql.Protection.Buyer or Seller, got {shown(side)}")
    return 1.0 if side == ql.Protection.Buyer else -1.0


class Instrument(Priced[Swap]):
    """Protection on a pool against a coupon and an upfront. Amounts are in the pool's currency."""

    _is_forward: ClassVar[bool] = False

    def __init__(self, pool: Pool, contract: Swap) -> None:
        super().__init__(contract)
        self._pool = pool

    def _common(
        self,
        side: int,
        pool: Pool,
        schedule: Any,
        coupon: float,
        upfront: float,
        conventions: Conventions | None,
        trade_date: DateLike | None,
    ) -> dict[str, Any]:
        """The fields that every `Contract` has, from the arguments that every instrument takes."""
        sign = sign_of(side)
        traded = None if trade_date is None else serial("trade_date", trade_date)
        return {
            "kind": type(self).__name__,
            "names": names_of(pool),
            "sign": sign,
            "coupon": number("coupon", coupon, 0),
            "upfront": number("upfront", upfront),
            "terms": Terms.of(schedule, _STANDARD if conventions is None else conventions, traded),
            "is_forward": self._is_forward,
        }

    def side(self) -> int:
        """Return `ql.Protection.Buyer` or `ql.Protection.Seller`."""
        return int(ql.Protection.Buyer if self._contract.sign > 0.0 else ql.Protection.Seller)

    def pool(self) -> Pool:
        """Return the reference pool."""
        return self._pool

    def schedule(self) -> Any:
        """Return the `ql.Schedule` of the coupons."""
        return self._contract.terms.schedule

    def conventions(self) -> Conventions:
        """Return the contract's `Conventions`."""
        return self._contract.terms.conventions

    def runningSpread(self) -> float:
        """Return the coupon, as a decimal a year."""
        return self._contract.coupon

    def upfront(self) -> float:
        """Return the clean upfront that the buyer pays, as a fraction of outstanding notional."""
        return self._contract.upfront

    def notional(self) -> float:
        """Return the original notional in currency, before any default."""
        return self._contract.notional

    def outstandingNotional(self) -> float:
        """Return the notional that is left after the pool's past defaults, in currency."""
        return self._contract.payoff(Today.read().date).outstanding

    def isExpired(self) -> bool:
        """Return whether the last coupon has been paid."""
        return self._contract.terms.is_expired(Today.read())

    def accruedAmount(self) -> float:
        """Return the coupon accrued at the evaluation date, in currency and without a sign."""
        return (
            self._contract.coupon
            * self._contract.terms.accrued(Today.read().date)
            * self.outstandingNotional()
        )

    def upfrontAmount(self, upfront: float | None = None) -> float:
        """Return the clean upfront that the buyer pays, in currency.

        Args:
            upfront: The upfront, as a fraction of the outstanding notional. None means the
                contract's own.
        """
        rate = self._contract.upfront if upfront is None else number("upfront", upfront)
        return rate * self.outstandingNotional()

    def cashAmount(self, upfront: float | None = None) -> float:
        """Return the buyer's cash at settlement: `upfrontAmount` less the accrual rebate.

        Args:
            upfront: The upfront, as a fraction of the outstanding notional. None means the
                contract's own.
        """
        rebate = self._contract.coupon * self._contract.terms.rebate(Today.read().date)
        return self.upfrontAmount(upfront) - rebate * self.outstandingNotional()

    def fairSpread(self) -> float:
        """Return the coupon at which the trade is worth zero with no upfront, as a decimal a year.

        Once a trade's rebate has settled, this counts the whole current coupon. Use `parSpread` to
        compare such a trade with the market.
        """
        return available(
            self._results().fair_spread,
            "no fair spread: the remaining coupons are worth no more than the accrual rebate",
        )

    def fairSpreadError(self) -> float:
        """Return the standard error of `fairSpread`, or raise if nothing was sampled."""
        self.fairSpread()
        return available(self._results().fair_spread_error, NOT_SAMPLED)

    def fairUpfront(self) -> float:
        """Return the clean upfront at which the trade is worth zero.

        It is a fraction of the outstanding notional, and is positive if the buyer pays. A trade
        that has settled has none, and raises an error: use `cleanUpfront`.
        """
        return available(
            self._results().fair_upfront,
            "no fair upfront: this trade has settled; leave out trade_date to strike it today",
        )

    def dirtyValue(self) -> float:
        """Return the value of the protection and coupon legs together, in currency.

        Once the upfront and the accrual rebate have settled, it equals `NPV`.
        """
        return self._results().dirty_value

    def cleanValue(self) -> float:
        """Return `dirtyValue` without the accrued coupon that the buyer owes, in currency."""
        return self._results().clean_value

    def parSpread(self) -> float:
        """Return the `fairSpread` of the same protection struck today, as a dealer quotes it."""
        return available(self._results().par_spread, "no par spread: no coupon is left to earn")

    def cleanUpfront(self) -> float:
        """Return the `fairUpfront` of the same protection struck today, at the same coupon."""
        return available(self._results().clean_upfront, "no upfront: the trade has ended")

    def defaultLegNPV(self) -> float:
        """Return the value of the protection leg in currency, which is positive for the buyer."""
        return self._results().default_leg

    def couponLegNPV(self) -> float:
        """Return the value of the coupon leg in currency, which is negative for the buyer.

        The current coupon counts in full.
        """
        return self._results().coupon_leg

    def couponLegBPS(self) -> float:
        """Return the change in `couponLegNPV` for one more basis point of coupon, in currency."""
        return self._results().coupon_leg_bps

    def upfrontNPV(self) -> float:
        """Return the value of the clean upfront to this side, in currency."""
        return self._results().upfront_npv

    def accrualRebateNPV(self) -> float:
        """Return the value of the accrual rebate in currency, which is positive for the buyer."""
        return self._results().rebate_npv

    def expectedLoss(self, date: DateLike) -> float:
        """Return the loss expected by a date, as a fraction of the original `notional`.

        Past losses are included. QuantLib's C++ `expectedTrancheLoss` gives an amount instead.

        Args:
            date: The date up to which losses are counted.
        """
        return float(self._expected_loss(date).mean) / self.notional()

    def expectedLossError(self, date: DateLike) -> float:
        """Return the standard error of `expectedLoss`, or raise if nothing was sampled.

        Args:
            date: The date up to which losses are counted.
        """
        error = self._expected_loss(date).error
        return available(None if error is None else float(error), NOT_SAMPLED) / self.notional()

    def __repr__(self) -> str:
        return self._contract.describe()

    def _expected_loss(self, date: DateLike) -> Estimate:
        engine, day = engine_of(self), serial("date", date)
        trade = self._record().resolve(Today.read(), None)
        if day <= trade.origin or trade.payoff.outstanding == 0.0:
            return Estimate.known(trade.payoff.paid)
        return valuer_of(engine).expected_loss(trade, day)


def available(value: float | None, otherwise: str) -> float:
    if value is None:
        raise Error(otherwise)
    return value
