"""The base of every public model: an immutable record of declared parameters."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import Field, FrozenInstanceError, dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, TypeVar, dataclass_transform

import numpy as np

from .. import _locks
from .._checks import settle
from ..errors import InputError
from ..market.pickling.portable import Portable
from .parameters import QUOTES, Declaration, Search
from .protocols import Dependence

T = TypeVar("T")

#: The package's own models and their parts, by name. A model file can name these and nothing else.
SAVABLE: dict[str, type] = {}


def savable(kind: type[T]) -> type[T]:
    """Gives a dataclass a place in model files. The package's own models get one by themselves."""
    SAVABLE[kind.__name__] = kind
    return kind


@dataclass_transform(
    frozen_default=True, kw_only_default=True, eq_default=False, field_specifiers=(field,)
)
class Model(Portable, ABC):
    """An immutable model of joint default. A subclass is a keyword-only dataclass of parameters."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    _declarations: ClassVar[dict[str, Declaration]] = {}

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        declared = {k: v.metadata[Declaration] for k, v in own.items() if Declaration in v.metadata}
        inherited = (vars(base).get("_declarations", {}) for base in reversed(cls.__mro__))
        cls._declarations = {k: d for part in (*inherited, declared) for k, d in part.items()}
        dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)
        # A user may still apply the decorator, which refuses to replace these two.
        del cls.__setattr__, cls.__delattr__
        if cls.__module__.startswith(f"{__package__}.") and not inspect.isabstract(cls):
            savable(cls)

    def __post_init__(self) -> None:
        declared = self._declarations.items()
        settle(self, **{name: d.checked(name, getattr(self, name)) for name, d in declared})

    @abstractmethod
    def _dependence(self) -> Dependence:
        """What it offers to engines. It reads no parameter's value until one is asked for."""

    def _searches(self) -> dict[str, Search]:
        """The parameters that a calibration moves. Some models' ranges depend on their values."""
        return {name: d.search for name, d in self._declarations.items() if d.search}

    def _read(self, name: str) -> float:
        """The current value of a scalar parameter."""
        value = getattr(self, name)
        if isinstance(value, QUOTES):
            try:
                with _locks.reading:
                    value = value.value()
            except RuntimeError as error:
                raise InputError(f"the quote for {name} has no value: {error}") from None
        return self._declarations[name].number(name, value)

    def _quotes(self) -> dict[str, float]:
        """The value now of each quote among its parameters, or those of a model within it."""
        quoted = (name for name in self._declarations if isinstance(getattr(self, name), QUOTES))
        return {name: self._read(name) for name in quoted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling leaves arrays open to change."""
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        settle(self, **state)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}: a model is immutable")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}: a model is immutable")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def __repr__(self) -> str:
        given = ((item.name, getattr(self, item.name)) for item in fields(self) if item.repr)
        texts = (f"{name}={_text(value)}" for name, value in given if value is not None)
        return f"{type(self).__name__}({', '.join(texts)})"


def quotes_of(model: Model) -> dict[str, float]:
    """The value now of each QuantLib quote in a model, by the parameter's dotted name."""
    return model._quotes()


def quotes_within(name: str, value: Model | tuple[Model, ...]) -> dict[str, float]:
    """Likewise for a parameter that is itself a model, or a list of them."""
    if isinstance(value, Model):
        return {f"{name}.{key}": quote for key, quote in quotes_of(value).items()}
    parts = (quotes_within(f"{name}.{place}", part) for place, part in enumerate(value))
    return {key: quote for part in parts for key, quote in part.items()}


def offered_by(model: Model) -> Dependence:
    """What a model offers. To calculate with it, use `named.dependence_of`, which reads quotes."""
    return model._dependence()


def searches_of(model: Model) -> dict[str, Search]:
    return model._searches()


def _key(model: Model) -> Hashable:
    values = (getattr(model, item.name) for item in fields(model) if item.compare)
    return type(model), *map(_field_key, values)


def _field_key(value: Any) -> Hashable:
    """A quote, or a user's object that has no hash, counts by its identity."""
    try:
        hash(key := id(value) if isinstance(value, QUOTES) else _hashable(value))
    except TypeError:
        return id(value)
    return key


def _text(value: Any) -> str:
    if isinstance(value, QUOTES):
        return f"<quote {value.value()}>" if value and value.isValid() else "<empty quote>"
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 12 else f"<array of shape {value.shape}>"
    return f"<{len(value)} items>" if isinstance(value, tuple) and len(value) > 6 else repr(value)


class _Array(NamedTuple):
    """An array of floats in a form that can be hashed."""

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
