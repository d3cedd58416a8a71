"""One name of a pool, with its curve, recovery and notional."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .._checks import flag, instance, number, settle
from ..errors import InputError
from .curves import CreditCurve
from .dates import DateLike, python_date, serial


@dataclass(frozen=True)
class Obligor:
    """One name of a pool.

    Args:
        name: Identifies it in errors and results.
        curve: A QuantLib default probability curve or its handle. May be None once defaulted.
        recovery: The fraction of notional recovered on default, from 0 to 1.
        notional: An amount of currency, above zero.
        defaulted: True if it has already defaulted and been settled at `recovery`.
        default_date: When that happened. It implies `defaulted`, and is needed only where the
            order of past defaults matters.
    """

    name: str
    curve: Any = field(repr=False)
    _: KW_ONLY
    recovery: float = 0.4
    notional: float = 1.0
    defaulted: bool = False
    default_date: DateLike | None = None

    def __post_init__(self) -> None:
        instance("an obligor's name", self.name, str, "a string")
        try:
            settle(
                self,
                recovery=number("recovery", self.recovery, 0, 1),
                notional=number("notional", self.notional, 0, above=True),
                defaulted=flag("defaulted", self.defaulted),
            )
            if self.default_date is not None:
                day = python_date(serial("default_date", self.default_date))
                settle(self, defaulted=True, default_date=day)
            if not (self.defaulted and self.curve is None):
                CreditCurve.check("curve", self.curve)
        except InputError as error:
            raise InputError(f"obligor {self.name!r}: {error}") from None
