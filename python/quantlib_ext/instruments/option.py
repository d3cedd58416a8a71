"""Options on tranches."""

from .._checks import instance
from ..market.dates import Today, python_date
from .base import NOT_SAMPLED, Priced, available, contract_of, engine_of, valuer_of
from .contracts import OptionContract
from .resolved import entered_at_start
from .tranche import Tranche
from .valuation import Valuation


class TrancheOption(Priced[OptionContract]):
    """The right to enter a tranche, at its coupon and upfront, on the first date of its schedule.

    `NPV` is the value to the option's holder. It needs a `RecursionEngine` with a `ChainedCopula`
    or a loading tree, a pool of identical names, and an expiry that is one of the model's period
    ends.

    Args:
        tranche: The underlying. A buyer's tranche makes a payer option, and a seller's makes a
            receiver. A `Tranche` has fixed strikes, so losses before expiry erode it and are not
            paid. A `ForwardTranche` has its strikes reset at expiry.

    Examples:
        >>> ends = [f"{year}-06-20" for year in range(2029, 2032)]
        >>> chain = qx.ChainedCopula(period_ends=ends, copulas=qx.GaussianCopula(correlation=0.4))
        >>> later = qx.standard_schedule(today, "2031-06-20", start="2029-06-20")
        >>> underlying = qx.Tranche(ql.Protection.Buyer, pool, 0.03, 0.07, later, coupon=0.04)
        >>> payer = qx.TrancheOption(underlying)
        >>> payer.setPricingEngine(qx.RecursionEngine(chain, discount))
        >>> print(f"{payer.NPV():,.0f}")
        110,924
    """

    def __init__(self, tranche: Tranche) -> None:
        self._tranche = instance("tranche", tranche, Tranche, "a Tranche or ForwardTranche")
        super().__init__(OptionContract(contract_of(tranche)))

    def tranche(self) -> Tranche:
        """Return the underlying tranche."""
        return self._tranche

    def forwardValue(self) -> float:
        """Return the value today of having to enter the tranche at expiry, in currency.

        It is the value to the tranche's own side, and a payer less a receiver equals the payer's
        forward value. The upfront is paid at expiry, on the notional then outstanding, whereas the
        tranche's own `NPV` pays it now. Any engine that prices the tranche will do.
        """
        return self._forward().npv

    def forwardValueError(self) -> float:
        """Return the standard error of `forwardValue`, or raise if nothing was sampled."""
        return available(self._forward().npv_error, NOT_SAMPLED)

    def isExpired(self) -> bool:
        """Return whether the expiry date has passed."""
        return self._contract.is_expired(Today.read().date)

    def __repr__(self) -> str:
        expiry = python_date(self._contract.underlying.terms.start)
        return f"TrancheOption({self._tranche!r}, expiry={expiry})"

    def _forward(self) -> Valuation:
        pricer, today = valuer_of(engine_of(self)), Today.read()
        trade = self._contract.resolve(today, pricer.discount).underlying
        if trade is None or not trade.is_running:
            return Valuation()
        (discount,) = pricer.discount.factors(today.date, [trade.terms.start])
        return pricer.value([entered_at_start(trade, discount)])[0]
