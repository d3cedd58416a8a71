"""What every model offers to engines, and the checks of its parameters."""

import functools
import math
from abc import ABC
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar, dataclass_transform

import numpy as np
import QuantLib as ql

from .. import _core, _locks
from .._checks import Floats, number, settle
from ..errors import InputError
from ..market.pool import Pool

#: A number, or a QuantLib quote or quote handle that is read at each calculation.
Parameter: TypeAlias = Any
QUOTES = (ql.Quote, ql.QuoteHandle)
USUAL_TOLERANCE = 1e-7
T = TypeVar("T")


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    #: Whether `low` itself is refused.
    above: bool = False


class Search(NamedTuple):
    """Where a calibration looks for a parameter."""

    low: float
    high: float
    #: Whether to step by ratios.
    logarithmic: bool = False


class Grid(NamedTuple):
    """The dates of a calculation. Defaults before the first are ignored."""

    today: int
    dates: tuple[int, ...]
    #: The same dates in model time.
    times: Floats
    #: Model time at any others.
    clock: Callable[[tuple[int, ...]], Floats]
    #: For a model that must first be fitted to the curves.
    threads: int


class Precision(NamedTuple):
    """What an engine needs of the average over a model's factors."""

    tolerance: float
    #: Whether the payoff is smooth in the factors.
    smooth: bool
    #: These two serve a model that must sample its factors.
    seed: int
    points: int


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def model(kind: type[T]) -> type[T]:
    """Makes a subclass of `Model` an immutable record of its parameters."""
    return dataclass(frozen=True, kw_only=True, repr=False, eq=False)(kind)


@model
class Model(ABC):  # noqa: B024 - each capability is optional
    """An immutable model of joint default."""

    #: The scalar parameters. Each may be a quote, and None where the model allows it.
    _ranges: ClassVar[dict[str, Range]] = {}
    _optional: ClassVar[tuple[str, ...]] = ()
    #: The parameters that a calibration moves.
    _searches: ClassVar[dict[str, Search]] = {}

    def __post_init__(self) -> None:
        # Quotes are checked when they are read: they may not have a value yet.
        numbers = [name for name in self._scalars() if not isinstance(getattr(self, name), QUOTES)]
        settle(self, **{name: self._read(name) for name in numbers})

    def _scalars(self) -> list[str]:
        """The parameters in `_ranges`, but for those left out or given as checked arrays."""
        given = ((name, getattr(self, name)) for name in self._ranges)
        return [
            name
            for name, value in given
            if not (value is None and name in self._optional) and not _is_checked_array(value)
        ]

    def _read(self, name: str) -> float:
        """The current value of a scalar parameter."""
        value, limits = getattr(self, name), self._ranges[name]
        if isinstance(value, QUOTES):
            try:
                with _locks.reading:
                    value = value.value()
            except RuntimeError as error:
                raise InputError(f"the quote for {name} has no value: {error}") from None
        return number(name, value, limits.low, limits.high, above=limits.above)

    def _state(self) -> Hashable:
        """Changes whenever a quote does."""
        return tuple(map(self._read, self._scalars()))

    def _declared(self) -> dict[str, Search]:
        """`_searches`, unless they depend on the other parameters."""
        return self._searches

    def _recovery_levels(self) -> Floats | None:
        """If recovery is random. `_probabilities` and `_factors` then cover each name and level."""
        return None

    def _default_tolerance(self) -> float:
        return USUAL_TOLERANCE

    def _reads_curves(self) -> bool:
        """False if the model sets the names' default laws itself."""
        return True

    def _last_reading(self, today: int, maturity: int) -> int:
        """About the last date at which a trade of this maturity depends on the curves."""
        return maturity

    def _has_factors(self) -> bool:
        return type(self)._factors is not Model._factors

    def _require_joint_law(self, purpose: str) -> None:
        """Raises if the model is only a law of loss at each date."""
        return

    def _probabilities(self, pool: Pool, grid: Grid) -> Floats:
        """The surviving names' default probabilities by date: their curves', unless overridden."""
        return pool._survivors.probabilities(grid.today, grid.dates)

    def _factors(self, pool: Pool, grid: Grid, precision: Precision) -> _core.Model:
        """Common factors for the surviving names."""
        raise InputError(
            f"{type(self).__name__} has no factors given which names are independent; use "
            "MonteCarloEngine"
        )

    def _default_times(self, pool: Pool, grid: Grid) -> _core.Model:
        """A joint law of the surviving names' default times."""
        self._require_joint_law("simulation")
        raise InputError(f"{type(self).__name__} has no default times; use RecursionEngine")

    def _key(self) -> Hashable:
        values = (getattr(self, item.name) for item in fields(self) if item.compare)
        return type(self), *(id(v) if isinstance(v, QUOTES) else _hashable(v) for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        given = ((item.name, getattr(self, item.name)) for item in fields(self) if item.repr)
        texts = (f"{name}={_text(value)}" for name, value in given if value is not None)
        return f"{type(self).__name__}({', '.join(texts)})"


def timeline(times: Floats, names: int) -> Floats:
    """Stands in for curves where the model sets the names' laws. Only its dates matter."""
    return np.tile(times / (1.0 + times), (names, 1))


def _is_checked_array(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and not value.flags.writeable


def _text(value: Any) -> str:
    if isinstance(value, QUOTES):
        return f"<quote {value.value()}>" if value and value.isValid() else "<empty quote>"
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 12 else f"<array of shape {value.shape}>"
    return f"<{len(value)} items>" if isinstance(value, tuple) and len(value) > 6 else repr(value)


class _Array(NamedTuple):
    shape: tuple[int, ...]
    data: bytes


def _hashable(value: Any) -> Any:
    return _Array(value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def build(constructor: Callable[..., T], *arguments: Any) -> T:
    """`constructor(*arguments)`, kept for reuse. Arguments are hashable, or arrays of floats."""
    result: T = _built(constructor, *map(_hashable, arguments))
    return result


@functools.lru_cache(maxsize=32)
def _built(constructor: Callable[..., Any], *keys: Any) -> Any:
    arrays = (np.frombuffer(k.data).reshape(k.shape) if isinstance(k, _Array) else k for k in keys)
    return constructor(*arrays)
