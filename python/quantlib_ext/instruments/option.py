"""Options on tranches."""

from .._checks import instance
from ..market.dates import Today, python_date
from .base import NOT_SAMPLED, Priced, available, contract_of, engine_of, valuer_of
from .contracts import OptionContract
from .resolved import entered_at_start
from .tranche import Tranche
from .valuation import Valuation


class TrancheOption(Priced[OptionContract]):
    """The right to enter a tranche, on its terms, on the first date of its schedule.

    A buyer's tranche makes a payer option, and a seller's a receiver, struck at its coupon and
    upfront. With a `Tranche` the strikes are fixed: losses before expiry erode it, and are not
    paid. With a `ForwardTranche` they are reset. `NPV` is the value to the option's holder.
    The upfront is paid at expiry, so parity holds with `forwardValue`, not the tranche's `NPV`.

    It needs `RecursionEngine` with a `ChainedCopula` or a loading tree, identical names, and an
    expiry that is one of the model's period ends.
    """

    def __init__(self, tranche: Tranche) -> None:
        self._tranche = instance("tranche", tranche, Tranche, "a Tranche or ForwardTranche")
        super().__init__(OptionContract(contract_of(tranche)))

    def tranche(self) -> Tranche:
        """The underlying."""
        return self._tranche

    def forwardValue(self) -> float:
        """The value today of having to enter the tranche at expiry, to the tranche's own side.

        A payer less a receiver is the payer's forward value. The upfront is paid at expiry, on the
        notional then outstanding, whereas the tranche's own `NPV` pays it now. Any engine will do.
        """
        return self._forward().npv

    def forwardValueError(self) -> float:
        """The standard error of `forwardValue`. An error if nothing is sampled."""
        return available(self._forward().npv_error, NOT_SAMPLED)

    def isExpired(self) -> bool:
        """Whether the expiry date has passed."""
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
