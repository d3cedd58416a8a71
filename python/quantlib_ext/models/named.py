"""A model's numbers by name, for a search to move. Nested ones have names like "trend.left"."""

import dataclasses
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .base import Model, offered_by, quotes_of, searches_of
from .parameters import Search
from .protocols import Dependence

T = TypeVar("T")


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, tuple):
        yield from ((str(place), part) for place, part in enumerate(value))
    elif dataclasses.is_dataclass(value):
        yield from ((f.name, getattr(value, f.name)) for f in dataclasses.fields(value) if f.init)


class Number(NamedTuple):
    """One number of a model, with its search range if the model declares that it may be fitted."""

    name: str
    value: float
    search: Search | None


def as_of_now(model: Model) -> Model:
    """The model with each quote replaced by its value now."""
    quotes = quotes_of(model)
    return replaced(model, quotes) if quotes else model


def dependence_of(model: Model) -> Dependence:
    """What a model offers to engines, at its quotes' values now."""
    return offered_by(as_of_now(model))


def parameters(model: Model) -> list[Number]:
    return list(_numbers(as_of_now(model), "", {}))


def _numbers(value: Any, prefix: str, searches: Mapping[str, Search]) -> Iterator[Number]:
    if isinstance(value, Model):
        searches = {prefix + name: search for name, search in searches_of(value).items()}
    for key, part in _parts(value):
        name = prefix + key
        if isinstance(part, numbers.Real):
            found = (s for declared, s in searches.items() if covers(declared, name))
            yield Number(name, float(part), next(found, None))
        else:
            yield from _numbers(part, f"{name}.", searches)


def covers(general: str, name: str) -> bool:
    """Whether `name` is `general` or a part of it."""
    return f"{name}.".startswith(f"{general}.")


def replaced(value: T, changes: Mapping[str, float]) -> T:
    """A copy with these numbers changed, and checked as a new model is."""
    nested: dict[str, dict[str, float]] = {}
    for name, number in changes.items():
        key, _, rest = name.partition(".")
        nested.setdefault(key, {})[rest] = number
    parts = dict(_parts(value))
    for key, inner in nested.items():
        parts[key] = inner[""] if "" in inner else replaced(parts[key], inner)
    kind: Any = type(value)
    result: T = kind(parts.values()) if isinstance(value, tuple) else kind(**parts)
    return result


def correlations(model: Model) -> dict[str, float]:
    """Its parameters that are a correlation, or base correlations."""
    found = parameters(model)
    return {name: x for name, x, _ in found if {"correlation", "correlations"} & {*name.split(".")}}


def with_correlations_moved(model: Model, step: float) -> Model | None:
    """With `step` added to each correlation, or each pair's in a matrix. None if it has none."""
    moved: dict[str, Any] = {name: value + step for name, value in correlations(model).items()}
    matrix = dict(_parts(model)).get("correlation")
    if isinstance(matrix, np.ndarray):
        moved["correlation"] = matrix + step * (1.0 - np.eye(len(matrix)))
    return replaced(as_of_now(model), moved) if moved else None
