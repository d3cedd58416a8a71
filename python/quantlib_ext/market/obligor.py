"""One name of a pool, with its curve, recovery and notional."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .._checks import flag, instance, number, settle
from ..errors import InputError
from .curves import CreditCurve
from .dates import DateLike, python_date, serial
from .pickling.portable import Portable


@dataclass(frozen=True)
class Obligor(Portable):
    """One name in a pool, with its default curve, recovery and notional.

    Args:
        name: The text that identifies it in results and errors.
        curve: A QuantLib default probability curve, or a handle to one. It may be None if the name
            has defaulted.
        recovery: The fraction of the notional that is recovered on default, from 0 to 1.
        notional: The name's size, as an amount of currency above zero.
        defaulted: Whether the name has already defaulted, with this `recovery`.
        default_date: The date of that default. It implies `defaulted`. It is needed only with an
            `auction_date`, or where the order of past defaults matters.
        auction_date: The date on which the loss is paid. Until then `recovery` is the one that you
            expect, and a trade's value includes the payment. None means that the loss has been
            settled.
    """

    name: str
    curve: Any = field(repr=False)
    _: KW_ONLY
    recovery: float = 0.4
    notional: float = 1.0
    defaulted: bool = False
    default_date: DateLike | None = None
    auction_date: DateLike | None = None

    def __post_init__(self) -> None:
        if type(self.name) is not str:
            settle(
                self, name=str.__str__(instance("an obligor's name", self.name, str, "a string"))
            )
        try:
            # As `settle` would, but a pool makes many of these.
            own = self.__dict__
            own["recovery"] = number("recovery", self.recovery, 0, 1)
            own["notional"] = number("notional", self.notional, 0, above=True)
            own["defaulted"] = self.defaulted is not False and flag("defaulted", self.defaulted)
            if self.default_date is not None:
                day = python_date(serial("default_date", self.default_date))
                settle(self, defaulted=True, default_date=day)
            if self.auction_date is not None:
                settle(self, auction_date=python_date(serial("auction_date", self.auction_date)))
                self._check_auction()
            if not (self.defaulted and self.curve is None):
                CreditCurve.check("curve", self.curve)
        except InputError as error:
            raise InputError(f"obligor {self.name!r}: {error}") from None

    def _owner(self) -> str:
        return f"obligor {self.name!r}"

    def _check_auction(self) -> None:
        if self.default_date is None:
            raise InputError("an auction_date needs a default_date, to tell which trades it pays")
        if self.auction_date < self.default_date:
            raise InputError(
                f"auction_date {self.auction_date} is before default_date {self.default_date}"
            )


def refuse_future_default(name: Obligor, today: int) -> None:
    if name.default_date is not None and name.default_date > python_date(today):
        raise InputError(
            f"obligor {name.name!r} has the default_date {name.default_date}, after the "
            f"evaluation date {python_date(today)}"
        )
