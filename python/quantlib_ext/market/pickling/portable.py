"""What stands in a pickle for each QuantLib object that one of ours holds."""

import weakref
from typing import Any, ClassVar, Self

import QuantLib as ql

from ... import _locks
from ..._checks import shown
from ...errors import InputError
from . import calendars, curves
from .recipes import Recipe

_CURVES = (ql.DefaultProbabilityTermStructure, ql.YieldTermStructure)
_HANDLES = (
    *(ql.RelinkableDefaultProbabilityTermStructureHandle, ql.DefaultProbabilityTermStructureHandle),
    *(ql.RelinkableYieldTermStructureHandle, ql.YieldTermStructureHandle),
    *(ql.RelinkableQuoteHandle, ql.QuoteHandle),
)
_KNOWN = (*_CURVES, *_HANDLES, ql.Quote, ql.DayCounter, ql.Schedule)


class _StandIn:
    """Unpickles as a copy of its object. There is one for each, so what was shared stays so."""

    shared: ClassVar[weakref.WeakValueDictionary[int, "_StandIn"]] = weakref.WeakValueDictionary()

    def __init__(self, what: str, source: Any) -> None:
        self._what, self._source = what, source

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            with _locks.reading:
                return _recipe(self._source).__reduce__()
        except (InputError, RuntimeError) as error:
            raise InputError(
                f"{self._what}, {shown(self._source)}, cannot be pickled: {error}. Build it in "
                "the process that uses it"
            ) from None


def portable(what: str, value: Any) -> Any:
    """What to pickle in place of `value`. `what` names it in an error."""
    if not isinstance(value, _KNOWN):
        return value
    return _StandIn.shared.setdefault(id(value), _StandIn(what, value))


class Portable:
    """An object that pickles, though some of its attributes are QuantLib's."""

    def _owner(self) -> str:
        """What to call it in an error."""
        return f"a {type(self).__name__}"

    def __getstate__(self) -> dict[str, Any]:
        return {k: portable(f"the {k} of {self._owner()}", v) for k, v in vars(self).items()}

    def __copy__(self) -> Self:
        """A shallow copy holds the same QuantLib objects, not their stand-ins."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy


def _recipe(source: Any) -> Recipe:
    if isinstance(source, ql.DayCounter):
        return calendars.day_counter(source)
    if isinstance(source, ql.Schedule):
        return calendars.schedule(source)
    for kind in (kind for kind in _HANDLES if isinstance(source, kind)):
        return Recipe(kind.__name__, *([_linked(source)] if source else []))
    return _linked(source)


def _linked(source: Any) -> Recipe:
    """For a quote or a curve, read through its handle if it has one."""
    if not isinstance(source, ql.Quote | ql.QuoteHandle):
        return curves.curve(source)
    return Recipe("SimpleQuote", *([source.value()] if source.isValid() else []))
