"""A call, written down so that another process can make it."""

from typing import Any

import QuantLib as ql


class Recipe:
    """Pickles as the result of calling QuantLib's `name`. Its arguments may be recipes too."""

    def __init__(self, name: str, *arguments: Any, extrapolates: bool = False) -> None:
        self._name, self._arguments, self._extrapolates = name, arguments, extrapolates

    def make(self) -> Any:
        given = (part.make() if isinstance(part, Recipe) else part for part in self._arguments)
        return _made(self._name, self._extrapolates, *given)

    def __reduce__(self) -> tuple[Any, ...]:
        return _made, (self._name, self._extrapolates, *self._arguments)


class Dates(list[int]):
    """Serial numbers, as an argument that stands for a list of `ql.Date`."""


def _made(name: str, extrapolates: bool, *arguments: Any) -> Any:
    given = (list(map(ql.Date, part)) if isinstance(part, Dates) else part for part in arguments)
    result = getattr(ql, name)(*given)
    if extrapolates:
        result.enableExtrapolation()
    return result
