"""What every model offers to engines, and the checks of its parameters."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from .. import _core
from .._checks import number, settle
from ..errors import InputError
from ..market.pool import Pool

#: A number, or a QuantLib quote or quote handle that is read at each calculation.
Parameter: TypeAlias = Any
QUOTES = (ql.Quote, ql.QuoteHandle)


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    #: Whether `low` itself is refused.
    above: bool = False


class Precision(NamedTuple):
    """What an engine needs of the average over a model's factors."""

    tolerance: float
    #: Whether the payoff is smooth in the factors.
    smooth: bool
    #: These two serve a model that must sample its factors.
    seed: int
    points: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC):
    """An immutable model of joint default."""

    #: The scalar parameters. Each may be a quote, and None where the model allows it.
    _ranges: ClassVar[dict[str, Range]] = {}
    _optional: ClassVar[tuple[str, ...]] = ()
    #: The default tolerance of the factor integral.
    _tolerance: ClassVar[float] = 1e-7

    def __post_init__(self) -> None:
        # Quotes are checked when they are read: they may not have a value yet.
        numbers = [name for name in self._scalars() if not isinstance(getattr(self, name), QUOTES)]
        settle(self, **{name: self._read(name) for name in numbers})

    def _scalars(self) -> list[str]:
        absent = [name for name in self._optional if getattr(self, name) is None]
        return [name for name in self._ranges if name not in absent]

    def _read(self, name: str) -> float:
        """The current value of a scalar parameter."""
        value, limits = getattr(self, name), self._ranges[name]
        if isinstance(value, QUOTES):
            try:
                value = value.value()
            except RuntimeError as error:
                raise InputError(f"the quote for {name} has no value: {error}") from None
        return number(name, value, limits.low, limits.high, above=limits.above)

    def _state(self) -> Hashable:
        """Changes whenever a quote does."""
        return tuple(map(self._read, self._scalars()))

    @abstractmethod
    def _factors(self, pool: Pool, precision: Precision) -> _core.Model:
        """Common factors for the pool's surviving names, or an error that says what to use."""

    @abstractmethod
    def _default_times(self, pool: Pool) -> _core.Model:
        """Likewise, a joint law of their default times."""

    def __repr__(self) -> str:
        given = ((item.name, getattr(self, item.name)) for item in fields(self))
        texts = (f"{name}={_text(value)}" for name, value in given if value is not None)
        return f"{type(self).__name__}({', '.join(texts)})"


def _text(value: Any) -> str:
    if isinstance(value, QUOTES):
        return f"<quote {value.value()}>" if value and value.isValid() else "<empty quote>"
    if isinstance(value, tuple) and np.size(value) > 12:
        return f"<array of shape {np.shape(value)}>"
    return repr(value)


@functools.lru_cache(maxsize=16)
def build(constructor: Callable[..., _core.Model], *arguments: Hashable) -> _core.Model:
    """A core model, kept for reuse since some tabulate their laws. Tuples become arrays."""
    return constructor(*(np.array(a) if isinstance(a, tuple) else a for a in arguments))
