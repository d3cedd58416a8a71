"""Options on tranches."""

from .._checks import instance
from ..market.dates import Today, python_date
from .base import Priced, contract_of
from .contracts import OptionContract
from .tranche import Tranche


class TrancheOption(Priced[OptionContract]):
    """The right to enter a tranche, on its terms, on the first date of its schedule.

    A buyer's tranche makes a payer option, and a seller's a receiver, struck at its coupon and
    upfront. With a `Tranche` the strikes are fixed: losses before expiry erode it, and are not
    paid. With a `ForwardTranche` they are reset. `NPV` is the value to the option's holder.

    It needs `RecursionEngine` with a `ChainedCopula` or `LoadingTree`, identical names, and an
    expiry that is one of the model's period ends.
    """

    def __init__(self, tranche: Tranche) -> None:
        self._tranche = instance("tranche", tranche, Tranche, "a Tranche or ForwardTranche")
        super().__init__(OptionContract(contract_of(tranche)))

    def tranche(self) -> Tranche:
        """The underlying."""
        return self._tranche

    def isExpired(self) -> bool:
        """Whether the expiry date has passed."""
        return self._contract.is_expired(Today.read().date)

    def __repr__(self) -> str:
        expiry = python_date(self._contract.underlying.terms.start)
        return f"TrancheOption({self._tranche!r}, expiry={expiry})"
