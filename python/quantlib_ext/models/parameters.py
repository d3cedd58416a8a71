"""The one declaration of a model's parameter: its check, its search range and its default."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import QuantLib as ql

from .._checks import flag, items, number, shown
from ..errors import InputError

#: A number, or a QuantLib quote or quote handle that is read at each calculation.
Parameter: TypeAlias = Any
QUOTES = (ql.Quote, ql.QuoteHandle)


class Search(NamedTuple):
    """The range in which a calibration looks for a parameter."""

    low: float
    high: float
    #: Whether to step by ratios.
    logarithmic: bool = False


@dataclasses.dataclass(frozen=True)
class Declaration:
    """What a model's class says about one of its parameters."""

    low: float = -math.inf
    high: float = math.inf
    #: Whether `low` itself is refused.
    above: bool = False
    #: None if a calibration leaves it alone.
    search: Search | None = None
    #: Checks any other form that it may take, such as a matrix, and gives NotImplemented if it has
    #: none of them.
    form: Callable[[str, Any, "Declaration"], Any] | None = None
    #: An ellipsis means that the argument is required.
    default: Any = ...

    def field(self) -> Any:
        """What stands for it in the body of a class."""
        default: Any = dataclasses.MISSING if self.default is ... else self.default
        return dataclasses.field(default=default, metadata={Declaration: self})

    def number(self, name: str, value: object) -> float:
        return number(name, value, self.low, self.high, above=self.above)

    def checked(self, name: str, value: Any) -> Any:
        """A quote is checked when it is read, as it may not have a value yet."""
        if value is None and self.default is None:
            return None
        if self.form and (other := self.form(name, value, self)) is not NotImplemented:
            return other
        return value if isinstance(value, QUOTES) else self.number(name, value)


def each(name: str, values: Any, declared: Declaration) -> tuple[float, ...]:
    """The form of a parameter that is a list of numbers."""
    return tuple(declared.number(name, value) for value in items(name, values))


def parameter(
    low: float = -math.inf,
    high: float = math.inf,
    *,
    default: Any = ...,
    above: bool = False,
    search: tuple[float, float] | Literal[False] | None = None,
    logarithmic: bool = False,
) -> Any:
    """Declare a parameter of a `OneFactorModel`, as in `loading: float = qx.parameter(0, 0.99)`.

    The model checks its value, shows it in its `repr`, and lets `calibrate` move it. The value may
    be a QuantLib quote, which is read at each calculation.

    Args:
        low: The lowest value allowed.
        high: The highest value allowed.
        default: The value if the argument is not given. Left out, the argument is required. A
            default of None also allows None as a value.
        above: Whether `low` itself is refused.
        search: The range (low, high) in which `calibrate` looks. None means the whole range if that
            is finite. False holds the parameter fixed, unless the calibration is given `bounds`.
        logarithmic: Whether the search steps by ratios. Its range must then be above zero.
    """
    low = low if _is(low, -math.inf) else number("low", low)
    high = high if _is(high, math.inf) else number("high", high, low, above=True)
    limits = Declaration(low, high, flag("above", above))
    if search is None and math.isfinite(high - low):
        search = (low + 1e-6 * (high - low) * above, high)
    found = None
    if search is not None and search is not False:
        ends = [limits.number("each end of search", end) for end in items("search", search)]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"search must be (low, high), got {shown(search)}")
        found = Search(ends[0], ends[1], flag("logarithmic", logarithmic))
    if flag("logarithmic", logarithmic) and not (found and found.low > 0.0):
        raise InputError("a logarithmic parameter needs a finite search range above zero")
    if default is not None and default is not ...:
        default = limits.number("default", default)
    return dataclasses.replace(limits, search=found, default=default).field()


def _is(value: object, infinity: float) -> bool:
    return isinstance(value, float) and value == infinity
